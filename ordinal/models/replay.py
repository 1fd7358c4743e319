"""Runs one replication again, where a debugger can follow it."""

from typing import Any

import numpy as np

from ordinal import _checks
from ordinal._types import Name
from ordinal.loop.ledger import Span, block_holding
from ordinal.loop.names import index_of
from ordinal.loop.settings import checked_seed
from ordinal.models import global_state
from ordinal.models.pairing import block_around
from ordinal.models.replications import Models
from ordinal.models.samplers import Samplers, adapt
from ordinal.models.values import fields_of
from ordinal.results.result import Result


def replay(
    samplers: Samplers,
    name: Name,
    replication: int,
    *,
    seed: int | Result,
    block: tuple[int, int] | None = None,
    paired: bool = False,
) -> Any:
    """Run one replication again, in this process, and give what its sampler returns or raises.

    Parameters
    ----------
    samplers
        As they were given to `select_best`, in the same order.
    name, replication
        The design, and the replication's number. Numbers count from 0, skipped failures included.
    seed
        The run's seed, or its `Result`.
    block
        A vectorized sampler draws a block of replications from one stream. A `Result` knows the
        blocks, and a `SamplerError` names the one that failed. A paired run needs none.
    paired
        Whether the run was paired. A `Result` knows that too.

    Examples
    --------
    >>> import ordinal
    >>> designs = {"a": lambda rng: rng.normal(0), "b": lambda rng: rng.normal(1)}
    >>> result = ordinal.select_best(designs, budget=40, rng=1)
    >>> bool(ordinal.replay(designs, "b", 7, seed=result) == result.samples["b"][7])
    True
    """
    names, adapted = adapt(samplers)
    design = index_of(names, name)
    number = _checks.whole("replication", replication, 0)
    paired = _checks.flag("paired", paired)
    blocks = np.empty((0, 3), np.int64)
    if isinstance(seed, Result):
        paired = paired or seed.paired
        blocks = seed.outputs.blocks if adapted[design].block else blocks
        seed = seed.seed
    if block:
        blocks = np.array([(design, *block)])
    models = Models(adapted, checked_seed(seed), paired=paired)
    if not adapted[design].block:
        return _call(models, Span(design, number, number + 1))
    span = block_around(design, number) if paired else block_holding(blocks, design, number)
    if span is None:
        raise ValueError(
            f"Design {name!r} is drawn in blocks, and none is known to hold replication "
            f"{number}. Pass seed=result, or the block= that the error named."
        )
    return _one_of(_call(models, span), number - span.start)


def _call(models: Models, span: Span) -> Any:
    with global_state.preserved():
        models.seed_globals(span.design, span.start)
        return models.call(span)


def _one_of(block: Any, offset: int) -> Any:
    """One replication's output from a vectorized sampler's array, or from its fields."""
    if np.isscalar(block):
        return block
    fields = None if np.ndim(block) == 1 else fields_of(block)
    if fields is None:
        return np.asarray(block)[offset]
    return {
        key: np.asarray(item)[offset] if np.ndim(item) else item for key, item in fields.items()
    }
