"""Meshes and curves, in NumPy alone."""
