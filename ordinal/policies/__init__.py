"""Policies: estimates in, the split of the next round out."""
