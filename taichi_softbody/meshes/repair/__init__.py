"""Mending what a file holds: its vertices, winding and holes."""
