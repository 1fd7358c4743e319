import json
import os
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


def test_negative_numbers_in_any_notation(run):
    line = "analyze runs.csv --metric Cost --delta 1 --json"
    assert json.loads(run(f"{line} --at-least Wait -500% 1")[1])["limits"][0]["limit"] == -5
    assert json.loads(run(f"{line} --bounds -1e3 1E3")[1])["guarantee"] == "proved"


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
        ("analyze runs.csv --metric share:Cost:5", "share:COL:at_most=X"),
        ("analyze runs.csv --metric Cost --where Rep", "as in load=90"),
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


def test_show_reads_a_search(run):
    def model(rng, size):
        return rng.normal((size - 7) ** 2)

    result = ordinal.search(model, {"size": range(12)}, budget=150, rng=1, checkpoint="search.db")
    code, out, _ = run("show search.db --json")
    assert code == 0 and json.loads(out)["means"] == result.means.tolist()


def test_help_and_version(run):
    for line in ("--help", "analyze --help", "show --help"):
        code, out, _ = run(line)
        assert code == 0 and "examples:\n  ordinal " in out
    assert run("--version")[1].startswith("ordinal ")


def test_as_a_process():
    command = [sys.executable, "-m", "ordinal", "show", "gone.db"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 2 and done.stderr.startswith("ordinal: There is no checkpoint")


def test_into_a_pipe_that_lacks_a_names_letters_or_is_closed(tmp_path):
    path = tmp_path / "Łódź.csv"
    path.write_text("design,y\nŁé,1\nŁé,2\nb,4\nb,7\n", "utf-8")
    command = [sys.executable, "-m", "ordinal", "analyze", path]
    options = {"cwd": ROOT, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    assert '"\\u0141é"' in subprocess.check_output(command, **options).decode("cp1252")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **options, **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_the_report_is_the_results_page(run):
    Path("runs.csv").write_text("design,y\n<b>,1\n<b>,2\nb,4\nb,7\n")
    assert run("analyze runs.csv --report page.html")[0] == 0
    page = Path("page.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page and "Give ordinal.analyze the same" in page
    code, _, err = run("analyze runs.csv --report nowhere/page.html")
    assert code == 2 and "nowhere" in err


def test_the_report_takes_a_title_and_labels(run):
    Path("runs.csv").write_text("design,y\na,0.6\na,0.7\nb,0.8\nb,0.9\n")
    assert run("analyze runs.csv --report page.html --title Tills --label y wait(hours)")[0] == 0
    page = Path("page.html").read_text("utf-8")
    assert "<h1>Tills</h1>" in page and "mean wait(hours), 0.65" in page
    code, _, err = run("analyze runs.csv --report page.html --label z wait")
    assert code == 2 and "'z'" in err
    code, _, err = run("analyze runs.csv --title Tills")
    assert code == 2 and "--report" in err


def test_advice_names_options_and_leaves_users_names_alone(run):
    rows = [f'"beds=4, alpha={a}",1,{x}' for a, x in ((0.5, 1), (0.5, 2), (0.9, 3), (0.9, 5))]
    Path("grid.csv").write_text("\n".join(["Scenario,Rep,Wait", *rows]))
    _, _, err = run("analyze grid.csv")
    assert "'beds=4, alpha=0.5'" in err and "give --reduce one of" in err
    with pytest.raises(ValueError, match="give reduce= one of"):
        ordinal.analyze("grid.csv")


def test_rows_are_filtered_combined_and_marked_as_failed(run):
    rows = [
        f"{name},{load},{day},{(day, load) == (2, 90)},{mean + load + day + patient}"
        for name, mean in (("a", 0), ("b", 100))
        for load in (10, 90)
        for day in range(3)
        for patient in (0, 1, 5)
    ]
    Path("log.csv").write_text("\n".join(["Design,load,Day,crashed,a:b", *rows]))
    line = "analyze log.csv --replication Day --where load=90 --json"
    for options, means in {
        "--metric a:b --reduce max --none-failed": [96, 196],
        '--metric mean:"a:b" --reduce sum --failed crashed': [277.5, 577.5],
        '--metric average:"a:b"': [93, 193],
        '--metric quantile:"a:b":50%': [92, 192],
        '--metric share:"a:b":at_least=91:at-most=95': [6 / 9, 0],
        '--metric ratio:"a:b":load': [93 / 90, 193 / 90],
    }.items():
        assert json.loads(run(f"{line} {options}")[1])["means"] == pytest.approx(means), options
    limit = '--metric Day --reduce max --at-most average:"a:b" 100 1'
    assert json.loads(run(f"{line} {limit}")[1])["limits"][0]["within"] == [True, False]


def test_percentages_are_read_and_never_confused_with_plain_numbers(run):
    plans = (("two", 200, 30), ("four", 400, 3))
    rows = [f"{n},{cost},{late + k}%,{late + k}" for n, cost, late in plans for k in (0, 1, 0.3)]
    Path("late.csv").write_text("\n".join(["Scenario,Cost,Late,Points", *rows]))
    line = "analyze late.csv --metric Cost --json --at-most"
    assert json.loads(run(f"{line} Late 5% 1%")[1])["best"] == "four"
    assert "For 5%, give 0.05" in run(f"{line} Late 5 1")[2]
    assert "no percent sign" in run(f"{line} Points 5% 1%")[2]
    assert "a delta of 2 means 200%" in run("analyze late.csv --metric Late --delta 2")[2]
