"""What each diagnostic means for the answer, by its code."""

from ordinal._text import printable
from ordinal.loop.diagnostic import Diagnostic

ADVICE = "next_step"  # the verdict words this itself
RARE_EVENTS = "rare_events"

# Findings that weaken the answer, in words for someone who did not run it.
_WARNINGS = {
    "never_varies": "Every replication of some designs gave the same output, so they may be one "
    "replication counted many times.",
    "no_event": "No replication differed from any other. The event of interest may be too rare to "
    "have shown yet.",
    "repeats": "Some outputs repeat exactly, so the replications may not be independent.",
    "clipped_seeds": "Many replications had the same random numbers, so they are not independent.",
    "same_samplers": "Some designs that have different names seem to be the same design.",
    "skipped": "Some replications are missing, and they may have been the best or the worst.",
    "failures": "Some replications failed and were left out, which can bias the figures.",
    "heavy_tail": "Some outputs are very far from the rest, so the intervals and any certificate "
    "may be too confident.",
    "resampled": "The outputs were drawn from a fixed set of data, so the answer is about those "
    "data, and not about the system that they came from.",
}

# Findings whose own messages suit any reader.
_PLAIN = {RARE_EVENTS, "exact", "no_width", "adjusted"}

# Findings on how the work was done, which do not bear on the answer.
_TECHNICAL = {ADVICE, "pairing_gain", "reading"}

_UNKNOWN = "A check of the simulation raised a doubt, which the analyst's notes describe."


def is_warning(diagnostic: Diagnostic) -> bool:
    return diagnostic.withholds or diagnostic.code in _WARNINGS


def in_plain_words(diagnostic: Diagnostic) -> str | None:
    """None for a finding that does not bear on the answer."""
    if diagnostic.code in _PLAIN:
        return printable(diagnostic.message)
    if diagnostic.code in _TECHNICAL and not diagnostic.withholds:
        return None
    return _WARNINGS.get(diagnostic.code, _UNKNOWN)
