"""Stopping rules: estimates in, an assessment out."""
