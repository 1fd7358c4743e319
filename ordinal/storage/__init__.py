"""Checkpoints and their file format."""
