"""Decides which parameter of a `seeded` function takes the seed."""

import inspect
import re

SEED_NAMES = ("seed", "random_seed")

# Names that surely take a seed, that may take one, and that give a run's length and so do not.
_SEED = re.compile(r".*seeds?|seed_?(value|val|number|num|no|id|int|\d+)|random_state|rng", re.I)
_RUN_NUMBER = re.compile(r"(run|rep|replication)_?(number|num|no|id|index)|random_number_set", re.I)
_RUN = re.compile(
    r"(run|rep|replication|replicate|trial|iteration|stream|random_number)"
    r"(_?(number|num|no|id|index|set))?|[sikr]|rs|key|state|.*seed.*",
    re.I,
)
_LENGTH = re.compile(
    r"(.*_)?(seconds|minutes|hours|days|weeks|months|years|periods|steps|until|horizon|duration|"
    r"length|time|warm_?up|customers|patients)",
    re.I,
)


def names_a_seed(name: str) -> bool:
    """Whether a parameter is, by its name alone, a seed or the number of a run."""
    return bool(_SEED.fullmatch(name) or _RUN_NUMBER.fullmatch(name))


def seed_keyword(signature: inspect.Signature) -> str | None:
    """The keyword that takes the seed, or None for the first position. It raises if in doubt."""
    every = list(signature.parameters.values())
    named = [p for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    needed = [
        p for p in every if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    sufficient = [p.name for p in named if needed in ([], [p])]  # it can be called with one alone
    for name in SEED_NAMES:
        # Any other parameters that it needs are left for `grid` to bind.
        if name in sufficient or name in (p.name for p in needed if p in named):
            return name
    likely = [name for name in sufficient if _SEED.fullmatch(name)]
    first = every[0] if every else None
    positional = first is not None and first.kind not in (first.KEYWORD_ONLY, first.VAR_KEYWORD)
    if first is not None and positional and needed in ([], [first]):
        if first.kind == first.VAR_POSITIONAL or _SEED.fullmatch(first.name):
            return None
        only = needed or (len(every) == 1 and (first.default is None or first.default == 0))
        if not likely and (_RUN.fullmatch(first.name) or only) and not _is_length(first.name):
            return None
    if len(likely) == 1:
        return likely[0]
    raise TypeError(
        f"seeded needs a function of (seed), and cannot tell which parameter of {signature} takes "
        'it. Name it, as in seeded(f, keyword="run_seed"), and bind the others with '
        "functools.partial."
    )


def _is_length(name: str) -> bool:
    return "seed" not in name.lower() and bool(_LENGTH.fullmatch(name))
