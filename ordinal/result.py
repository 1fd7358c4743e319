"""What a run found."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ordinal import layout, report
from ordinal._types import Floats, Ints, Name
from ordinal.estimates import estimates_from
from ordinal.export import Exportable, Table, plain
from ordinal.outputs import Span
from ordinal.stopping.forecast import remaining
from ordinal.stopping.rules import IndifferenceZone
from ordinal.trajectory import Trajectory, read_only


@attrs.frozen
class Failure:
    """A replication that failed and was skipped."""

    design: Name
    replication: int
    message: str


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result(Exportable):
    """The outcome of a run. Arrays follow ``names``, in the outputs' own sign.

    Attributes
    ----------
    best
        The name of the design with the best mean; None before any output.
    counts, means
        Each design's successful replications and their mean.
    intervals
        An approximate 95% interval for each mean, as rows of (low, high).
    contenders
        The names of the designs that may yet be the very best, at about 95% confidence, best first.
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

    names: tuple[Name, ...]
    best: Name
    counts: Ints = attrs.field(converter=read_only)
    means: Floats = attrs.field(converter=read_only)
    intervals: Floats = attrs.field(converter=read_only)
    contenders: tuple[Name, ...]
    samples: Mapping[Name, Floats]
    metrics: Mapping[Name, Mapping[str, Floats]]
    maximize: bool
    seed: int
    stopped_by: str
    certified: bool
    guarantee: str | None
    delta: float | None
    alpha: float | None
    failures: tuple[Failure, ...]
    notes: tuple[str, ...]
    trajectory: Trajectory
    _remaining: int | None
    _blocks: tuple[Span, ...]

    @property
    def total(self) -> int:
        """The successful replications of all designs together."""
        return int(self.counts.sum())

    def replications_to_settle(self, delta: float | None = None, alpha: float | None = None) -> int:
        """About how many more replications a certified choice would take.

        With no arguments this is for the run's own stopping rule, and otherwise for
        ``IndifferenceZone(delta, alpha)``. It supposes that the means and variances stay as they
        are, so read it as an order of magnitude.
        """
        if delta is None and alpha is None and self._remaining is not None:
            return self._remaining
        delta = self.delta if delta is None else delta
        if delta is None:
            raise ValueError(
                "This run has no indifference zone. Say what difference matters, as in "
                "replications_to_settle(delta=0.5)."
            )
        if self.counts.min() < 2:
            name = self.names[self.counts.argmin()]
            raise ValueError(f"Design {name!r} has fewer than two outputs. Run the first round.")
        rule = IndifferenceZone(delta, (self.alpha or 0.05) if alpha is None else alpha)
        estimates = estimates_from(list(self.samples.values()), self.maximize, self.seed)
        return remaining(estimates, rule.assess(estimates)) or 0

    def __str__(self) -> str:
        rows, after = report.table(self)
        return "\n".join([*report.verdict(self), "", layout.text_table(rows), *after])

    def __repr__(self) -> str:
        return (
            f"Result(best={self.best!r}, total={self.total}, stopped_by={self.stopped_by!r}, "
            f"certified={self.certified})"
        )

    def _repr_html_(self) -> str:
        rows, after = report.table(self)
        return layout.html_table(rows, report.verdict(self), after)

    def _table(self) -> Table:
        contenders = set(self.contenders)
        return {
            "design": list(self.names),
            "replications": self.counts,
            "mean": self.means,
            "low": self.intervals[:, 0],
            "high": self.intervals[:, 1],
            "share": self.counts / max(self.total, 1),
            "best": np.array([name == self.best for name in self.names]),
            "contender": np.array([name in contenders for name in self.names]),
            **{f"mean_{key}": means for key, means in report.field_means(self).items()},
        }

    def _document(self) -> Any:
        public = (field.name for field in attrs.fields(Result) if field.name[0] != "_")
        document = {name: getattr(self, name) for name in public}
        document.update(
            total=self.total,
            samples=list(self.samples.values()),
            metrics=list(self.metrics.values()),
            failures=[attrs.asdict(failure, recurse=False) for failure in self.failures],
            trajectory=self.trajectory._document(),
        )
        return plain(document)
