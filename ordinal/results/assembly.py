"""Turns the state of a run into its `Result`."""

import attrs
import numpy as np
import scipy
from numpy.typing import NDArray

from ordinal._types import Floats
from ordinal.errors import warn_user
from ordinal.estimates.goals import Best
from ordinal.estimates.snapshot import Estimates, estimates_from
from ordinal.loop.rounds import Rounds, Standing
from ordinal.results.caveats import caveats
from ordinal.results.findings import Failure
from ordinal.results.result import Result
from ordinal.results.trajectory import read_only, trajectory_of

_RISK = 0.05


def conclude(rounds: Rounds, standing: Standing, warn: bool = False) -> Result:
    """Everything gathered so far, the round under way included."""
    names, maximize = rounds.settings.names, rounds.settings.maximize
    batches = [rounds.ledger.whole(design) for design in range(len(names))]
    samples = [read_only(batch.successes(batch.values)) for batch in batches]
    counts = np.array([len(values) for values in samples])
    sign = -1 if maximize else 1

    known, estimates = np.flatnonzero(counts >= 2), rounds.estimates
    if len(known) and (estimates is None or (estimates.counts != counts).any()):
        estimates = estimates_from([samples[i] for i in known], maximize, rounds.seed)
    means = np.array([values[0] if len(values) else np.nan for values in samples])
    half, in_contention = np.full(len(names), np.nan), np.ones(len(names), dtype=bool)
    behind = np.ones(len(names), dtype=np.int64)
    if estimates is not None:
        means[known] = 0 + sign * estimates.means
        half[known], in_contention[known] = _uncertainty(estimates)
        behind[known[estimates.leader]] = False
    order = Best().rank(sign * means, behind)

    result = Result(
        names=names,
        best=names[order[0]] if counts.any() else None,
        ranking=order,
        counts=counts,
        means=means,
        intervals=np.column_stack([means - half, means + half]),
        contenders=tuple(names[design] for design in order if in_contention[design]),
        samples=dict(zip(names, samples, strict=True)),
        metrics={
            name: {key: read_only(batch.successes(column)) for key, column in batch.extras.items()}
            for name, batch in zip(names, batches, strict=True)
        },
        maximize=maximize,
        seed=rounds.seed,
        **attrs.asdict(standing, filter=attrs.filters.exclude("note", "doubts")),
        failures=tuple(
            Failure(name, *error)
            for name, batch in zip(names, batches, strict=True)
            for error in sorted(batch.errors.items())
        ),
        notes=tuple(filter(None, [*(doubt.text for doubt in standing.doubts), standing.note])),
        trajectory=trajectory_of(names, rounds.rows),
        blocks=tuple(rounds.ledger.blocks),
    )
    doubts = () if standing.stopped_by == "running" else tuple(caveats(result))
    for doubt in doubts if warn else ():
        warn_user(doubt)
    return attrs.evolve(result, notes=result.notes + doubts)


def _uncertainty(estimates: Estimates) -> tuple[Floats, NDArray[np.bool_]]:
    """Half-widths of the intervals, and which designs a Bonferroni screen cannot rule out."""
    noise, counts = estimates.variances / estimates.counts, estimates.counts
    half = scipy.special.stdtrit(counts - 1, 1 - _RISK / 2) * np.sqrt(noise)
    each = _RISK / max(len(counts) - 1, 1)
    margin = scipy.special.stdtrit(counts - 1, 1 - each) * np.sqrt(noise)
    gaps = estimates.means - estimates.means[estimates.leader]
    return half.astype(float), gaps <= np.hypot(margin, margin[estimates.leader])
