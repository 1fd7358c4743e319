"""A space's designs as samplers, each made when it is needed."""

import contextlib
from collections.abc import Callable
from typing import Any

import attrs

from ordinal.loop.ledger import Span
from ordinal.loop.names import GridName
from ordinal.models import seeds
from ordinal.models.grids import sampler_factory
from ordinal.models.replications import Models
from ordinal.models.samplers import Sampler, adapt
from ordinal.searching.space import Point, Space

_STREAM = 1 << 41  # no listed design has this index, so no finalist has the trials' streams
_MOST_KEPT = 64  # samplers
_SIGNED_SEEDS = 1 << 31


class Designs:
    """The name and the sampler of any design, by its number in the space."""

    def __init__(self, model: Callable[..., Any], space: Space, example: Point) -> None:
        self.space = space
        self._make = sampler_factory(model, space.values(example), "search")
        self._kept: dict[int, Sampler] = {}

    def __getitem__(self, number: int) -> GridName:
        return self.space.name(self.space.point(number))

    def sampler(self, number: int) -> Sampler:
        sampler = self._kept.get(number)
        if sampler is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept = {}
            sampler = self._kept[number] = self.new_sampler(self.space.point(number))
        return sampler

    def new_sampler(self, point: Point) -> Sampler:
        given = {self.space.name(point): self._make(**self.space.values(point))}
        _, (sampler,) = adapt(given, alone=True)
        return sampler


class TrialNumbers:
    """The `RandomNumbers` of trials, which depend on the number of the trial's seed alone.

    Integer seeds are taken from the far end of the sequence that the finalists' come from.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def stream(self, design: int) -> int:
        return _STREAM

    def integer_seed(self, design: int, replication: int, below: int | None) -> int:
        below = min(below or _SIGNED_SEEDS, _SIGNED_SEEDS)
        if replication >= below // 2:
            raise seeds.OutOfSeedsError(
                f"The search has used its half of the seeds below {below:,}. Raise below=, or use "
                "a sampler that takes rng."
            )
        return seeds.bounded_seed(self._seed, 0, below - 2 - replication, 1, below)

    def block_end(self, design: int, replication: int) -> int:
        return replication + 1

    def block_for(self, span: Span) -> Span:
        return span


@attrs.define(eq=False)
class TrialModels(Models):
    """In a span, the design is its number in the space, and the replication that of its seed.

    ``samplers`` holds one, as an example of them all.
    """

    designs: Designs = attrs.field(kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._numbers = TrialNumbers(self.seed)

    def sampler(self, design: int) -> Sampler:
        return self.designs.sampler(design)

    def how_seeded(self, span: Span) -> str:
        """For a user who would run a trial again."""
        design, number, _ = span
        if self.sampler(design).takes == "seed":
            with contextlib.suppress(seeds.OutOfSeedsError):
                return f"Its seed was {self.integer_seed(design, number)}."
        sequence = f"numpy.random.SeedSequence({self.seed}, spawn_key=({_STREAM}, {number}))"
        return f"Its rng was numpy.random.default_rng({sequence})."
