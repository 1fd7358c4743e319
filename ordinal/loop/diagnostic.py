"""The record of one finding about a run."""

from typing import NamedTuple


class Diagnostic(NamedTuple):
    """Something that a reader of a result should know.

    Attributes
    ----------
    code
        A short name for the finding, which stays the same from release to release.
    message
        The finding in full sentences, with its cause and its cure.
    withholds
        Whether it shows that a premise has failed, so that nothing is certified.
    """

    code: str
    message: str
    withholds: bool = False
