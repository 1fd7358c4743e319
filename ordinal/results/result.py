"""What a run found."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Flags, Floats, Ints, Name, read_only
from ordinal.exports import Columns, Exportable, File, plain, saved, with_designs
from ordinal.figures.pictures import illustrated_page
from ordinal.goals.base import Goal
from ordinal.goals.best import Best
from ordinal.goals.precision import Precision
from ordinal.inference import fields, planning
from ordinal.inference.intervals import Difference
from ordinal.loop.estimation import LEAST_FOR_ESTIMATE, View, view_of
from ordinal.loop.ledger import Batch
from ordinal.loop.names import index_of
from ordinal.loop.question import Question
from ordinal.loop.status import ANALYSED, Diagnostic
from ordinal.policies.base import shared_out
from ordinal.report import summary
from ordinal.results.history import Outputs, Trajectory, document_of
from ordinal.results.parts import Failure, Limited, Search
from ordinal.results.pickles import Picklable, goal_data
from ordinal.stopping.base import CompleteRule
from ordinal.stopping.rules import IndifferenceZone


@attrs.frozen(eq=False, repr=False, kw_only=True, getstate_setstate=False)
class Result(Picklable, Exportable):
    """The outcome of a run. Arrays follow ``names``, in the outputs' own sign.

    Attributes
    ----------
    best
        The name of the first choice. It is None before any output, if no design is within the
        limits, and after `estimate`.
    selected, top
        The names of the choices, best first, and how many were asked for. Each goal says what it
        selects.
    ranking
        The designs' indices, from best to worst.
    counts, means
        Each design's successful replications and their mean. A paired mean is adjusted for the
        replications that the design has not had. If the objective is a statistic such as
        `Quantile`, ``means`` holds that.
    intervals
        An approximate 95% interval for each mean, as rows of (low, high).
    contenders
        The names of the designs that may yet be chosen, at about 95% confidence, best first.
    limits
        For each constraint: its ``field``, ``kind``, ``limit`` and ``tolerance``, and each design's
        ``means``, ``intervals`` and whether it is ``within``.
    baseline, gains
        Today's design, and how much better each design is, as rows of (estimate, low, high).
    paired, pairing_gain
        Whether the run was paired, and about how many times the replications it would otherwise
        have needed.
    search
        None, or after `search` a table of every design that it tried, with ``total`` and the usual
        exports. All else is of the finalists.
    samples, metrics
        ``samples[name]`` is a design's outputs in order. ``metrics[name][key]`` is another numeric
        field of the same outputs. For a statistic these are pseudo-values: one number for each
        replication, whose mean is the statistic.
    seed
        Pass it as ``rng`` to repeat the run.
    stopped_by
        ``"budget"``, ``"indifference_zone"``, ``"fixed_sample"``, ``"precision"``,
        ``"time_limit"``, ``"callback"``, ``"interrupted"``, ``"error"``, ``"running"``,
        ``"never_varies"``, or the name of your own rule. It is ``"data"`` after `analyze`.
    certified
        Whether the stopping rule passed.
    guarantee, delta, alpha
        The rule's promise, and whether it is ``"proved"`` or ``"calibrated"``.
    failures
        The replications that were skipped. They count against the budget, but not in ``total``.
    diagnostics
        What a reader should know, as records with a stable ``code``, a ``message``, and whether
        the finding ``withholds`` the certificate.
    notes
        The messages of ``diagnostics``.
    """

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
    _further: tuple[tuple[Floats, Floats], ...]  # each further objective's means and intervals
    _remaining: int | None
    _bounds: tuple[float, float] | None
    _wanted: Ints | None
    _blocks: Ints

    @property
    def total(self) -> int:
        """The successful replications of all designs together."""
        return int(self.counts.sum())

    @property
    def goal(self) -> Goal | None:
        """The goal that was asked, with names for its functions. None is the usual one."""
        goal = self._question.goal
        return None if isinstance(goal, Best) else goal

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

    def _unestimated(self) -> Flags:
        """The designs that have fewer than two outputs, or a statistic that is still undefined."""
        means = [self.means, *(each.values for each in fields.limited(self) + fields.further(self))]
        return np.asarray((self.counts < LEAST_FOR_ESTIMATE) | np.isnan(means).any(axis=0))

    def _required_view(self) -> View:
        if self._view is None:
            name = self.names[self._unestimated().argmax()]
            raise ValueError(
                f"Design {name!r} has fewer than two outputs that count. Run the first round."
            )
        return self._view

    def difference(self, a: Name, b: Name, field: Any = None) -> Difference:
        """The mean of design ``a`` less that of ``b``, with ``estimate``, ``low`` and ``high``.

        The 95% interval uses any pairing, and allows for a chosen design's mean being flattered by
        the choice.

        Parameters
        ----------
        a, b
            The designs' names.
        field
            Any numeric field of the outputs, or a statistic that the run used. The default is the
            objective.

        Examples
        --------
        >>> import ordinal
        >>> gap = ordinal.analyze({"a": [3, 5, 4], "b": [6, 7, 8]}).difference("b", "a")
        >>> gap.estimate, gap.low < 3 < gap.high
        (3.0, True)
        """
        both = np.array([[index_of(self.names, name)] for name in (a, b)])
        found = fields.differences(self, self._required_view(), both, field)
        return Difference(*found[0].tolist())

    def row(self, name: Name) -> dict[str, Any]:
        """One design's row of `to_frame`, as a dict. It needs no pandas.

        Examples
        --------
        >>> import ordinal
        >>> row = ordinal.analyze({"a": [3, 5, 4], "b": [4, 7, 7]}).row("b")
        >>> row["replications"], row["mean"], row["best"]
        (3, 6.0, False)
        """
        index = index_of(self.names, name)
        cells = {key: column[index] for key, column in self._table().items()}
        return {key: x.item() if isinstance(x, np.generic) else x for key, x in cells.items()}

    def to_html(
        self,
        path: File | None = None,
        *,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        higher_is_better: Collection[str] = (),
    ) -> str:
        """One web page for a manager. Its first printed page sets today beside the proposal.

        Then come what each parameter does, the designs, the method, and how to repeat it. The page
        needs no other file and no network. Its plots need the ``plot`` extra.

        Parameters
        ----------
        path
            A file to write too.
        title
            The page's heading. The default is the question that the run asked.
        labels
            What to call fields and parameters, as in ``{"wait": "wait (minutes)"}``. The key
            ``"objective"`` stands for the objective, which may have no name of its own. The unit
            ``(share)`` has a field of 0 to 1 written as a percentage, and one such as ``(hours)``
            stops the guess that it is a share.
        higher_is_better
            Other fields of which more is better. Each is drawn against the objective.

        Returns
        -------
        str
            The whole text. If it was written to a file, a notebook shows only a line about that.
        """
        return saved(illustrated_page(self, title, labels, higher_is_better), path)

    def replications_to_settle(self, delta: float | None = None, alpha: float | None = None) -> int:
        """About how many more replications a certified choice would take.

        With no arguments this is for the run's own stopping rule, and otherwise for
        ``IndifferenceZone(delta, alpha)`` with the run's bounds, if any. It supposes that the means
        and variances stay as they are, so read it as an order of magnitude.
        """
        if delta is None and alpha is None and self._remaining is not None:
            return self._remaining
        if isinstance(self.goal, Precision):
            raise ValueError(
                "An estimate has no choice to settle. To learn what a precision would take, give "
                "that to ordinal.analyze(result.outputs, precision=...)."
            )
        delta = self.delta if delta is None else delta
        if delta is None:
            raise ValueError(
                "This run has no indifference zone. Say what difference matters, as in "
                "replications_to_settle(delta=0.5)."
            )
        more = self._forecast(delta, alpha)
        return 0 if more is None else int(more.sum())

    def _forecast(self, delta: float, alpha: float | None) -> Ints | None:
        bounds = self._bounds if self._bounds and delta < np.ptp(self._bounds) else None
        rule = IndifferenceZone(delta, (self.alpha or 0.05) if alpha is None else alpha, bounds)
        estimates = self._required_view().estimates
        return CompleteRule.of(rule).remaining(estimates, rule.assess(estimates))

    def next_replications(self, size: int | None = None) -> dict[Any, int]:
        """How many more replications to run of each design.

        Parameters
        ----------
        size
            The number to share out. By default it is about what would settle the stopping rule,
            with a margin. A forecast from few outputs is rough, so a design then gets at most
            twice what it has, or 50. A result with no ``delta`` needs a ``size``.

        Returns
        -------
        dict
            Counts by name, without the designs that need none. By default it is empty once the
            choice is certified, or if more of the same replications could not certify it.

        Examples
        --------
        >>> import ordinal
        >>> result = ordinal.analyze({"a": [3, 5, 4, 6], "b": [4, 6, 5, 8], "c": [9, 12, 11, 13]})
        >>> sum(result.next_replications(20).values())
        20
        """
        size = None if size is None else _checks.whole("size", size)
        if size is not None and size > planning.MOST:
            raise ValueError(f"size must be at most {planning.MOST:,}, not {size:,}.")
        counts = self._step()
        if size is not None and counts is not None and counts.any():
            counts = shared_out(size, counts)
        elif size is not None:
            shares = planning.by_policy(self._required_view().estimates, size, self.delta)
            counts = shared_out(size, shares)
        elif counts is None:
            raise ValueError(
                "This result has no stopping rule with a forecast. Say how many replications you "
                "can run, as in next_replications(100), or give the run or the analysis a delta."
            )
        return {name: n for name, n in zip(self.names, counts.tolist(), strict=True) if n}

    def _step(self) -> Ints | None:
        """The replications to run next by default. None if no rule has a forecast."""
        unestimated = self._unestimated()
        if unestimated.any():
            counts = np.maximum(planning.FIRST - self.counts, 0)
            return np.where(unestimated & (counts == 0), planning.FIRST, counts)
        if self.certified or (self._remaining == 0 and self.stopped_by != "running"):
            return np.zeros_like(self.counts)
        forecast = self._wanted
        if forecast is None and self.delta is not None:  # as in a checkpoint, or amid a round
            forecast = self._forecast(self.delta, self.alpha)
        if self.delta is not None and (forecast is None or not forecast.any()):
            # The rule has all but passed, or will once the round under way is complete.
            return planning.least_step(self._required_view().estimates, self.delta)
        return None if forecast is None else planning.step(forecast, self.counts)

    @property
    def outputs(self) -> Outputs:
        """A table with a row for each replication, which `analyze` reads back.

        It has ``to_frame``, ``to_csv`` and ``to_json``. The columns are ``design``,
        ``replication`` (from 0), ``objective``, and then the other fields.

        Examples
        --------
        >>> import ordinal
        >>> result = ordinal.analyze({"a": [3, 5], "b": [4, 6]})
        >>> result.outputs.to_csv().split()
        ['design,replication,objective', 'a,0,3.0', 'a,1,5.0', 'b,0,4.0', 'b,1,6.0']
        """
        return Outputs(self.names, self._outputs, self._blocks)

    def __str__(self) -> str:
        return summary.as_text(self)

    def __repr__(self) -> str:
        return (
            f"Result(best={self.best!r}, total={self.total}, stopped_by={self.stopped_by!r}, "
            f"certified={self.certified})"
        )

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def _table(self) -> Columns:
        contenders = set(self.contenders)
        places = np.argsort(self.ranking)
        table: Columns = {
            "design": np.arange(len(self.names)),
            "replications": self.counts,
            "mean": self.means,
            "low": self.intervals[:, 0],
            "high": self.intervals[:, 1],
            "share": self.counts / max(self.total, 1),
            "best": places < min(len(self.selected), 1),
            "contender": np.array([name in contenders for name in self.names]),
            **{f"mean_{key}": means for key, means in fields.field_means(self).items()},
        }
        if not self._question.is_one_best:
            table["selected"] = places < len(self.selected)
        for each in fields.further(self):
            key = str(each.measure.label)
            table |= {f"low_{key}": each.intervals[:, 0], f"high_{key}": each.intervals[:, 1]}
        for limit in self.limits:
            key = limit.field
            table[f"low_{key}"] = limit.intervals[:, 0]
            table[f"high_{key}"] = limit.intervals[:, 1]
            # One field may have both a lower and an upper limit.
            table[f"within_{key}"] = limit.within & table.get(f"within_{key}", True)
        if self.gains is not None:
            table |= dict(zip(("gain", "gain_low", "gain_high"), self.gains.T, strict=True))
        return with_designs(self.names, table)

    def _document(self) -> Any:
        public = (name for name in attrs.fields_dict(Result) if name[0] != "_")
        document = {name: getattr(self, name) for name in public}
        document.update(
            total=self.total,
            notes=self.notes,
            diagnostics=[diagnostic._asdict() for diagnostic in self.diagnostics],
            samples=list(self.samples.values()),
            metrics=list(self.metrics.values()),
            failures=[attrs.asdict(failure, recurse=False) for failure in self.failures],
            limits=[attrs.asdict(limit, recurse=False) for limit in self.limits],
            trajectory=document_of(self.trajectory),
            search=None if self.search is None else self.search.document(),
        )
        if self.goal is not None:
            document["goal"] = goal_data(self.goal)
            document["objectives"] = [
                {"field": each.measure.label, "means": each.values, "intervals": each.intervals}
                for each in fields.further(self)
            ]
        if self.stopped_by == ANALYSED:
            document["next_replications"] = self._step()
        return plain(document)
