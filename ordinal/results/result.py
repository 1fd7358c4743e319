"""What a run found."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ordinal._types import Ints, Name
from ordinal.loop.ledger import Span
from ordinal.loop.settings import Settings
from ordinal.loop.tally import View, view_of
from ordinal.results import design_table
from ordinal.results.export import Exportable, Table, plain
from ordinal.results.findings import Findings
from ordinal.results.text_tables import html_table, text_table
from ordinal.results.uncertainty import Difference, differences
from ordinal.results.verdict import verdict
from ordinal.results.wording import listed
from ordinal.stopping.forecast import wanted
from ordinal.stopping.rules import IndifferenceZone


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result(Findings, Exportable):
    """The outcome of a run. Arrays follow ``names``, in the outputs' own sign.

    Attributes
    ----------
    best
        The name of the first choice. It is None before any output, or if no design is within the
        limits.
    selected, top
        The names of the choices, best first, and how many were asked for.
    ranking
        The designs' indices, from best to worst.
    counts, means
        Each design's successful replications and their mean. A paired mean is adjusted for the
        replications that the design has not had.
    intervals
        An approximate 95% interval for each mean, as rows of (low, high).
    contenders
        The names of the designs that may yet be the very best, at about 95% confidence, best first.
    limits
        For each constraint: its ``field``, ``kind``, ``limit`` and ``tolerance``, and each design's
        ``means``, ``intervals`` and whether it is ``within``.
    baseline, gains
        Today's design, and how much better each design is, as rows of (estimate, low, high).
    paired, pairing_gain
        Whether the run was paired, and about how many times the replications it would otherwise
        have needed.
    samples, metrics
        ``samples[name]`` is a design's outputs in order. ``metrics[name][key]`` is another numeric
        field of the same outputs.
    seed
        Pass it as ``rng`` to repeat the run.
    stopped_by
        ``"budget"``, ``"indifference_zone"``, ``"fixed_sample"``, ``"callback"``,
        ``"interrupted"``, ``"error"``, ``"running"``, or the name of your own rule.
    certified
        Whether the stopping rule passed.
    guarantee, delta, alpha
        The rule's promise, and whether it is ``"proved"`` or ``"calibrated"``.
    failures
        The replications that were skipped. They count against the budget, but not in ``total``.
    notes
        Caveats, in full sentences.
    """

    _remaining: int | None
    _wanted: Ints | None
    _bounds: tuple[float, float] | None
    _blocks: tuple[Span, ...]
    _question: Settings

    @cached_property
    def _view(self) -> View:
        if (view := view_of(self._question, self.seed, self._batches)) is None:
            name = self.names[self.counts.argmin()]
            raise ValueError(f"Design {name!r} has fewer than two outputs. Run the first round.")
        return view

    def difference(self, a: Name, b: Name) -> Difference:
        """The mean of design ``a`` less that of ``b``, with ``estimate``, ``low`` and ``high``.

        The 95% interval uses any pairing, and allows for a chosen design's mean being flattered by
        the choice.
        """
        for name in (a, b):
            if name not in self.names:
                raise ValueError(f"There is no design {name!r}. There are {listed(self.names)}.")
        # The fields are signed so that smaller is better.
        both = np.array([[self.names.index(a)], [self.names.index(b)]])[
            :: -1 if self.maximize else 1
        ]
        chosen = self.ranking[: len(self.selected)]
        found = differences(self._view.fields[0], both, chosen, len(self.contenders))
        return Difference(*found[0].tolist())

    def replications_to_settle(self, delta: float | None = None, alpha: float | None = None) -> int:
        """About how many more replications a certified choice would take.

        With no arguments this is for the run's own stopping rule, and otherwise for
        ``IndifferenceZone(delta, alpha)`` with the run's bounds, if any. It supposes that the means
        and variances stay as they are, so read it as an order of magnitude.
        """
        if delta is None and alpha is None and self._remaining is not None:
            return self._remaining
        delta = self.delta if delta is None else delta
        if delta is None:
            raise ValueError(
                "This run has no indifference zone. Say what difference matters, as in "
                "replications_to_settle(delta=0.5)."
            )
        bounds = self._bounds if self._bounds and delta < np.ptp(self._bounds) else None
        rule = IndifferenceZone(delta, (self.alpha or 0.05) if alpha is None else alpha, bounds)
        more = wanted(rule, self._view.estimates, rule.assess(self._view.estimates))
        return 0 if more is None else int(more.sum())

    def __str__(self) -> str:
        rows, after = design_table.table(self)
        return "\n".join([*verdict(self, self._remaining), "", text_table(rows), *after])

    def __repr__(self) -> str:
        return (
            f"Result(best={self.best!r}, total={self.total}, stopped_by={self.stopped_by!r}, "
            f"certified={self.certified})"
        )

    def _repr_html_(self) -> str:
        rows, after = design_table.table(self)
        return html_table(rows, verdict(self, self._remaining), after)

    def _table(self) -> Table:
        contenders, places = set(self.contenders), np.argsort(self.ranking)
        table: Table = {
            "design": list(self.names),
            "replications": self.counts,
            "mean": self.means,
            "low": self.intervals[:, 0],
            "high": self.intervals[:, 1],
            "share": self.counts / max(self.total, 1),
            "best": places < min(len(self.selected), 1),
            "contender": np.array([name in contenders for name in self.names]),
            **{f"mean_{key}": means for key, means in design_table.field_means(self).items()},
        }
        if self.top > 1 or self.limits:
            table["selected"] = places < len(self.selected)
        for limit in self.limits:
            key, (low, high) = limit.field, limit.intervals.T
            within = limit.within & table.get(f"within_{key}", True)
            table |= {f"low_{key}": low, f"high_{key}": high, f"within_{key}": within}
        if self.gains is not None:
            table |= dict(zip(("gain", "gain_low", "gain_high"), self.gains.T, strict=True))
        return table

    def _document(self) -> Any:
        public = (name for name in attrs.fields_dict(Findings) if name[0] != "_")
        document = {name: getattr(self, name) for name in public}
        document.update(
            total=self.total,
            samples=list(self.samples.values()),
            metrics=list(self.metrics.values()),
            failures=[attrs.asdict(failure, recurse=False) for failure in self.failures],
            limits=[attrs.asdict(limit, recurse=False) for limit in self.limits],
            trajectory=self.trajectory._document(),  # noqa: SLF001
        )
        return plain(document)
