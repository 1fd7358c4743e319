"""The cure for an error that comes from giving a model the wrong kind of seed."""

import re
import subprocess

_TOO_LARGE = re.compile(
    r"seed.*(between|range|large|less|must|valid)|(valid|range|large).*seed|NumberFormatException|"
    r"int32|integer is greater|too large to convert|format requires",
    re.I,
)
_NOT_AN_INTEGER = re.compile(
    r"\bGenerator\b(?!' object has no)|supported seed types|from dtype\('O'\)"
)


def seed_hint(error: BaseException, takes: str, seed: int | None) -> str:
    """A sentence to follow the error's message, or nothing. ``seed`` is a seeded model's."""
    text = f"{error} {getattr(error, 'stderr', None) or ''}"
    if takes == "rng" and _NOT_AN_INTEGER.search(text):
        return (
            ". The model was given a NumPy Generator. If it wants an integer seed, wrap it in "
            "ordinal.seeded(...)"
        )
    if seed is None:
        return ""
    if "'int' object has no attribute" in text:
        return ". The model was given an integer seed. If it wants a Generator, leave out seeded"
    outside = isinstance(error, subprocess.CalledProcessError) or str(seed) in text
    if _TOO_LARGE.search(text) or isinstance(error, OverflowError) or (outside and seed >> 31):
        bound = "2**31" if seed >> 31 and outside else "10**6"
        return (
            f". The seed was {seed}. If that is too large for the model, give a bound, as in "
            f"ordinal.seeded(f, below={bound})"
        )
    return ""
