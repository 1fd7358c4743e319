"""Finds a seed that is fixed, clipped or reduced inside a model."""

import contextlib
import math
from collections.abc import Callable, Iterable

import numpy as np

from ordinal._text import called, listed
from ordinal._types import Floats, Name
from ordinal.diagnostics import repeats
from ordinal.diagnostics.draws import Draws, draws_of
from ordinal.diagnostics.outputs import (
    NEVER_VARIES,
    Constants,
    find_constants,
    per_replication,
    same_output,
    varies,
)
from ordinal.diagnostics.sampler_parts import calls_nothing, code_of
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models

_SEEDS_READ = 64
_LEAST_MODULUS = 10  # five differences share so large a factor by chance 3 times in 100,000
_MOST_WATCHED = 4  # constant designs to run again; the others are taken to be like them
_MOST_CONSTANTS = 50  # that are kept in view


def seeds_clipped(models: Models, design: int, values: Floats) -> bool:
    """Whether a seeded design gives one output for all seeds of 2³¹ or more."""
    values = values[:_SEEDS_READ]
    numbers = np.flatnonzero(~np.isnan(values))
    if models.sampler(design).takes != "seed" or len(np.unique(values[numbers])) == len(numbers):
        return False
    seeds = np.array([models.integer_seed(design, k) for k in numbers.tolist()])
    return repeats.only_large_seeds_tie(values[numbers], seeds >= 2**31)


def misused_seeds(models: Models, design: int, values: Floats, name: Name) -> Diagnostic | None:
    """Ties that the seeds explain. Those of resampled data have nothing to do with the seeds."""
    if models.sampler(design).takes != "seed":
        return None
    if seeds_clipped(models, design, values):
        return Diagnostic(
            "clipped_seeds",
            f"Every seed of 2**31 or more gave the same output for {called(name)}, so the model "
            "holds its seed in a signed 32-bit integer. Use ordinal.seeded(f, below=2**31).",
            withholds=True,
        )
    differences = [
        models.integer_seed(design, one) - models.integer_seed(design, other)
        for one, other in repeats.continuous_ties(values)
    ]
    modulus = math.gcd(*differences)
    if not _LEAST_MODULUS <= modulus <= 2 * len(values):  # more seeds add little to the error
        return None
    return Diagnostic(
        "repeats",
        f"Continuous outputs of {called(name)} repeat exactly where seeds differ by a multiple of "
        f"{modulus:,}, so the model has few distinct seeds. Draw from rng, or ask for small seeds "
        "with ordinal.seeded(f, below=...) and use them as they are.",
    )


