"""Exploring a space that is too large to list."""
