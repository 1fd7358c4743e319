"""Catches a changed model by running stored replications again."""

import itertools
import time

from ordinal.errors import CheckpointError
from ordinal.execution.repeats import SET_ORDER, Difference, Held
from ordinal.execution.runners import Runner
from ordinal.loop.ledger import Batch
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Fault

_AT_ONCE = 3
_TIED = 100  # replications of a design whose outputs often tie, as one alone says little
_SECONDS = 2.0  # no further replays start after this long
_CONFIRMATIONS = 4


def verify(rounds: Rounds, runner: Runner) -> Fault | None:
    """Replay three replications, and if they are quick, some of every design."""
    held, designs = Held(rounds), len(rounds.targets)
    spans = held.telling(max(_AT_ONCE**2 // designs, 1), lambda count: _TIED)
    deadline = time.monotonic() + _SECONDS
    unsteady: set[str | None] = set()
    while time.monotonic() < deadline and (some := list(itertools.islice(spans, _AT_ONCE))):
        batches: list[Batch] = []
        fault = runner.run(some, batches.append)
        for difference in held.differences(batches):
            if difference.field in unsteady:
                continue
            if difference.field is None or _steady(difference, runner):
                raise _changed(rounds, difference)
            unsteady.add(difference.field)  # such as the time taken
        if fault is not None:
            return fault
    return None


def _steady(difference: Difference, runner: Runner) -> bool:
    for _ in range(_CONFIRMATIONS if difference.discrete else 1):
        again: list[Batch] = []
        runner.run([difference.span], again.append)
        if not any(map(difference.gives_now, again)):
            return False
    return True


def _changed(rounds: Rounds, difference: Difference) -> CheckpointError:
    was, now = difference.words()
    return CheckpointError(
        f"The model or the metric has changed: replication {difference.replication} of design "
        f"{rounds.settings.names[difference.span.design]!r} now gives {now}, and the checkpoint "
        f"holds {was}. Give another path, or verify=False if the model is the same but cannot "
        f"repeat itself. {SET_ORDER}"
    )
