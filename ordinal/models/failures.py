"""Puts a failed replication's exception into words."""

import re
import subprocess

from ordinal._text import printable
from ordinal.models.values import OutputError

_MOST_OUTPUT = 600  # characters of a program's error output, from its end, where the cause is

# What NumPy, Java, R and struct say of a seed that is out of their range.
_TOO_LARGE = re.compile(
    r"seed.*(between|range|large|less|must|valid)|(valid|range|large).*seed|NumberFormatException|"
    r"int32|integer is greater|too large to convert|format requires",
    re.I,
)
# What Python and NumPy say when they are seeded with a Generator.
_NOT_AN_INTEGER = re.compile(
    r"\bGenerator\b(?!' object has no)|supported seed types|from dtype\('O'\)"
)


def describe(error: BaseException) -> str:
    try:
        text = str(error)
    except Exception:
        text = "(its message cannot be printed)"
    if isinstance(error, OutputError):
        return text
    if output := _captured_output(error):
        text = f"{text.rstrip('.')}. The program said: {output}"
    return f"{type(error).__name__}: {text}"


def _captured_output(error: BaseException) -> str:
    """The end of what a failed program wrote, on one line. Its exception's message has none."""
    if not isinstance(error, subprocess.CalledProcessError | subprocess.TimeoutExpired):
        return ""
    output = error.stderr or error.output or ""
    text = output.decode(errors="replace") if isinstance(output, bytes) else str(output)
    lines = " | ".join(line.strip() for line in text.splitlines() if line.strip())
    if len(lines) > _MOST_OUTPUT:
        lines = f"...{lines[-_MOST_OUTPUT:]}"
    return printable(lines)


def seed_hint(error: BaseException, takes: str, seed: int | None) -> str | None:
    """The cure, if the model was given the wrong kind of seed. ``seed`` is a seeded model's."""
    text = describe(error).removeprefix(type(error).__name__)
    if takes == "rng" and _NOT_AN_INTEGER.search(text):
        return (
            "The model was given a NumPy Generator. If it wants an integer seed, wrap it in "
            "ordinal.seeded(...)"
        )
    if seed is None:
        return None
    if "'int' object has no attribute" in text:
        return "The model was given an integer seed. If it wants a Generator, leave out seeded"
    blames_seed = isinstance(error, subprocess.CalledProcessError) or str(seed) in text
    if blames_seed and seed >= 2**31:
        bound = "2**31"
    elif _TOO_LARGE.search(text) or isinstance(error, OverflowError):
        bound = "10**6"
    else:
        return None
    return (
        f"The seed was {seed}. If that is too large for the model, give a bound, as in "
        f"ordinal.seeded(f, below={bound})"
    )
