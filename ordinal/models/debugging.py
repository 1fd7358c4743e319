"""Tools for a model that misbehaves: replay one replication, or try each sampler briefly."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Name, Seed
from ordinal.loop.ledger import Span
from ordinal.loop.settings import checked_seed
from ordinal.models import global_state, streams
from ordinal.models.metrics import Metric, checked_metric, fields_of
from ordinal.models.replications import Models
from ordinal.models.samplers import Samplers, adapt
from ordinal.results.report import listed
from ordinal.results.result import Result
from ordinal.results.text_tables import one_line, text_table


def replay(
    samplers: Samplers,
    name: Name,
    replication: int,
    *,
    seed: int | Result,
    block: tuple[int, int] | None = None,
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
        blocks, and a `SamplerError` names the one that failed.
    """
    names, adapted = adapt(samplers)
    if name not in names:
        raise ValueError(f"There is no design {name!r}. There are {listed(names)}.")
    design, number = names.index(name), _checks.whole("replication", replication, 0)
    span = Span(design, number, number + 1)
    if adapted[design].block:
        known = seed._blocks if isinstance(seed, Result) else ()  # noqa: SLF001
        spans = [Span(design, *block)] if block else [s for s in known if s.design == design]
        spans = [each for each in spans if each.start <= number < each.stop]
        if not spans:
            raise ValueError(
                f"Design {name!r} is drawn in blocks, and none is known to hold replication "
                f"{number}. Pass seed=result, or the block= that the error named."
            )
        span = spans[0]
    models = Models(adapted, seed.seed if isinstance(seed, Result) else checked_seed(seed))
    with global_state.preserved():
        streams.seed_globals(models.seed, design, span.start)
        output = models.call(span)
    if not adapted[design].block or np.isscalar(output):
        return output
    fields, offset = None if np.ndim(output) == 1 else fields_of(output), number - span.start
    if fields is None:
        return np.asarray(output)[offset]
    return {
        key: np.asarray(item)[offset] if np.ndim(item) else item for key, item in fields.items()
    }


@attrs.frozen
class SamplerCheck:
    """How one sampler behaved.

    Attributes
    ----------
    seconds
        The time of one replication.
    repeatable
        False if the same seed gave another output: state leaks from one replication to the next,
        or the model has a generator that it does not seed from its argument.
    varies
        False if all seeds gave the same output: a seed is fixed inside the model, or the output is
        a constant or a rare event.
    error
        Why the sampler failed, if it did.
    """

    seconds: float
    repeatable: bool
    varies: bool
    error: str | None = None

    @property
    def finding(self) -> str:
        if self.error is not None:
            return f"fails: {self.error}"
        if not self.repeatable:
            return "same seed, different output: leaked state, or an unseeded generator"
        return "ok" if self.varies else "different seeds, same output: a seed fixed in the model?"


@attrs.frozen(repr=False)
class Checks:
    """What `check_samplers` found. ``checks[name]`` is one design's `SamplerCheck`."""

    designs: Mapping[Name, SamplerCheck]

    def __getitem__(self, name: Name) -> SamplerCheck:
        return self.designs[name]

    @property
    def ok(self) -> bool:
        return all(check.finding == "ok" for check in self.designs.values())

    def __repr__(self) -> str:
        rows = [["design", "seconds each"]]
        rows += [[one_line(name), f"{c.seconds:.3g}"] for name, c in self.designs.items()]
        findings = ["finding", *(check.finding for check in self.designs.values())]
        lines = text_table(rows).split("\n")
        return "\n".join(f"{line}  {text}" for line, text in zip(lines, findings, strict=True))


def check_samplers(
    samplers: Samplers, *, metric: Metric = None, replications: int = 4, rng: Seed = 0
) -> Checks:
    """Try each sampler twice on a few seeds, and report its time and its faults."""
    names, adapted = adapt(samplers, alone=True)
    models = Models(adapted, checked_seed(rng), checked_metric(metric))
    count = _checks.whole("replications", replications, 2)
    with global_state.preserved():
        return Checks({name: _check(models, design, count) for design, name in enumerate(names)})


def _check(models: Models, design: int, count: int) -> SamplerCheck:
    size = count if models.samplers[design].block else 1
    spans = [Span(design, number * size, (number + 1) * size) for number in range(count)]
    outputs, times = [], []
    for span in spans + spans:
        batch, fault, seconds = models.run(span, math.inf)
        if fault is not None:
            if isinstance(fault.cause, KeyboardInterrupt):
                raise fault.cause
            return SamplerCheck(math.nan, False, False, fault.message)
        outputs.append(batch.values)
        times.append(seconds / size)
    first, again = np.array(outputs).reshape(2, count, size)
    return SamplerCheck(
        float(np.median(times)), bool((first == again).all()), bool((first != first[0]).any())
    )
