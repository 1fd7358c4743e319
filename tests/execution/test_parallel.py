import multiprocessing
import os
import random
import signal
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from random import gauss

import dask
import distributed
import numpy as np
import psutil
import pytest

import ordinal
from ordinal import IndifferenceZone, SamplerError, select_best
from tests.helpers import ROOT, assert_same, code_in, python, wait_until

OPTIONS = {"stop": IndifferenceZone(0.5), "budget": 400, "growth": 0.5, "rng": 1}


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


@pytest.fixture(scope="module")
def cluster():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def where(request):
    """The keywords that run replications in the named place."""
    if request.param == "dask":
        yield {"executor": request.getfixturevalue("cluster")}
    elif request.param == "threads":
        with ThreadPoolExecutor(4) as executor:
            yield {"executor": executor}
    elif request.param == "spawn":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
            yield {"executor": executor}
    else:
        yield {"workers": request.param}


def on(*places):
    return pytest.mark.parametrize("where", places, indirect=True)


@on(1, 3, -1, "threads", "spawn", "dask")
def test_the_result_is_the_same_everywhere(where):
    serial = select_best(mixed(), **OPTIONS)
    state = random.getstate()
    assert_same(select_best(mixed(), **OPTIONS, **where), serial)
    if isinstance(where.get("executor"), ThreadPoolExecutor):
        assert random.getstate() == state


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
        select_best([sampler] * 2, budget=40, executor=executor)
    assert len(most) == 40
    assert max(most) > 1


@on(2, "spawn", "dask")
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

    assert select_best([Large()] * 2, budget=200, **where).total == 200
    workers = (tmp_path / "log").read_text().split()
    assert len(workers) == len(set(workers))


def doomed(action):
    """Two designs. Replication 12 of the second does ``action`` first."""
    mark = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(1, 12))).normal()

    def sampler(rng):
        value = rng.normal()
        if value == mark:
            action()
        return value

    return {"safe": lambda rng: rng.normal(), "doomed": sampler}


@on(2, "dask")
def test_a_killed_workers_replications_are_run_again(where, tmp_path):
    flag = tmp_path / "killed"

    def die_once():
        if not flag.exists():
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    result = select_best(doomed(die_once), **OPTIONS, **where)
    assert flag.exists()
    assert_same(result, select_best(doomed(die_once), **OPTIONS))


@on(2, "dask")
def test_a_model_that_always_kills_its_worker_is_named(where):
    with pytest.raises(
        SamplerError, match=r"Replication 12 of design 'doomed'.*worker died"
    ) as caught:
        select_best(doomed(lambda: os._exit(1)), **OPTIONS, **where)
    assert caught.value.result.total >= 20


@on("spawn")
def test_a_broken_executor_names_the_cure(where):
    with pytest.raises(SamplerError, match="workers=N"):
        select_best(doomed(lambda: os._exit(1)), **OPTIONS, **where)


@on(2, "dask")
@pytest.mark.parametrize("picklable", [True, False])
def test_an_exception_arrives_with_its_traceback(where, picklable):
    def raise_in_here():
        raise KeyError("gone", None if picklable else threading.Lock())

    with pytest.raises(SamplerError, match=r"Replication 12 .*KeyError.*gone") as caught:
        select_best(doomed(raise_in_here), **OPTIONS, **where)
    assert isinstance(caught.value.__cause__, KeyError) == picklable
    assert "raise_in_here" in caught.value.__cause__.__notes__[0]


def test_a_model_that_cannot_be_pickled_names_the_cure():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be pickled.*inside the sampler"):
        select_best([lambda rng: lock.locked()] * 2, budget=20, workers=2)


def test_a_model_that_cannot_be_unpickled_names_the_cure():
    class Stranger:
        def __call__(self, rng):
            return 0

        def __reduce__(self):
            return __import__, ("a_module_that_is_not_installed",)

    with pytest.raises(SamplerError, match=r"a_module_that_is_not_installed.*Install"):
        select_best([Stranger()] * 2, budget=20, workers=1)


def test_a_timeout_ends_a_hung_replication():
    hanging = doomed(lambda: time.sleep(600))
    with pytest.raises(SamplerError, match=r"Replication 12 of design 'doomed'.*timeout=1 s"):
        select_best(hanging, **OPTIONS, workers=2, timeout=1)
    with pytest.warns(ordinal.ReliabilityWarning):
        result = select_best(hanging, **OPTIONS, workers=2, timeout=1, on_failure="skip")
    assert [(each.design, each.replication) for each in result.failures] == [("doomed", 12)]


def test_skipped_failures_are_the_same_in_workers():
    samplers = [lambda rng: 1 / (rng.random() < 0.8) * rng.normal()] * 2
    with pytest.warns(ordinal.ReliabilityWarning):
        runs = [select_best(samplers, **OPTIONS, on_failure="skip", workers=n) for n in (None, 2)]
    assert_same(*runs)


SLOW_RUN = """
    import time, ordinal
    slow = lambda rng: time.sleep(0.02) or rng.normal()
    say = lambda result: print(flush=True)
    try:
        ordinal.select_best([slow] * 2, budget=10**6, workers=2, callback=say)
    except ordinal.Interrupted as stop:
        print(stop.result.total)
"""


@pytest.mark.parametrize("ctrl_c", [True, False])
def test_workers_end_with_their_driver(ctrl_c):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with python(SLOW_RUN, start_new_session=True, text=True, **pipes) as driver:
        driver.stdout.readline()
        workers = psutil.Process(driver.pid).children()
        if ctrl_c:
            os.killpg(driver.pid, signal.SIGINT)
        else:
            driver.kill()
        out, err = driver.communicate(timeout=60)
    if ctrl_c:
        assert int(out) >= 20
        assert err == ""

    def gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(workers) >= 2
    wait_until(lambda: all(map(gone, workers)))
