"""Catches a changed model by running stored replications again."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from ordinal.errors import CheckpointError
from ordinal.execution.runners import Runner
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Fault

_AT_ONCE = 3
_SECONDS = 2.0  # no further replays start after this long


def verify(rounds: Rounds, runner: Runner) -> Fault | None:
    """Replay three replications, and if they are quick, one of every design."""
    stored = [rounds.ledger.whole(design) for design in range(len(rounds.targets))]

    def compare(batch: Batch) -> None:
        was = stored[batch.design].values[batch.start : batch.stop]
        changed = np.abs(batch.values - was) > 1e-9 * np.abs(was)  # other machines round otherwise
        if changed.any():
            first = int(changed.argmax())
            raise CheckpointError(
                f"The model or the metric has changed: replication {batch.start + first} of design "
                f"{rounds.settings.names[batch.design]!r} now gives {batch.values[first]}, and the "
                f"checkpoint holds {was[first]}. Give another path, or verify=False if the model "
                "is the same but cannot repeat itself."
            )

    spans = itertools.islice(_candidates(rounds), max(len(stored), 3 * _AT_ONCE))
    deadline = time.monotonic() + _SECONDS
    while time.monotonic() < deadline and (some := list(itertools.islice(spans, _AT_ONCE))):
        if fault := runner.run(some, compare):
            return fault
    return None


def _candidates(rounds: Rounds) -> Iterator[Span]:
    """Stored spans with no gap before them, a design at a time, the most sampled first."""
    ledger = rounds.ledger
    unbroken = ledger.held.copy()
    for span in reversed(list(ledger.missing(rounds.targets))):
        unbroken[span.design] = span.start
    first_blocks = {span.design: span for span in ledger.blocks if span.start == 0}
    for number in range(_AT_ONCE + 1):
        for design in np.argsort(-unbroken, kind="stable").tolist():
            if design in first_blocks:
                yield from [first_blocks[design]] * (number == 0)
            elif number < unbroken[design] and number not in ledger.whole(design).errors:
                yield Span(design, number, number + 1)
