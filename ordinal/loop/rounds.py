"""The adaptive loop as a deterministic state machine: outputs in, the next request out."""

import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from attrs.converters import optional

from ordinal._types import Floats, Ints
from ordinal.errors import warn_user
from ordinal.estimates.snapshot import Estimates
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.endless_runs import Outlook
from ordinal.loop.estimation import Estimation, View
from ordinal.loop.history import Row, Solution, by_round
from ordinal.loop.ledger import Batch, Ledger
from ordinal.loop.rounding import shared_out
from ordinal.loop.settings import Settings
from ordinal.stopping.base import Assessment
from ordinal.stopping.forecast import wanted
from ordinal.stopping.rules import Promise

_LOG = logging.getLogger("ordinal")
_ROUND = (
    "round %d: %d replications, leader %r with mean %.6g and p = %.3f, rate %.3g, "
    "stopping statistic %.3g"
)

_SKIPPED = (
    "Nothing is proved once a failed replication has been skipped, as the failures may be the best "
    "or the worst outputs. Have the model return the worst value within the bounds when it fails, "
    "or mend it, and run again."
)


def _as_diagnostics(rows: Iterable[Any]) -> tuple[Diagnostic, ...]:
    # Checkpoints of format 2 have spaces in their codes.
    return tuple(Diagnostic(code.replace(" ", "_"), *rest) for code, *rest in rows)


@attrs.frozen
class RunStatus:
    """Where the run stands after its last finished round."""

    stopped_by: str = "running"
    certified: bool = False
    guarantee: str | None = None
    delta: float | None = None
    alpha: float | None = None
    note: str | None = None
    remaining: int | None = None
    bounds: tuple[float, float] | None = attrs.field(default=None, converter=optional(tuple))
    doubts: tuple[Diagnostic, ...] = attrs.field(default=(), converter=_as_diagnostics)


class Journal(Protocol):
    """Is told of every change of state."""

    def add(self, batch: Batch) -> None: ...

    def mark(self, rows: list[Row], targets: Ints, standing: RunStatus) -> None: ...

    def store(self, batch: Batch) -> None:
        """Like `add`, but at once. If it raises, it has kept nothing of the batch."""


