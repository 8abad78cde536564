"""Searches that score whole populations, with no gradient."""
