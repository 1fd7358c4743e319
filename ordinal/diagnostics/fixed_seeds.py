"""Judges designs that never vary, in a run that has their models."""

import contextlib
from collections.abc import Callable

from ordinal._text import listed
from ordinal._types import Name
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

_MOST_WATCHED = 4  # constant designs to run again; the others are taken to be like them
_MOST_CONSTANTS = 50  # that are kept in view


class ConstantDesigns:
    """Tells a fixed seed from a rare event or a hopeless plan, by what the model draws from.

    ``rerunning`` gives the context in which designs may be run. Without it none is, and a fixed
    seed is at most suspected.
    """

    def __init__(
        self,
        rounds: Rounds,
        models: Models,
        rerunning: Callable[[list[int]], contextlib.AbstractContextManager[None]] | None,
    ) -> None:
        self._rounds = rounds
        self._models = models
        self._rerunning = rerunning
        self._constant: list[int] = []  # at their last look
        self._varying_code: set[object] = set()
        self._none_varied = False  # and a finding may have said so
        self._draws: dict[int, Draws] = {}

    def check(self, designs: list[int], may_run: bool) -> list[int]:
        """Look at these designs, and give those that have varied."""
        constants = find_constants(self._rounds, dict.fromkeys([*self._constant, *designs]))
        varied = [design for design in designs if design not in constants.designs]
        self._constant = constants.designs[:_MOST_CONSTANTS]
        suspects = self._suspects(constants, varied)
        if may_run:
            self._watch(suspects, constants.everywhere)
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

    def _watch(self, suspects: list[int], everywhere: bool) -> None:
        """One design of each function; or if none varies, any until one is seen to draw."""
        for design in suspects:
            if self._rerunning is None or len(self._draws) >= _MOST_WATCHED:
                return
            in_doubt = everywhere and design not in self._draws and not self._drew()
            if in_doubt or self._draws_of(design) is None:
                with self._rerunning([design]):
                    self._draws[design] = draws_of(self._models, design)

    def _draws_of(self, design: int) -> Draws | None:
        """What the design was seen to draw from, or else the last like it that was watched."""
        if design in self._draws:
            return self._draws[design]
        code = code_of(self._models.sampler(design))
        watched_enough = len(self._draws) >= _MOST_WATCHED
        for other, draws in reversed(self._draws.items()):
            if watched_enough or (code and code is code_of(self._models.sampler(other))):
                return draws
        return None

    def _judge(self, constants: Constants, suspects: list[int]) -> None:
        draws = {design: self._draws_of(design) for design in suspects}
        if fixed := [design for design in suspects if draws[design] is Draws.FIXED]:
            self._rounds.warn(_reseeds(self._names(fixed)))
            return
        unexplained = [d for d in suspects if not self._is_explained(d, draws[d], constants)]
        if unexplained and constants.everywhere and not self._drew():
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
        withholds = bool(self._draws) and not unseen
        finding = same_output(self._names(suspects), withholds)
        if unseen or (rounds.settings.stop is None and not constants.continuous):
            rounds.diagnostics.setdefault(NEVER_VARIES, finding)
        elif rounds.done or (Draws.NOTHING in self._draws.values() and not constants.no_event):
            rounds.warn(finding)

    def _drew(self) -> bool:
        return not {Draws.ARGUMENT, Draws.GLOBALS}.isdisjoint(self._draws.values())

    def _judge_some(self, constants: Constants, suspects: list[int]) -> None:
        """Other designs vary or draw, so these may be deterministic."""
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
