"""The ask and tell interface."""

import logging
import weakref
from collections.abc import Iterable
from typing import Any, Self

from ordinal._types import Name, Seed
from ordinal.conclusion import conclude
from ordinal.export import File
from ordinal.outputs import Batch
from ordinal.policies.base import Policy
from ordinal.reading import Metric, OutputError, checked_metric, read_told
from ordinal.report import listed
from ordinal.result import Result
from ordinal.rounds import Rounds
from ordinal.running.checkpoint import Checkpoint
from ordinal.settings import Settings, checked_seed
from ordinal.stopping.base import StoppingRule

_LOG = logging.getLogger("ordinal")


class Experiment:
    """The loop of `select_best`, for replications that you run yourself.

    ``names`` lists the designs. The other arguments are those of `select_best`, except that
    ``rng`` only breaks ties. With a ``checkpoint``, the same call takes the experiment up again;
    use ``with``, or `close`, to let go of the file.
    """

    _driver = "Experiment"

    def __init__(
        self,
        names: Iterable[Name],
        *,
        budget: float | None = None,
        stop: StoppingRule | None = None,
        maximize: bool = False,
        rng: Seed = None,
        policy: Policy | None = None,
        initial: int = 10,
        growth: float = 0.1,
        min_round: int = 2,
        metric: Metric = None,
        checkpoint: File | None = None,
    ) -> None:
        settings = Settings(
            names=names,
            budget=budget,
            stop=stop,
            maximize=maximize,
            policy=policy,
            initial=initial,
            growth=growth,
            min_round=min_round,
        )
        self._metric = checked_metric(metric)
        self._designs = {name: design for design, name in enumerate(settings.names)}
        self._closed, self._warned = False, False
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint)
        if self._checkpoint is None:
            self._rounds = Rounds(settings, checked_seed(rng))
            return
        weakref.finalize(self, self._checkpoint.close)
        try:
            self._rounds = self._checkpoint.open(settings, rng, self._metric, self._driver)
            for design, name in enumerate(settings.names):
                if outside := settings.out_of_bounds(self._rounds.ledger.samples(design)):
                    raise ValueError(f"In the checkpoint, for design {name!r}, {outside[1]}.")
            self._resume()
        except BaseException:
            self.close()
            raise

    def ask(self) -> dict[Any, int]:
        """The replications wanted next, by name. It is empty once the experiment is `done`.

        Until all of them have been told, it gives what is left of the same request.
        """
        if self.done:
            return {}
        counts = self._rounds.outstanding().tolist()
        return {name: count for name, count in zip(self._designs, counts, strict=True) if count}

    def tell(self, name: Name, values: Any) -> None:
        """Record one output or several of a design, in any order and whether asked for or not.

        Tell every replication that you run, whatever its value. If one cannot be used, this raises
        `ValueError` and records none of them.
        """
        if self._closed:
            raise ValueError("This experiment is closed. Make a new one on the same checkpoint.")
        if name not in self._designs:
            raise ValueError(
                f"There is no design {name!r}. There are {listed(list(self._designs))}."
            )
        design, rounds = self._designs[name], self._rounds
        try:
            outputs, extras = read_told(values, self._metric)
            if outside := rounds.settings.out_of_bounds(outputs):
                raise OutputError(outside[1])
        except OutputError as error:
            raise ValueError(f"Nothing was recorded for design {name!r}: {error}.") from None
        if len(outputs):
            rounds.add(Batch(design, int(rounds.ledger.held[design]), outputs, extras))
            if self._checkpoint is not None:
                self._checkpoint.flush()

    @property
    def done(self) -> bool:
        """Whether the budget is spent or the stopping rule has passed."""
        self._advance()
        return self._rounds.done

    def result(self) -> Result:
        """The result so far, with every output told."""
        warn = self.done and not self._warned
        self._warned |= warn
        return conclude(self._rounds, self._rounds.standing(), warn)

    def close(self) -> None:
        """Let go of the checkpoint. `result` still works."""
        if self._checkpoint is not None:
            self._closed = True
            self._checkpoint.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _resume(self) -> None:
        self._rounds.resume()

    def _advance(self) -> bool:
        if not self._rounds.advance():
            return False
        row = self._rounds.rows[-1]
        _LOG.info(
            "round %d: %d replications, leader %r with mean %.6g and p = %.3f, rate %.3g, "
            "stopping statistic %.3g",
            len(self._rounds.rows),
            row.counts.sum(),
            self._rounds.settings.names[row.leader],
            row.means[row.leader],
            row.allocation[row.leader],
            row.rate,
            row.statistic,
        )
        return True
