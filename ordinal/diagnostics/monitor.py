"""Watches a run's outputs for replications that are not independent draws of their design."""

import math
from collections.abc import Iterator

import numpy as np

from ordinal._text import called, listed
from ordinal.diagnostics import repeats
from ordinal.diagnostics.footprints import Randomness, footprint, randomness
from ordinal.diagnostics.identical_designs import returns_a_constant, same_by_accident
from ordinal.diagnostics.outputs import check_outputs, copies
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.ledger import Batch
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models

_MOST_LOOKS = 50  # designs a round; the others keep their turn
_MOST_RERUNS = 8  # designs a run, besides its leaders
_SEEDS_READ = 64


def seeds_clipped(models: Models, batch: Batch) -> bool:
    """Whether a seeded design gives one output for all seeds of 2³¹ or more."""
    if models.samplers[batch.design].takes != "seed":
        return False
    values = batch.values[:_SEEDS_READ]
    numbers = np.flatnonzero(~np.isnan(values))
    if len(np.unique(values[numbers])) == len(numbers):
        return False
    seeds = np.array([models.integer_seed(batch.design, k) for k in numbers.tolist()])
    return repeats.only_large_seeds_tie(values[numbers], seeds >= 1 << 31)


def _never_varied(batch: Batch) -> bool:
    if len(batch.values) - len(batch.errors) < 2:
        return False
    if abs(batch.values[0] - batch.values[-1]) > 0:
        return False
    columns = (batch.successes(each) for each in (batch.values, *batch.extras.values()))
    return not any(np.ptp(repeats.excerpt(column)) > 0 for column in columns)


