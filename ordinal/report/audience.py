"""Whom a result is worded for: a Python user, a user of the command, or a manager."""

import attrs

from ordinal._text import printable
from ordinal.loop.diagnostic import Diagnostic
from ordinal.report import caveats


@attrs.frozen(kw_only=True)
class Audience:
    """Someone who can run the analysis again, and so is told each finding with its cure.

    Attributes
    ----------
    all_fields, all_counts
        Where to find the fields that a table leaves out, and the whole list of what to run next.
    larger_samples
        A sentence on how to give every design of a run more replications.
    """

    all_fields: str | None = None
    all_counts: str | None = None
    larger_samples: str | None = None

    def explain(self, diagnostic: Diagnostic) -> str | None:
        """A finding in this audience's words, or None if it is of no use to them."""
        return printable(diagnostic.message)


class Manager(Audience):
    """Someone who did not run it, and is told only what a finding means for the answer."""

    def explain(self, diagnostic: Diagnostic) -> str | None:
        return caveats.in_plain_words(diagnostic)


PYTHON = Audience(
    all_fields="to_frame()",
    all_counts="next_replications()",
    larger_samples="Raise initial= to give every design more.",
)
MANAGER = Manager()
