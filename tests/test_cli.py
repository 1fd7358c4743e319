import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ordinal
from ordinal.cli import main
from tests.helpers import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Writes runs.csv, in which cost rises with staff, and the wait falls."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    rows = [
        f"{staff},{k},{rng.normal(staff):.6f},{rng.normal(9 / staff):.6f}\n"
        for staff in range(1, 6)
        for k in range(80)
    ]
    Path("runs.csv").write_text("Scenario,Rep,Cost,Wait\n" + "".join(rows))
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "selected"),
    [
        ("", [1]),
        ("--maximize --top 2", [5, 4]),
        ("--at-most Wait 3.7 0.2 --paired --baseline 5", [3]),
        ("--at-least Wait 3.7 0.2 --at-most wait 7 0.2 --in-order", [2]),
        ("--design Scenario --replication Rep --bounds -9 20 --alpha 0.1 --decimal .", [1]),
    ],
)
def test_the_options_set_the_question(run, line, selected):
    code, out, err = run(f"analyze runs.csv --metric Cost --delta 0.5 --json {line}")
    assert (code, json.loads(out)["selected"], err) == (0, selected, "")


def test_it_prints_what_the_library_gives(run):
    result = ordinal.analyze("runs.csv", metric="Wait", delta=0.01)
    line = "analyze r*.csv --metric Wait --delta 0.01"
    assert run(f"{line} --json")[1] == result.to_json() + "\n"
    assert run(line) == (0, f"{result}\n", "")
    for option, size in (("--next", None), ("--next 25", 25)):
        rows = [row.split() for row in run(f"{line} {option}")[1].splitlines()[1:]]
        assert {int(name): int(count) for name, count in rows} == result.next_replications(size)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required"),
        ("analyze gone.csv", "There is no file"),
        ("analyze runs.csv", "give --metric one of 'Cost', 'Wait'"),
        ("analyze runs.csv --metric Cost --delta -1", "greater than 0, not -1"),
        ("analyze runs.csv --metric Cost --top 5", "--top 5 would choose all"),
        ("analyze runs.csv --metric Cost --baseline 9", "--baseline 9 is not"),
        ("analyze runs.csv --metric Cost --at-most Wait x 1", "two numbers"),
        ("analyze runs.csv --metric Cost --next", "--next 100"),
        ("analyze runs.csv --metric Cost --plot no/such.png", "Cannot draw in 'no/such.png'"),
        ("show runs.csv", "runs.csv"),
        ("show gone.db", "no checkpoint"),
    ],
)
def test_a_bad_call_gets_a_cure_and_code_2(run, line, words):
    code, out, err = run(line)
    assert (code, out) == (2, "") and words in err


def test_names_cannot_drive_the_terminal_and_doubts_are_said_once(run):
    rows = "".join(f"{name},{y}\n" for name, y in [("\x1b[2Ja", 3), ("b", 4)] * 3)
    Path("odd.csv").write_text(f"design,\x1b[1my\n{rows}")
    for option in ("--delta 1", "--next 5", "--json"):
        code, out, err = run(f"analyze odd.csv {option}")
        assert (code, err) == (0, "") and "\x1b" not in out and "[2Ja" in out


def test_show_reads_a_run_under_way_and_draws_it(run):
    with ordinal.Experiment(["a", "b"], budget=100, checkpoint="run.db", initial=3) as experiment:
        experiment.tell("a", [1, 2, 4])
        experiment.tell("b", [5, 7, 6])
        assert not experiment.done
        code, out, _ = run("show run.db --plot means.svg")
    assert code == 0 and 'The best so far is "a"' in out and "unfinished" in out
    assert "<svg" in Path("means.svg").read_text("utf-8")


def test_help_and_version(run):
    for line in ("--help", "analyze --help", "show --help"):
        code, out, _ = run(line)
        assert code == 0 and "examples:\n  ordinal " in out
    assert run("--version")[1].startswith("ordinal ")


def test_as_a_process():
    command = [sys.executable, "-m", "ordinal", "show", "gone.db"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 2 and done.stderr.startswith("ordinal: There is no checkpoint")


def test_the_report_is_the_results_page(run):
    Path("runs.csv").write_text("design,y\n<b>,1\n<b>,2\nb,4\nb,7\n")
    assert run("analyze runs.csv --report page.html")[0] == 0
    page = Path("page.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page and "Give ordinal.analyze the same" in page
    code, _, err = run("analyze runs.csv --report nowhere/page.html")
    assert code == 2 and "nowhere" in err