class Premises:
    """Raises a run's doubts about its replications.

    It looks at a design each time its outputs have tripled, and at the end. Where the outputs
    cannot tell a fault from a correct model, and ``rerun`` allows, it watches a replication.
    ``copied`` says that workers may hold copies of the models.
    """

    def __init__(
        self,
        rounds: Rounds,
        models: Models | None = None,
        rerun: bool = False,
        copied: bool = False,
    ) -> None:
        self._rounds, self._models, self._copied = rounds, models, copied
        self._watchable = models if rerun else None
        self._names = rounds.settings.names
        self._seen = np.zeros(len(self._names), dtype=np.int64)
        self._watched = np.array([not s.trusted for s in models.samplers]) if models else np.True_
        self._randomness: dict[int, Randomness] = {}
        self._still: set[int] = set()  # designs that had never varied at their last look
        self._ties_explained: set[int] = set()

    def begin(self) -> None:
        """Check how the samplers were built, and any outputs that a checkpoint held."""
        if self._models and (doubt := same_by_accident(self._names, self._models.samplers)):
            self._rounds.warn(doubt)
        self.check()

    def check(self) -> None:
        """Call this when a round has closed."""
        rounds = self._rounds
        if rounds.ledger.has_fresh:
            return
        if self._models is None and rounds.done:
            check_outputs(rounds)
            return
        held = rounds.ledger.held
        due = np.flatnonzero(self._watched & (held > self._seen * (1 if rounds.done else 3)))
        if not len(due) and not (rounds.done and self._still):
            return
        leader = rounds.rows[-1].leader
        due = due[np.lexsort((-held[due], due != leader))[:_MOST_LOOKS]]
        self._seen[due] = held[due]
        batches = [rounds.ledger.whole(design) for design in due.tolist()]
        self._still -= set(due.tolist())
        still = [batch.design for batch in batches if _never_varied(batch)]
        if rounds.done:
            earlier = map(rounds.ledger.whole, sorted(self._still)[:_MOST_LOOKS])
            still += [batch.design for batch in earlier if _never_varied(batch)]
        self._still.update(still)
        for doubt in self._of_constants(still, leader):
            rounds.warn(doubt)
        for batch in batches:
            if batch.design not in still and (found := self._of_ties(batch)):
                rounds.warn(found)

    def _of_constants(self, still: list[int], leader: int) -> Iterator[Diagnostic]:
        models, found = self._models, self._randomness
        still = [d for d in still if not (models and returns_a_constant(models.samplers[d]))]
        for design in still if self._watchable else ():
            allowed = len(found) < _MOST_RERUNS * (2 if design == leader else 1)
            if self._watchable and design not in found and allowed:
                found[design] = randomness(self._watchable, design, self._output(design))
        if fixed := [self._names[design] for design in still if found.get(design) == "fixed"]:
            yield Diagnostic(
                "never_varies",
                f"Every replication gave the same output for {listed(fixed)}, as the model seeds "
                "its generator with the same number each time. Remove that seed and draw from "
                "rng, or take the seed as an argument and use ordinal.seeded(...).",
                withholds=True,
            )
        elif self._rounds.done and (suspects := self._unexplained(still)):
            yield Diagnostic(
                "never_varies",
                f"Every replication gave the same output for {listed(suspects)}. Unless that is "
                "meant, a seed is fixed inside the model, or it keeps its state or its random "
                "numbers between replications. Build it and draw them afresh in each.",
                withholds=False,
            )

    def _unexplained(self, still: list[int]) -> list[object]:
        """Constant designs that are more likely stuck than deterministic or short of luck."""
        found, designs = self._randomness, range(len(self._names))
        seen = set(found.values())
        batches = map(self._rounds.ledger.whole, designs)
        # A model with no generator in sight may be deterministic, which matters to a certificate.
        innocent = "fresh" in seen or ("none" in seen and self._rounds.settings.stop is None)
        if still and not innocent and all(map(_never_varied, batches)):
            outputs = set(map(self._output, designs))
            if len(outputs) > 1 and outputs != {0, 1}:
                return [self._names[design] for design in sorted(still)]
        # Designs past the limit on reruns are taken to be like those that were watched.
        others = "fresh" if seen & {"fresh", "none"} else "unknown"
        return [
            self._names[design]
            for design in sorted(still)
            if (kind := found.get(design, others)) == "unrepeatable"
            or (kind == "unknown" and repeats.looks_continuous(self._output(design)))
        ]

    def _output(self, design: int) -> float:
        return float(self._rounds.ledger.samples(design)[0])

    def _of_ties(self, batch: Batch) -> Diagnostic | None:
        name = called(self._names[batch.design])
        if self._models and seeds_clipped(self._models, batch):
            return Diagnostic(
                "clipped_seeds",
                f"Every seed of 2**31 or more gave the same output for {name}, so the model holds "
                "its seed in a signed 32-bit integer. Use ordinal.seeded(f, below=2**31).",
                withholds=True,
            )
        if found := copies(self._rounds, [batch.design]):
            return found
        if cause := self._cause_of_ties(batch):
            text = f"Continuous outputs of {name} repeat exactly, and {cause}"
            return Diagnostic("repeats", text, withholds=False)
        return None

    def _cause_of_ties(self, batch: Batch) -> str:
        """Tell resampled data, which is sound, from replications that share their numbers."""
        models, design, explained = self._watchable, batch.design, self._ties_explained
        if not models or models.samplers[design].block:
            return ""
        if design in explained or len(explained) >= 2:
            return ""
        if not (pairs := repeats.continuous_ties(batch.values)):
            return ""
        explained.add(design)
        (k, twin), (other, _), _ = pairs
        if (first := footprint(models, design, k)) is None or first.value is None:
            return ""
        if not first.states:
            if self._copied and not math.isclose(first.value, batch.values[k], rel_tol=1e-6):
                return (
                    "the model does not take its random numbers from the run. A generator that it "
                    "keeps for itself is copied to each worker. Draw only from rng."
                )
            return ""
        second = footprint(models, design, twin)
        if second is None or second.states != first.states:
            return ""
        third = footprint(models, design, other)
        if third is None or third.states == first.states:
            return ""
        return (
            f"replications {k} and {twin} seed their generator alike, so the model has few "
            "distinct seeds. Draw from rng, or ask for small seeds with "
            "ordinal.seeded(f, below=...) and use them as they are."
        )
