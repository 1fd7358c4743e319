"""Reads replications already run, from files as people save them or from memory."""

from ordinal.tables.layouts import read
from ordinal.tables.replications import Replications

__all__ = ["Replications", "read"]
