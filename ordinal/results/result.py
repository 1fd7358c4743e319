"""What a run found."""

from typing import Any

import attrs
import numpy as np

from ordinal.estimates.snapshot import estimates_from
from ordinal.loop.ledger import Span
from ordinal.results import report
from ordinal.results.export import Exportable, Table, plain
from ordinal.results.findings import Findings
from ordinal.results.text_tables import html_table, text_table
from ordinal.stopping.forecast import remaining
from ordinal.stopping.rules import IndifferenceZone


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result(Findings, Exportable):
    """The outcome of a run. Arrays follow ``names``, in the outputs' own sign.

    Attributes
    ----------
    best
        The name of the design with the best mean; None before any output.
    ranking
        The designs' indices, from best to worst.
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

    _remaining: int | None
    _blocks: tuple[Span, ...]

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
        return remaining(rule, estimates, rule.assess(estimates)) or 0

    def __str__(self) -> str:
        (rows, after), verdict = report.table(self), report.verdict(self, self._remaining)
        return "\n".join([*verdict, "", text_table(rows), *after])

    def __repr__(self) -> str:
        return (
            f"Result(best={self.best!r}, total={self.total}, stopped_by={self.stopped_by!r}, "
            f"certified={self.certified})"
        )

    def _repr_html_(self) -> str:
        rows, after = report.table(self)
        return html_table(rows, report.verdict(self, self._remaining), after)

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
        public = (name for name in attrs.fields_dict(Findings) if name != "ranking")
        document = {name: getattr(self, name) for name in public}
        document.update(
            total=self.total,
            samples=list(self.samples.values()),
            metrics=list(self.metrics.values()),
            failures=[attrs.asdict(failure, recurse=False) for failure in self.failures],
            trajectory=self.trajectory._document(),  # noqa: SLF001
        )
        return plain(document)
