"""Outputs drawn once and played to several methods."""

import math
import operator

import numpy as np

from ordinal._types import Floats
from ordinal.loop.ledger import Batch, Span, merge
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models

_FIRST_BLOCK = 256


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
        design, size = operator.index(design), operator.index(size)  # NumPy's integers overflow
        start, stop = self.used[design], self.used[design] + size
        while (held := self._held[design].stop) < stop:
            end = max(2 * held, _FIRST_BLOCK) if self._models.samplers[design].block else stop
            batch, fault, _ = self._models.run(Span(design, held, end), math.inf)
            if fault is not None:
                assert fault.cause is not None
                raise fault.cause
            self._held[design] = merge([self._held[design], batch]) if held else batch
        self.used[design] = stop
        return self._held[design].part(start, stop)

    def play(self, rounds: Rounds) -> Rounds:
        """Feed an experiment until it ends."""
        while not rounds.done:
            for design, size in enumerate(rounds.outstanding().tolist()):
                if size:
                    batch = self.take(design, size)
                    if outside := rounds.settings.out_of_bounds(batch.values):
                        raise ValueError(f"In a study, {outside[1]}.")
                    rounds.add(batch)
            rounds.advance()
        return rounds
