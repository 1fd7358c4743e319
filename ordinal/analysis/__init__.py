"""A `Result` from replications that have already been run."""

from ordinal.analysis.answer import analyze

__all__ = ["analyze"]