class Rounds:
    """Holds the outputs, closes each round when its targets are met, and plans the next.

    With ``record=False`` it keeps no trajectory, and solves for p^(n) only if the policy asks.
    """

    def __init__(self, settings: Settings, seed: int, record: bool = True) -> None:
        designs = len(settings.names)
        self.settings, self.seed = settings, seed
        self.ledger = Ledger(designs)
        self.rows: list[Row] = []
        self.targets: Ints = np.full(designs, settings.initial)
        self.view: View | None = None
        self.diagnostics: dict[str, Diagnostic] = {}
        self.inherited = 0  # the designs that a checkpoint had
        self.journal: Journal | None = None
        self._tally = Estimation(settings, seed)
        self._record = record
        self._assessment: Assessment | None = None
        self._forecast: list[Ints | None] = []  # of the last assessment, once it is asked for
        endless = settings.budget is None and settings.time_limit is None
        self._outlook = Outlook(settings) if record and endless else None
        self._stopped_by = "running"
        self._kept: RunStatus | None = None

    @property
    def done(self) -> bool:
        return self._stopped_by != "running"

    @property
    def room(self) -> float:
        """What is left of the budget."""
        budget = self.settings.budget
        return math.inf if budget is None else budget - int(self.ledger.held.sum())

    @property
    def lacking(self) -> Ints:
        """The designs that have too few outputs for an estimate."""
        return np.flatnonzero(self._tally.counts < 2)

    def wanted(self) -> Ints | None:
        """The rule's forecast of what each design still needs, after the last finished round."""
        if not self._forecast and self._assessment is not None and self.view is not None:
            self._forecast = [wanted(self.settings.stop, self.view.estimates, self._assessment)]
        return self._forecast[0] if self._forecast else None

    def status(self) -> RunStatus:
        found, doubts = self._assessment, tuple(self.diagnostics.values())
        if self._kept is not None:
            passed = self._kept.certified and not any(doubt.withholds for doubt in doubts)
            return attrs.evolve(
                self._kept, stopped_by=self._stopped_by, certified=passed, doubts=doubts
            )
        if found is None:
            return RunStatus(self._stopped_by, doubts=doubts)
        passed = bool(found.progress >= 1) and self.done and not self.ledger.has_fresh
        passed &= not any(doubt.withholds for doubt in doubts)
        if found.by_comparison is None and (self.settings.top > 1 or self.settings.constraints):
            # A rule that knows only the leader has promised nothing about the other comparisons.
            found = attrs.evolve(found, guarantee=None, delta=None, alpha=None)
        delta, alpha = (None if x is None else float(x) for x in (found.delta, found.alpha))
        left = None if (more := self.wanted()) is None else int(more.sum())
        bounds = self.settings.stop.bounds if isinstance(self.settings.stop, Promise) else None
        promise = found.guarantee, delta, alpha, found.note
        return RunStatus(self._stopped_by, passed, *promise, left, bounds, doubts)

    def outstanding(self) -> Ints:
        """The replications that the round under way still needs."""
        short = np.maximum(self.targets - self.ledger.held, 0)
        return short if short.sum() <= self.room else self._whole(short, max(int(self.room), 0))

    def add(self, batch: Batch, all_or_nothing: bool = False) -> None:
        if self.journal is not None and all_or_nothing:
            self.journal.store(batch)
        self.ledger.add(batch)
        self._stopped_by = "running"
        if self.journal is not None and not all_or_nothing:
            self.journal.add(batch)

    def warn(self, doubt: Diagnostic) -> None:
        """Keep a doubt with the run, and warn of it at once."""
        known = self.diagnostics.get(doubt.code)
        if known is None or doubt.withholds > known.withholds:
            self.diagnostics[doubt.code] = doubt
            self._mark()
            warn_user(doubt.message)

    def note(self, doubt: Diagnostic) -> None:
        """Keep a doubt for the verdict. A program that ran quietly still does."""
        self.diagnostics[doubt.code] = doubt

    def advance(self) -> bool:
        """Close the round if it is complete, and say whether that made a new estimate."""
        if not self.ledger.has_fresh or (self.room > 0 and (self.ledger.held < self.targets).any()):
            return False
        changed = np.flatnonzero(self.ledger.held > self.ledger.closed)
        self.view = None  # so that two are never held
        self._absorb()
        if self._record:
            state = changed, self.ledger.held[changed], self._tally.counts[changed]
            self.rows.append(Row(len(self.targets), *state))
        if len(self.lacking):
            self._refill()
        else:
            self._estimate()
            self._decide()
        self._mark()
        if self._record and _LOG.isEnabledFor(logging.INFO):
            self._log(self.rows[-1])
        self._review()
        return not len(self.lacking)

    def _log(self, row: Row) -> None:
        if row.leader >= 0 and self.view is not None:
            means, allocation, rate = Solution.of(self.view.estimates)
            lead = (each[row.leader] for each in (self.settings.names, means, allocation))
            _LOG.info(_ROUND, len(self.rows), self._tally.counts.sum(), *lead, rate, row.statistic)

    def halt(self, reason: str) -> None:
        self._stopped_by = reason
        self._mark()

    def restore(self, batches: Sequence[Batch], rows: list[Row], targets: list[int]) -> None:
        """Take up stored outputs round by round, so that the estimates come out the same.

        Designs beyond the stored ``targets`` are new.
        """
        for number, group in enumerate(by_round(rows, batches)):
            for batch in group:
                self.ledger.add(batch)
            if number < len(rows):
                self._absorb()
        self.rows = list(rows)
        self.targets[: len(targets)], self.inherited = targets, len(targets)
        if not len(self.lacking):
            self._estimate()

    def keep(self, standing: RunStatus) -> None:
        """After `restore`, end the run as it stands."""
        self._kept = standing
        self._stopped_by = standing.stopped_by if standing.certified else "budget"

    def resume(self) -> None:
        """After `restore`, judge the last round by today's settings, unless the next has begun."""
        if self._kept is not None:
            return
        if self.ledger.closed.any() and not self.ledger.has_fresh:
            self._stopped_by = "running"
            if len(self.lacking):
                self._refill()
            else:
                self._decide()
        self._mark()
        self._review()

    def _mark(self) -> None:
        if self.journal is not None:
            self.journal.mark(self.rows, self.targets, self.status())

    def _review(self) -> None:
        """Warn of what the last assessment shows to be amiss."""
        if (found := self._assessment) is None or self.view is None:
            return
        if found.guarantee != "proved":
            self.diagnostics.pop("skipped", None)
        elif (self.ledger.closed > self._tally.counts).any():
            self.warn(Diagnostic("skipped", _SKIPPED, withholds=True))
        watched = self._outlook if not self.done else None
        if watched and (text := watched.warning(self.view.estimates, found, self.wanted)):
            warn_user(text)

    def _absorb(self) -> None:
        self._tally.absorb(self.ledger.close())

    def _estimate(self) -> None:
        self.view = self._tally.view(self.settings, self.ledger.samples)

    def _refill(self) -> None:
        """Skipped failures left a design with too few outputs: ask for its first round again."""
        self.targets = self.ledger.held.copy()
        self.targets[self.lacking] += self.settings.initial
        self.targets = self.ledger.held + self.outstanding()
        if self.room <= 0:
            self._stopped_by = "budget"

    def _decide(self) -> None:
        assert self.view is not None
        estimates, rule = self.view.estimates, self.settings.stop
        found = None if rule is None else rule.assess(estimates)
        if rule is not None and not isinstance(found, Assessment):
            raise TypeError(f"{rule!r}.assess must return an ordinal.Assessment, not {found!r}.")
        # A resumed run may ask for a larger first round than it had.
        short = np.maximum(self.settings.initial - self.ledger.held, 0)
        if found is not None and found.progress >= 1 and short.any():
            held = self.ledger.held.min() / self.settings.initial
            found = attrs.evolve(found, progress=held, request=short)
        self._assessment, self._forecast = found, []
        progress = math.nan if found is None else float(found.progress)
        if self._record:
            self.rows[-1] = self.rows[-1].judged(estimates, progress)
        self.targets = self.ledger.held.copy()
        if progress >= 1:
            self._stopped_by = str(getattr(rule, "name", "rule"))
        elif self.room <= 0:
            self._stopped_by = "budget"
        elif short.any():
            self.targets += self._whole(short, int(min(short.sum(), self.room)))
        else:
            self.targets += self._plan(estimates, found)

    def _plan(self, estimates: Estimates, found: Assessment | None) -> Ints:
        settings = self.settings
        size = max(math.ceil(settings.growth * self.ledger.held.sum() - 1e-9), settings.min_round)
        size = int(min(size, self.room))
        if found is not None and found.request is not None and np.any(found.request):
            request = self._checked(found.request, settings.stop)
            size = min(max(size, int(np.count_nonzero(request))), math.ceil(request.sum()))
            return self._whole(request, int(min(size, self.room)))
        shares = self._checked(settings.policy.allocate(estimates, size, found), settings.policy)
        asked = math.ceil(min(shares.sum(), 1) * size - 1e-6)
        return self._whole(shares, min(max(asked, settings.min_round), size))

    def _checked(self, answer: object, source: object) -> Floats:
        shares = np.asarray(answer, dtype=float)
        if shares.shape != self.targets.shape or not (shares.min() >= 0 < shares.sum() < np.inf):
            raise ValueError(
                f"{source!r} asked for {answer!r}. It must give {len(self.targets)} finite "
                "numbers of at least 0, one a design, not all 0."
            )
        return shares

    def _whole(self, shares: Floats | Ints, size: int) -> Ints:
        return shared_out(size, shares, self._tally.priority)
