"""What workers gain."""

from functools import partial

import loky
import numpy as np

import ordinal
from benchmarks.harness import Plan, header, row
from benchmarks.timing import queues, seconds


def _loop(models: list[ordinal.SimPyModel], replications: int) -> None:
    rng = np.random.default_rng(0)
    for number in range(replications):
        models[number % len(models)](rng)


def cores(plan: Plan) -> None:
    """A SimPy model of 20 ms on two workers, their start included. Run it on an idle machine."""
    budget, data = 110 if plan.quick else 1500, np.random.default_rng(0).random(50_000_000 // 8)
    light = queues(0.002 if plan.quick else 0.02)
    # The same models, each also holding the data.
    heavy = [
        partial(lambda rng, model, data: model(rng), model=model, data=data) for model in light
    ]
    run = partial(ordinal.select_best, budget=budget, rng=1)
    works = partial(run, light), partial(run, light, workers=2), partial(run, heavy, workers=2)
    with loky.ProcessPoolExecutor(2) as pool:
        # What the machine allows: processes that are already up, with no rounds to wait for.
        def bare(replications: int = budget // 2) -> None:
            list(pool.map(_loop, [light] * 2, [replications] * 2))

        bare(10)
        times = seconds(*works, bare, repeats=1 if plan.quick else max(round(3 * plan.part), 1))
    header("run", "time", "speed ÷ in process", "speed ÷ two workers")
    labels = ("in process", "two workers", "two workers, model holds 50 MB", "two bare loops")
    for label, taken in zip(labels, times, strict=True):
        row(label, f"{taken:.1f} s", f"{times[0] / taken:.2f}", f"{times[1] / taken:.2f}")


SECTIONS = {"cores": cores}
