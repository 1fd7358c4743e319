"""Outputs drawn once and played to several methods."""

import math
import operator

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.snapshot import Estimates
from ordinal.loop.ledger import Batch, Span, merge
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models

_FIRST_BLOCK = 256  # replications


class Tape:
    """Vectorized samplers are drawn ahead, in blocks that double, as a study's draws are cheap."""

    def __init__(self, models: Models) -> None:
        self._models = models
        self._held = [Batch(design, 0, np.empty(0)) for design in range(len(models.samplers))]
        self.rewind()

    def rewind(self) -> None:
        self.used = [0] * len(self._held)

    def draw(self, design: int, size: int) -> Floats:
        return self.take(design, size).values

    def take(self, design: int, size: int) -> Batch:
        """A design's next replications."""
        design, size = operator.index(design), operator.index(size)  # NumPy's integers overflow
        start = self.used[design]
        stop = start + size
        while self._held[design].stop < stop:
            self._extend(design, stop)
        self.used[design] = stop
        return self._held[design].part(start, stop)

    def _extend(self, design: int, stop: int) -> None:
        held = self._held[design].stop
        if self._models.samplers[design].block:
            stop = max(2 * held, _FIRST_BLOCK)
        batch, fault, _ = self._models.run(Span(design, held, stop), math.inf)
        if fault is not None:
            assert fault.cause is not None
            raise fault.cause
        self._held[design] = merge([self._held[design], batch]) if held else batch

    def play(self, rounds: Rounds) -> Estimates:
        """Feed an experiment until it ends, and give its last estimates."""
        while not rounds.done:
            for design, size in enumerate(rounds.outstanding().tolist()):
                if size:
                    batch = self.take(design, size)
                    if outside := rounds.settings.out_of_bounds(batch.values):
                        _, reason = outside
                        raise ValueError(f"In a study, {reason}.")
                    rounds.add(batch)
            rounds.advance()
        assert rounds.view is not None
        return rounds.view.estimates
