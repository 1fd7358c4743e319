"""The facts of a result, from which its words and tables are made."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import attrs
import numpy as np

from ordinal._types import Flags, Floats, Ints, Name
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.estimation import View, view_of
from ordinal.loop.ledger import Batch
from ordinal.loop.question import Question
from ordinal.results.search import Search
from ordinal.results.trajectory import Trajectory, read_only

ANALYSED = "data"  # the ``stopped_by`` of replications that were read, not run


@attrs.frozen
class Failure:
    """A replication that failed and was skipped."""

    design: Name
    replication: int
    message: str


@attrs.frozen(eq=False, kw_only=True)
class Limited:
    """A limit, and how each design stands against it. Arrays follow the result's ``names``.

    Attributes
    ----------
    field, kind, limit, tolerance
        The field's name, ``"at most"`` or ``"at least"``, and the two numbers.
    means, intervals
        Each design's mean of the field, and its 95% interval as a row of (low, high).
    within
        Whether the mean counts as within the limit: it misses by half the tolerance at most.
    """

    field: str
    kind: str
    limit: float
    tolerance: float
    means: Floats = attrs.field(converter=read_only)
    intervals: Floats = attrs.field(converter=read_only)
    within: Flags = attrs.field(converter=read_only)


def limited(
    question: Question, figures: Iterable[tuple[Floats, Floats, Flags]]
) -> tuple[Limited, ...]:
    """A question's limits, from each one's means, intervals and flags."""
    rows = zip(question.labels, question.constraints, figures, strict=True)
    return tuple(
        Limited(
            field=label,
            kind=limit.words,
            limit=limit.limit,
            tolerance=limit.tolerance,
            means=means,
            intervals=intervals,
            within=within,
        )
        for label, limit, (means, intervals, within) in rows
    )


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Findings:
    """`Result` documents the fields."""

    names: tuple[Name, ...]
    best: Name
    counts: Ints = attrs.field(converter=read_only)
    means: Floats = attrs.field(converter=read_only)
    intervals: Floats = attrs.field(converter=read_only)
    contenders: tuple[Name, ...]
    maximize: bool
    seed: int
    stopped_by: str
    certified: bool
    guarantee: str | None
    delta: float | None
    alpha: float | None
    failures: tuple[Failure, ...]
    diagnostics: tuple[Diagnostic, ...]
    trajectory: Trajectory
    ranking: Ints = attrs.field(converter=read_only)
    selected: tuple[Name, ...]
    top: int
    metric: str | None
    limits: tuple[Limited, ...]
    baseline: Name
    gains: Floats | None
    paired: bool
    pairing_gain: float | None
    search: Search | None = None
    _batches: tuple[Batch, ...]
    _question: Question
    _remaining: int | None
    _bounds: tuple[float, float] | None

    @property
    def total(self) -> int:
        """The successful replications of all designs together."""
        return int(self.counts.sum())

    @property
    def notes(self) -> tuple[str, ...]:
        """The messages of ``diagnostics``."""
        return tuple(diagnostic.message for diagnostic in self.diagnostics)

    @cached_property
    def _outputs(self) -> tuple[Batch, ...]:
        return tuple(map(self._question.as_outputs, self._batches))

    @cached_property
    def samples(self) -> Mapping[Name, Floats]:
        each = zip(self.names, self._outputs, strict=True)
        return {name: read_only(batch.successes(batch.values)) for name, batch in each}

    @cached_property
    def metrics(self) -> Mapping[Name, Mapping[str, Floats]]:
        return {
            name: {key: read_only(batch.successes(column)) for key, column in batch.extras.items()}
            for name, batch in zip(self.names, self._outputs, strict=True)
        }

    @cached_property
    def _view(self) -> View | None:
        return view_of(self._question, self.seed, self._batches)


# For the package's own use: as members, these would be public names of `Result`.


def question_of(result: Findings) -> Question:
    return result._question  # noqa: SLF001


def remaining_of(result: Findings) -> int | None:
    """The stopping rule's forecast of the replications that it still needs, if it made one."""
    return result._remaining  # noqa: SLF001


def bounds_of(result: Findings) -> tuple[float, float] | None:
    """The bounds on the outputs that a built-in rule was given."""
    return result._bounds  # noqa: SLF001


def view_in(result: Findings) -> View | None:
    """The estimates behind a result. None if a design has too few outputs for any."""
    return result._view  # noqa: SLF001


def by_replication(result: Findings, key: str) -> list[Floats]:
    """Each design's values of a field, with NaN where a replication failed or lacks it."""
    return [
        np.where(np.isnan(batch.values), np.nan, batch.extras.get(key, np.nan))
        for batch in result._outputs  # noqa: SLF001
    ]
