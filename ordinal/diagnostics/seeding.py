"""Finds an integer seed that is clipped or reduced inside a model."""

import math

import numpy as np

from ordinal._text import called
from ordinal._types import Floats, Name
from ordinal.diagnostics import repeats
from ordinal.loop.diagnostic import Diagnostic
from ordinal.models.replications import Models

_SEEDS_READ = 64
_LEAST_MODULUS = 10  # five differences share so large a factor by chance 3 times in 100,000


def seeds_clipped(models: Models, design: int, values: Floats) -> bool:
    """Whether a seeded design gives one output for all seeds of 2³¹ or more."""
    values = values[:_SEEDS_READ]
    numbers = np.flatnonzero(~np.isnan(values))
    if models.sampler(design).takes != "seed" or len(np.unique(values[numbers])) == len(numbers):
        return False
    seeds = np.array([models.integer_seed(design, k) for k in numbers.tolist()])
    return repeats.only_large_seeds_tie(values[numbers], seeds >= 2**31)


def misused_seeds(models: Models, design: int, values: Floats, name: Name) -> Diagnostic | None:
    """Ties that the seeds explain. Those of resampled data have nothing to do with the seeds."""
    if models.sampler(design).takes != "seed":
        return None
    if seeds_clipped(models, design, values):
        return Diagnostic(
            "clipped_seeds",
            f"Every seed of 2**31 or more gave the same output for {called(name)}, so the model "
            "holds its seed in a signed 32-bit integer. Use ordinal.seeded(f, below=2**31).",
            withholds=True,
        )
    differences = [
        models.integer_seed(design, one) - models.integer_seed(design, other)
        for one, other in repeats.continuous_ties(values)
    ]
    modulus = math.gcd(*differences)
    if not _LEAST_MODULUS <= modulus <= 2 * len(values):  # more seeds add little to the error
        return None
    return Diagnostic(
        "repeats",
        f"Continuous outputs of {called(name)} repeat exactly where seeds differ by a multiple of "
        f"{modulus:,}, so the model has few distinct seeds. Draw from rng, or ask for small seeds "
        "with ordinal.seeded(f, below=...) and use them as they are.",
    )
