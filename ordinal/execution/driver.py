"""Drives a run's rounds to their end: ask, run, tell, check."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal.diagnostics.conclusion import conclude
from ordinal.diagnostics.monitor import Premises
from ordinal.execution.choose import choose_runner
from ordinal.execution.supervisor import Supervisor
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models
from ordinal.results.result import Result


@attrs.frozen(kw_only=True)
class RunOptions:
    """How replications are run, as against which. `select_best` documents the fields."""

    workers: int | None = None
    executor: Any = None
    timeout: float | None = None
    on_failure: str = "raise"
    verify: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))
    progress: bool | None = None
    callback: Callable[[Result], object] | None = None

    def __attrs_post_init__(self) -> None:
        if self.on_failure not in ("raise", "skip"):
            raise ValueError(f'on_failure must be "raise" or "skip", not {self.on_failure!r}.')
        if self.callback is not None and not callable(self.callback):
            raise TypeError(
                f"callback must be a function of the result so far, not {self.callback!r}."
            )

    @property
    def skips_failures(self) -> bool:
        return self.on_failure == "skip"

    def asks_to_stop(self, so_far: Callable[[], Result]) -> bool:
        """Call the callback. Only True ends a run, so that one may return a figure, say."""
        if self.callback is None:
            return False
        answer = self.callback(so_far())
        return isinstance(answer, bool | np.bool_) and bool(answer)


def drive(rounds: Rounds, models: Models, options: RunOptions) -> Result:
    """Run what ``rounds`` asks for until it is done. Any exception carries the result so far."""
    models.check_seeds(rounds.settings.initial, rounds.inherited)
    storing = rounds.journal is not None
    runner = choose_runner(models, options.workers, options.executor, options.timeout, storing)
    premises = Premises(rounds, models, options.verify, copied=not runner.in_process)
    with Supervisor(rounds, models, runner, options.progress) as supervisor:
        supervisor.begin(options.verify)
        premises.begin()
        while not rounds.done:
            supervisor.run_round()
            if rounds.advance():
                premises.check()
                supervisor.show()
                stop = options.asks_to_stop(lambda: conclude(rounds, rounds.status()))
                if stop and not rounds.done:
                    rounds.halt("callback")
        return supervisor.finish()
