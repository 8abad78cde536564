"""Simulate soft-bodied creatures with Taichi and teach them to move."""
