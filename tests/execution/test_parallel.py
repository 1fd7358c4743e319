import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from random import gauss

import numpy as np

import ordinal
from ordinal import select_best
from tests.execution.common import OPTIONS, on
from tests.helpers import ROOT, assert_same, code_in


def mixed():
    """Closures of every kind. The sleeps make threads interleave between draws."""
    imported, numpy_normal = gauss, np.random.normal
    return {
        "rng": lambda rng: rng.normal(0.3),
        "rarely global": lambda rng: random.gauss() if rng.random() < 0.2 else rng.normal(),
        "global": lambda: random.gauss() + (time.sleep(0.001) or np.random.normal()),
        "imported": lambda: imported(0.2, 1) + numpy_normal(),
        "seeded": ordinal.seeded(
            lambda seed: random.seed(seed) or time.sleep(0.001) or random.gauss()
        ),
        "vectorized": ordinal.vectorized(lambda rng, size: np.random.normal(0.1, 1, size)),
    }


@on(3, "threads", "spawn", "dask")
def test_the_result_is_the_same_everywhere(where):
    serial = select_best(mixed(), **OPTIONS)
    state = random.getstate()
    assert_same(select_best(mixed(), **OPTIONS, **where), serial)
    if isinstance(where.get("executor"), ThreadPoolExecutor):
        assert random.getstate() == state


@on("dask")
def test_paired_limits_and_a_metric_of_the_design_are_the_same_on_a_cluster(where):
    plans = ordinal.grid(
        ordinal.vectorized(lambda rng, size, n: rng.gamma(n, 1, size)), n=[1, 2, 4]
    )
    limit = ordinal.AtLeast(lambda output: output, 1.5, tolerance=0.2)
    asked = {"metric": lambda output, plan: output + plan["n"], "constraints": [limit], **OPTIONS}
    serial = select_best(plans, paired=True, **asked)
    assert serial.best == {"n": 2}
    assert_same(select_best(plans, paired=True, **asked, **where), serial)


def test_the_manuals_cluster_example(cluster):
    (code,) = (block for block in code_in(ROOT / "docs/long-runs.md") if "Client" in block)
    names, designs = {"ordinal": ordinal}, [ordinal.Normal(0, 1), ordinal.Normal(1, 1)]
    exec(code, names)
    result = names["select_on_cluster"](cluster.scheduler.address, designs)
    assert_same(result, select_best(designs, budget=1000, min_round=200, rng=1))


def test_threads_overlap_if_the_model_leaves_the_globals_alone():
    inside, most = [], []

    def sampler(rng):
        inside.append(1)
        most.append(len(inside))
        time.sleep(0.01)
        inside.pop()
        return rng.random()

    with ThreadPoolExecutor(4) as executor:
        select_best([sampler] * 2, budget=40, executor=executor, verify=False)
    assert len(most) == 40
    assert max(most) > 1


@on(1, "spawn", "dask")
def test_a_large_model_is_unpacked_once_a_worker(where, tmp_path):
    log = str(tmp_path / "log")

    class Large:
        def __call__(self, rng):
            return rng.normal()

        def __getstate__(self):
            return bytes(1 << 20)

        def __setstate__(self, state):
            with open(log, "a") as file:
                print(os.getpid(), file=file)

    assert select_best([Large()] * 2, budget=200, rng=1, **where).total == 200
    workers = (tmp_path / "log").read_text().split()
    assert len(workers) == len(set(workers))