class ConstantDesigns:
    """Tells a fixed seed from a rare event or a hopeless plan, by what the model draws from.

    ``sparing`` gives the context in which designs may be run. Without it none is, and a fixed seed
    is at most suspected.
    """

    def __init__(
        self,
        rounds: Rounds,
        models: Models,
        sparing: Callable[[list[int]], contextlib.AbstractContextManager[None]] | None,
    ) -> None:
        self._rounds = rounds
        self._models = models
        self._sparing = sparing
        self._constant: list[int] = []  # at their last look
        self._varying_code: set[object] = set()
        self._none_varied = False  # and a finding may have said so
        self._draws: dict[int, Draws] = {}

    def check(self, designs: Iterable[int], may_run: bool) -> list[int]:
        """Look at these designs, and give those that have varied."""
        rounds, designs = self._rounds, list(designs)
        constants = find_constants(rounds, dict.fromkeys([*self._constant, *designs]))
        varied = [design for design in designs if design not in constants.designs]
        self._constant = constants.designs[:_MOST_CONSTANTS]
        suspects = self._suspects(constants, varied)
        if may_run:
            self._watch(suspects)
        self._judge(constants, suspects)
        return varied

    def _shares_code(self, design: int) -> bool:
        """Whether its function also serves a design that varies, which a fixed seed would stop."""
        return code_of(self._models.sampler(design)) in self._varying_code

    def _suspects(self, constants: Constants, varied: list[int]) -> list[int]:
        self._varying_code.update(code_of(self._models.sampler(design)) for design in varied)
        self._varying_code.discard(None)
        return [
            design
            for design in constants.designs
            if not calls_nothing(self._models.sampler(design))
            and (design in constants.continuous or not self._shares_code(design))
        ]

    def _watch(self, suspects: list[int]) -> None:
        for design in suspects:
            if self._sparing is None or len(self._draws) >= _MOST_WATCHED:
                return
            if self._draws_of(design) is None:
                with self._sparing([design]):
                    self._draws[design] = draws_of(self._models, design)

    def _draws_of(self, design: int) -> Draws | None:
        """What the design was seen to draw from, or another that has the same function."""
        code = code_of(self._models.sampler(design))
        for other, draws in self._draws.items():
            if other == design or (code and code is code_of(self._models.sampler(other))):
                return draws
        if len(self._draws) >= _MOST_WATCHED:
            return self._draws[max(self._draws)]
        return None

    def _judge(self, constants: Constants, suspects: list[int]) -> None:
        draws = {design: self._draws_of(design) for design in suspects}
        if fixed := [design for design in suspects if draws[design] is Draws.FIXED]:
            self._rounds.warn(_reseeds(self._names(fixed)))
            return
        unexplained = [d for d in suspects if not self._is_explained(d, draws[d], constants)]
        if unexplained and constants.everywhere:
            self._judge_all(constants, unexplained)
        else:
            self._judge_some(constants, unexplained)

    def _is_explained(self, design: int, draws: Draws | None, constants: Constants) -> bool:
        if draws is None:  # it was not run again, but a field that does not decide may vary
            others = self._rounds.ledger.whole(design).extras.values()
            if any(varies(per_replication(column)) for column in others):
                return True
        if draws in (None, Draws.UNKNOWN):
            return design in constants.binary  # the rule allows for an event not yet seen
        return draws is not Draws.NOTHING

    def _judge_all(self, constants: Constants, suspects: list[int]) -> None:
        """No design has varied. A deterministic model looks the same, but needs no certificate."""
        rounds = self._rounds
        self._none_varied = True
        outputs = {float(rounds.ledger.samples(design)[0]) for design in constants.designs}
        unseen = constants.no_event and len(outputs) == 1  # it may be rare, whatever draws it
        withholds = bool(self._draws) and not self._drew() and not unseen
        finding = same_output(self._names(suspects), withholds)
        if unseen or (rounds.settings.stop is None and not constants.continuous):
            rounds.diagnostics.setdefault(NEVER_VARIES, finding)
        elif rounds.done or (Draws.NOTHING in self._draws.values() and not constants.no_event):
            rounds.warn(finding)

    def _drew(self) -> bool:
        return not {Draws.ARGUMENT, Draws.GLOBALS}.isdisjoint(self._draws.values())

    def _judge_some(self, constants: Constants, suspects: list[int]) -> None:
        """Other designs vary, so these may be deterministic."""
        rounds = self._rounds
        if self._none_varied or not constants.designs:  # later outputs have refuted a finding
            rounds.diagnostics.pop(NEVER_VARIES, None)
            self._none_varied = False
        if not suspects or not rounds.done:
            return
        apart = [design for design in suspects if not self._shares_code(design)]
        ignoring = [design for design in apart if self._draws_of(design) is Draws.NOTHING]
        withholds = any(design in constants.continuous for design in ignoring)
        if apart:
            rounds.warn(same_output(self._names(apart), withholds))
        else:
            finding = same_output(self._names(suspects), withholds=False)
            rounds.diagnostics.setdefault(NEVER_VARIES, finding)

    def _names(self, designs: list[int]) -> list[Name]:
        return [self._rounds.settings.names[design] for design in sorted(designs)]


def _reseeds(names: list[Name]) -> Diagnostic:
    return Diagnostic(
        NEVER_VARIES,
        f"Every replication gave the same output for {listed(names)}, as the model seeds its "
        "generator with the same number each time. Remove that seed and draw from rng, or take the "
        "seed as an argument and use ordinal.seeded(...).",
        withholds=True,
    )
