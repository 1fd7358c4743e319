"""Signals lose and invent nothing, and leave no process behind."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest

import ordinal
from ordinal import select_best
from tests.execution.common import gone
from tests.helpers import assert_same, normal, python, wait_until


@pytest.fixture
def handler():
    """Sets a signal's handler for one test, whatever this process inherited."""
    before = {}
    yield lambda number, how: before.setdefault(number, signal.signal(number, how))
    for number, how in before.items():
        signal.signal(number, how)


def signalled(number, react=None):
    """Two normal designs. The signal comes in the 25th replication, which may catch it."""
    calls = []

    def model(rng):
        calls.append(1)
        if len(calls) == 25:
            try:
                signal.raise_signal(number)
            except BaseException:
                if react is None:
                    raise
                return react()
        return rng.normal()

    return [model] * 2


@pytest.mark.parametrize("react", [None, lambda: 99.0, lambda: 1 / 0])
@pytest.mark.parametrize(
    ("number", "how", "kind", "code"),
    [
        (signal.SIGTERM, signal.SIG_DFL, ordinal.Interrupted, 143),
        (signal.SIGTERM, lambda *_: sys.exit(7), SystemExit, 7),
        (signal.SIGUSR1, lambda *_: {}["mine"], KeyError, None),
        (signal.SIGINT, signal.default_int_handler, ordinal.Interrupted, None),
    ],
)
def test_a_signal_is_no_failure(handler, tmp_path, number, how, kind, code, react):
    handler(number, how)
    options = {"budget": 40, "rng": 1, "on_failure": "skip", "checkpoint": tmp_path / "run.db"}
    with pytest.raises(kind) as caught:
        select_best(signalled(number, react), **options)
    result = caught.value.result
    assert (result.total, result.failures, result.stopped_by) == (24, (), "interrupted")
    assert getattr(caught.value, "code", None) == code
    assert signal.getsignal(number) == how
    assert_same(
        select_best([normal(0)] * 2, **options), select_best([normal(0)] * 2, budget=40, rng=1)
    )


def test_a_handler_that_returns_lets_the_run_go_on(handler):
    seen = []
    handler(signal.SIGTERM, lambda *_: seen.append(1))
    assert select_best(signalled(signal.SIGTERM), budget=40, rng=1).total == 40
    assert seen == [1]


def test_a_program_that_the_signal_reaches_first_is_no_failure(handler, monkeypatch):
    handler(signal.SIGINT, signal.default_int_handler)
    pause = SimpleNamespace(monotonic=float, sleep=lambda _: signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr("ordinal.execution.supervisor.time", pause)

    def model(rng):
        raise subprocess.CalledProcessError(-signal.SIGINT, "simulator")

    with ThreadPoolExecutor(4) as threads, pytest.raises(ordinal.Interrupted) as caught:
        select_best([model] * 2, budget=40, on_failure="skip", executor=threads)
    assert caught.value.result.failures == ()


HANGING = """
    import ctypes, signal, subprocess, sys, ordinal
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    def program(rng):
        subprocess.run(["sh", "-c", "sleep 600 & echo; wait"], check=True)
    def compiled(rng):
        print(flush=True)
        ctypes.PyDLL(None).sleep(600)  # keeps the interpreter's lock
    try:
        ordinal.select_best(
            [program, compiled], budget=20, on_failure="skip", workers=int(sys.argv[1]) or None
        )
    except ordinal.Interrupted as stop:
        print(len(stop.result.failures))
        if isinstance(stop, SystemExit):
            raise
"""


@pytest.mark.parametrize(
    ("workers", "number", "status"),
    [
        (2, signal.SIGINT, 0),
        (1, signal.SIGTERM, 143),
        (2, signal.SIGKILL, -9),
        (0, signal.SIGTERM, 143),
    ],
)
def test_everything_ends_with_the_driver(workers, number, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with python(HANGING, workers, start_new_session=True, text=True, **pipes) as driver:
        for _ in range(max(workers, 1)):
            driver.stdout.readline()
        started = psutil.Process(driver.pid).children(recursive=True)
        assert len(started) >= 2 + workers
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        out, err = driver.communicate(timeout=60)
    assert driver.returncode == status
    if number != signal.SIGKILL:
        assert (out, err) == ("0\n", "")
    wait_until(lambda: all(gone(each.pid) for each in started))


def test_a_forked_child_does_not_keep_the_checkpoint(tmp_path):
    code = """
        import os, sys, ordinal
        experiment = ordinal.Experiment([0, 1], budget=50, checkpoint=sys.argv[1])
        if not os.fork():
            print(flush=True)
            sys.stdin.read()
        os._exit(0)
    """
    with python(code, tmp_path / "run.db", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as driver:
        driver.stdout.readline()
        driver.wait()
        ordinal.Experiment([0, 1], budget=50, checkpoint=tmp_path / "run.db").close()
