"""What each safeguard is worth: the same runs with one taken away."""

from typing import Any
from unittest import mock

import attrs

from benchmarks.harness import Plan, header, percent, row
from benchmarks.problems import HIDDEN_GAIN, HOSTILE, REFERENCE
from ordinal import IndifferenceZone, LargeDeviations

POLICY, RULE = "ordinal.policies.large_deviations", "ordinal.stopping.calibrated"
REVISITS = "_REVISIT_AT_END", "_REVISIT_AT_START", "_REVISIT_PER_LOG_RIVALS"


@attrs.frozen
class _Patched:
    """A policy or a rule, run with some of a module's constants changed."""

    inner: Any
    module: str
    constants: dict[str, Any]

    def _call(self, method: str, *args: Any) -> Any:
        with mock.patch.multiple(self.module, **self.constants):
            return getattr(self.inner, method)(*args)


class PatchedPolicy(_Patched):
    def allocate(self, *args: Any) -> Any:
        return self._call("allocate", *args)


class PatchedRule(_Patched):
    def assess(self, *args: Any) -> Any:
        return self._call("assess", *args)


def policy(plan: Plan) -> None:
    """Share of runs that miss the best on a fixed budget, in percent."""
    methods = {
        "default": LargeDeviations(),
        "no smoothing": LargeDeviations(smoothing=False),
        "no top-up": LargeDeviations(top_up=False),
        "no log n term": PatchedPolicy(LargeDeviations(), POLICY, dict.fromkeys(REVISITS, 0)),
        "no first stage": PatchedPolicy(LargeDeviations(), POLICY, {"_FIRST_STAGE": 0}),
        "no floor": LargeDeviations(floor=0),
        "normal log-MGFs": LargeDeviations(empirical=False),
    }
    plain = {"plain": LargeDeviations(smoothing=False, top_up=False, floor=0)}
    names = ("normal_slippage", "paper_example_2", "rare_loss_min")
    header("problem", *methods, "plain plug-in")
    for name, problem in {**{n: REFERENCE[n] for n in names}, "hidden_gain": HIDDEN_GAIN}.items():
        found = plan.compare(name, problem, methods, 400, budget=problem.budget)
        bare = plan.compare(name, problem, plain, 50, budget=problem.budget)
        row(name, *map(percent, found.methods.values()), percent(bare["plain"]))


def rule(plan: Plan) -> None:
    """Share of choices δ or more worse at α = 0.05, in percent, and mean replications."""
    labels = ("default", "no charge for looks", "no least sample", "no skew term")
    names = ("fine_zone_pair", "rare_loss_pair")
    problems = {name: REFERENCE[name] for name in names}
    problems.update({name: HOSTILE[name] for name in ("gamma_best",)})
    header("problem", *labels)
    for name, problem in problems.items():
        zone = IndifferenceZone(problem.delta)
        variants = (
            zone,
            PatchedRule(zone, RULE, {"_LOOKS_WEIGHT": 0}),
            PatchedRule(zone, RULE, {"_LEAST_SAMPLES": (1, 1, 1)}),
            PatchedRule(zone, RULE, {"_SAMPLES_PER_SKEW": 0}),
        )
        methods = dict(zip(labels, variants, strict=True))
        found = plan.compare(name, problem, methods, 400, delta=problem.delta)
        row(name, *(f"{percent(x)} / {x.replications:,.0f}" for x in found.methods.values()))


SECTIONS = {"policy-ablation": policy, "rule-ablation": rule}
