"""Finding and reading scene files, and saying where they are wrong."""
