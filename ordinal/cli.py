"""The ``ordinal`` command."""

import argparse
import csv
import errno
import glob
import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ordinal import plots
from ordinal._text import one_line, printable, spelled_by
from ordinal._types import Floats
from ordinal._version import __version__
from ordinal.analysis import analyze
from ordinal.errors import ReliabilityWarning
from ordinal.estimates.limits import AtLeast, AtMost, Limit
from ordinal.estimates.quantiles import Quantile
from ordinal.estimates.statistics import Average, Ratio, Share, Statistic
from ordinal.exports import optional
from ordinal.goals.base import Goal
from ordinal.goals.feasible import Feasible
from ordinal.goals.for_each import ForEach
from ordinal.goals.front import Front
from ordinal.goals.worst_case import WorstCase
from ordinal.inference.fields import further
from ordinal.report import summary
from ordinal.report.audience import Audience
from ordinal.report.formats import text_table
from ordinal.results.result import Result
from ordinal.storage.checkpoint import load
from ordinal.tables.request import REDUCTIONS

_BAD_CALL = 2
_INTERRUPTED = 130
_LARGEST_FRACTION = 2  # a load or a return may pass 100%, but seldom this
_NEGATIVE = re.compile(r"-[\d.]+(e[-+]?\d+%?|%|\.)", re.IGNORECASE)
_AUDIENCE = Audience(all_fields="--json", all_counts="--next")
_GOAL_OPTIONS: dict[type, str] = {
    Front: "a front",
    WorstCase: "--worst-case",
    ForEach: "--for-each",
    Feasible: "--feasible",
}
_SIGNS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_SWITCHES_OFF = {"replication": "--in-order", "failed": "--none-failed"}

_ANALYZE = """\
  ordinal analyze runs.csv --design Scenario --metric Wait --delta 0.5
  ordinal analyze old.csv new.csv --metric Profit --maximize --paired --baseline old
  ordinal analyze runs.xlsx --metric Cost --at-least Service 80% 1% --delta 5 --json
  ordinal analyze steps.csv --design policy --metric cost --reduce last --where load=90
  ordinal analyze patients.csv --replication Day --metric quantile:Wait:0.9 --delta 2
  ordinal analyze runs.csv --design Rota --metric Cost --delta 5 --front-minimize Wait 0.5
  ordinal analyze runs.csv --design Rota --design Demand --metric Wait --worst-case Demand
  ordinal analyze today.csv --metric Wait --precision 0.25
  ordinal analyze log.csv --design Layout --metric Wait --steady-state --delta 0.5
"""
_SHOW = """\
  ordinal show run.db
  ordinal show run.db --plot means.png --report run.html
"""
_STATISTICS = (
    "ratio:COL:COL, average:COL, share:COL:at_most=X, share:COL:at_least=X or quantile:COL:LEVEL"
)
_EXITS = """
The exit code is 0 for an answer, certified or not, and 2 for a call or a file
that cannot be used."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        options = _parser().parse_args(
            _with_negatives(sys.argv[1:] if arguments is None else arguments)
        )
    except SystemExit as end:  # argparse has printed the help, the version or the mistake
        return _BAD_CALL if end.code else 0
    try:
        if (options.title or options.label) and not options.report:
            return _refuse("--title and --label are for the report. Give --report FILE too.")
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # in the notes
            result = options.answer(options)
        text = _text(result, options)
        if options.plot:
            _plot(result, options.plot)
        if options.report:
            result.to_html(options.report, title=options.title, labels=dict(options.label))
        _print(text)
    except MemoryError:
        return _refuse("There is not enough memory. Keep only the rows and columns that you need.")
    except (ValueError, TypeError, OSError, ImportError) as error:
        return _refuse(str(error))
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _with_negatives(words: Sequence[str]) -> list[str]:
    """Before 3.14, argparse takes -5% and -1e3 for options, unless they hold a space."""
    return [f" {word}" if _NEGATIVE.fullmatch(word) else word for word in words]


def _print(text: str) -> None:
    """A reader that closes the pipe has all that it wants. Windows reports that as EINVAL."""
    try:
        print(text, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _refuse(message: str) -> int:
    print(f"ordinal: {printable(message)}", file=sys.stderr)
    return _BAD_CALL


def _as_option(name: str, value: object) -> str:
    """How the command's user gives one of `analyze`'s arguments."""
    if name == "constraints":
        return "--at-most or --at-least"
    if name == "goal":
        return _GOAL_OPTIONS.get(type(value), "the goal")
    name = name.replace("_", "-")
    if value is False:
        return _SWITCHES_OFF[name]
    if value is None or value is True:
        return f"--{name}"
    if isinstance(value, Mapping):
        value = [f"{column}={each}" for column, each in value.items()]
    if isinstance(value, list):  # the option is repeated
        return " ".join(_as_option(name, each) for each in value)
    words = value if isinstance(value, tuple) else [value]
    return f"--{name} {shlex.join(map(str, words))}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ordinal",
        description="Find the best of several simulated designs.",
        epilog=f"examples:\n{_ANALYZE}{_SHOW}{_EXITS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ordinal {__version__}")
    commands = parser.add_subparsers(title="commands", required=True)

    def command(name: str, job: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=job,
            description=f"{job.capitalize()}.",
            epilog=f"examples:\n{examples}{_EXITS}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # so that a new option never breaks a script
        )

    analysis = command("analyze", "judge replications already run, and plan the next", _ANALYZE)
    analysis.set_defaults(answer=_analyze)
    analysis.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, TSV, xlsx, Parquet or JSON"
    )
    _add_question(analysis)
    _add_goals(analysis)
    _add_columns(analysis)
    _add_format(analysis)
    _add_output(analysis)
    show = command("show", "print a checkpoint's verdict, during its run too", _SHOW)
    show.set_defaults(answer=lambda options: load(options.checkpoint))
    show.add_argument("checkpoint", metavar="FILE", help="the run's checkpoint")
    _add_output(show)
    return parser


def _add_question(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the question").add_argument
    add("--metric", metavar="COL", help=f"the objective: a column's mean, or {_STATISTICS}")
    add("--delta", metavar="D", help="the smallest difference in the objective that matters")
    add("--alpha", type=number, default=0.05, metavar="A", help="the risk of error (default 0.05)")
    add("--maximize", action="store_true", help="larger is better")
    add("--top", type=int, default=1, metavar="M", help="choose this many designs")
    for side in ("most", "least"):
        add(
            f"--at-{side}",
            nargs=3,
            action="append",
            default=[],
            metavar=("COL", "LIMIT", "TOLERANCE"),
            help=f"COL, as for --metric, must be at {side} LIMIT, and a miss by TOLERANCE matters",
        )
    add("--baseline", metavar="NAME", help="today's design, to measure the others against")
    add("--paired", action="store_true", help="equal replication numbers share random numbers")
    add(
        "--bounds",
        nargs=2,
        type=number,
        metavar=("LOW", "HIGH"),
        help="sure limits on every output, which make the promise a proved one",
    )


def _add_goals(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("other questions", "Ask one at a time.").add_argument
    for side in ("minimize", "maximize"):
        add(
            f"--front-{side}",
            nargs=2,
            action="append",
            default=[],
            metavar=("COL", "DELTA"),
            help=f"find the front of the metric and COL, which is to be {side}d; may be repeated",
        )
    for flag, what in (("--worst-case", "in the worst"), ("--for-each", "for each")):
        text = f"choose the best plan {what} of the values of this design column; may be repeated"
        add(flag, action="append", default=[], metavar="COL", help=text)
    add("--feasible", action="store_true", help="find every design that is within the limits")
    add("--precision", metavar="H", help="estimate each design to within H, and choose nothing")
    add("--relative-precision", metavar="R", help="the same as a part of the estimate, as in 5%%")


def _add_columns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the table", "A column is guessed if only one can be meant.")
    add = group.add_argument
    add("--design", action="append", metavar="COL", help="names the design; repeat for several")
    add("--wide", action="store_true", help="each column is a design")
    add = group.add_mutually_exclusive_group().add_argument
    add("--replication", metavar="COL", help="numbers or names the runs")
    add("--in-order", action="store_true", help="each row is a whole run, whatever its number")
    add = group.add_argument
    add("--reduce", choices=REDUCTIONS, help="how to make one value of a run's rows")
    add(
        "--steady-state",
        action="store_true",
        help="each run's rows are a series: cut its warm-up, and judge batches of the rest",
    )
    add(
        "--where",
        action="append",
        default=[],
        metavar="COL=VALUE",
        help='keep these rows, or a range, as in "arrived>=100"; may be repeated',
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--failed", metavar="COL", help="is true or not 0 for a run that failed")
    add("--none-failed", action="store_true", help="no run failed, whatever the signs")


def _add_format(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="a text file's encoding, such as cp1251")
    add("--decimal", metavar="MARK", help='the decimal mark, "." or ","')


def _add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the output")
    instead = group.add_mutually_exclusive_group().add_argument
    instead("--json", action="store_true", help="print the whole result as JSON")
    instead(
        "--next",
        nargs="?",
        type=int,
        default=argparse.SUPPRESS,
        metavar="N",
        help="print only what to run next, or the best use of N more replications",
    )
    group.add_argument("--plot", metavar="FILE", help="draw the means in a png, svg or pdf file")
    group.add_argument("--report", metavar="FILE", help="write a web page for a manager")
    group.add_argument("--title", metavar="TEXT", help="the report's heading")
    group.add_argument(
        "--label",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "TEXT"),
        help='what the report calls a field or a parameter, as in --label wait "wait (hours)"',
    )


def number(text: str) -> float:
    """5% is 0.05. argparse puts this function's name in its errors."""
    text = text.strip()
    try:
        return float(f"{text[:-1].strip()}e-2") if text.endswith("%") else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number, such as 2.5 or 5%.") from None


def _analyze(options: argparse.Namespace) -> Result:
    limits = [_limit(AtMost, "--at-most", *words) for words in options.at_most]
    limits += [_limit(AtLeast, "--at-least", *words) for words in options.at_least]
    with spelled_by(_as_option):
        result = analyze(
            [path for pattern in options.files for path in _expanded(pattern)],
            design=options.design,
            metric=options.metric and _measure(options.metric),
            replication=False if options.in_order else options.replication,
            reduce=options.reduce,
            where=_conditions(options.where),
            failed=False if options.none_failed else options.failed,
            delta=None if options.delta is None else number(options.delta),
            alpha=options.alpha,
            maximize=options.maximize,
            paired=options.paired,
            goal=_goal(options),
            top=options.top,
            constraints=limits,
            baseline=options.baseline,
            bounds=options.bounds and tuple(options.bounds),
            precision=options.precision and number(options.precision),
            relative_precision=options.relative_precision and number(options.relative_precision),
            steady_state=options.steady_state,
            wide=options.wide,
            encoding=options.encoding,
            decimal=options.decimal,
            sheet=options.sheet,
        )
    _check_percent(options.delta or options.precision or "", "the objective", result.means)
    traded = [*options.front_minimize, *options.front_maximize]
    for (column, delta), estimate in zip(traded, further(result), strict=False):
        _check_percent(delta, repr(column), estimate.values)
    for words, limit in zip([*options.at_most, *options.at_least], result.limits, strict=True):
        for text in words[1:]:
            _check_percent(text, repr(limit.field), limit.means)
    return result


def _goal(options: argparse.Namespace) -> Goal | None:
    goals: list[Goal] = []
    lower, higher = (
        {_measure(column): number(delta) for column, delta in side}
        for side in (options.front_minimize, options.front_maximize)
    )
    if lower or higher:
        goals.append(Front(minimize=lower, maximize=higher))
    if options.worst_case:
        goals.append(WorstCase(*options.worst_case))
    if options.for_each:
        goals.append(ForEach(*options.for_each))
    if options.feasible:
        goals.append(Feasible())
    if len(goals) > 1:
        first, second = (_GOAL_OPTIONS[type(goal)] for goal in goals[:2])
        raise ValueError(f"Ask for {first} or for {second}, not both.")
    return goals[0] if goals else None


def _check_percent(text: str, measure: str, means: Floats) -> None:
    """80% is 0.8, which says nothing of a column that runs to 100, and 1% is not relative."""
    largest = abs(means).max()
    if text.strip().endswith("%") and abs(number(text)) <= 1 and largest > _LARGEST_FRACTION:
        raise ValueError(
            f"{text} means {number(text):g}, but {measure} reaches {largest:.4g}, so it is no "
            "fraction. Give the number in the column's own units, with no percent sign."
        )


def _expanded(pattern: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    if os.path.exists(pattern):
        return [pattern]
    return sorted(glob.glob(os.path.expanduser(pattern))) or [pattern]


@attrs.frozen(repr=False)
class _Inequalities:
    """The condition on one column that all of these hold, as in ``[(">=", 100), ("<", 500)]``."""

    bounds: list[tuple[str, float]]

    def __call__(self, values: Floats) -> Any:
        return np.all([_SIGNS[sign](values, bound) for sign, bound in self.bounds], axis=0)

    def __repr__(self) -> str:
        return " and ".join(f"{sign} {bound:.15g}" for sign, bound in self.bounds)


def _conditions(words: Sequence[str]) -> dict[Any, Any]:
    values: dict[Any, Any] = {}
    ranges: dict[Any, _Inequalities] = {}
    for word in words:
        # An = is looked for first, as a heading or a value may hold a < or a >.
        found = re.fullmatch("(.*?)([<>]?=)(.*)", word, re.DOTALL)
        found = found or re.fullmatch("(.*)([<>])(.*)", word)
        if not found:
            raise ValueError(
                f'--where takes a column and a value, as in load=90 or "arrived>=100", not '
                f"{word!r}. Put a condition with < or > in double quotes."
            )
        column, sign, value = found.groups()
        if sign == "=":
            values.setdefault(column, []).append(value)
        else:
            bounds = ranges.setdefault(column.strip(), _Inequalities([])).bounds
            bounds.append((sign, number(value)))
    if both := values.keys() & ranges.keys():
        raise ValueError(f"Give --where values or a range for {both.pop()!r}, not both.")
    return values | ranges


def _measure(text: str) -> str | Statistic:
    """A column's name, or a statistic. A name with a colon in it goes in double quotes there."""
    kind, *words = next(csv.reader([text], delimiter=":"), [""]) or [""]
    match kind.lower(), words:
        case "mean", [column]:
            return column
        case "ratio", [numerator, denominator]:
            return Ratio(numerator, denominator)
        case "average", [column]:
            return Average(column)
        case "quantile", [column, level]:
            return Quantile(column, number(level))
        case "share", [column, *bounds]:
            pairs = [bound.replace("at-", "at_").partition("=") for bound in bounds]
            if all(name in ("at_most", "at_least") for name, _, _ in pairs):
                return Share(column, **{name: number(value) for name, _, value in pairs})
    if words and kind.lower() in ("ratio", "average", "quantile", "share"):
        raise ValueError(f"Write a statistic as {_STATISTICS}, not {text!r}.")
    return text


def _limit(kind: type[Limit], flag: str, column: str, limit: str, tolerance: str) -> Limit:
    try:
        level, margin = number(limit), number(tolerance)
    except ValueError:
        raise ValueError(
            f"{flag} takes a column and two numbers, as in Wait 2.5 0.1 or Late 5% 1%, not "
            f"{column!r}, {limit!r} and {tolerance!r}."
        ) from None
    return kind(_measure(column), level, tolerance=margin)


def _text(result: Result, options: argparse.Namespace) -> str:
    if options.json:
        return result.to_json()
    if "next" not in options:
        return summary.as_text(result, _AUDIENCE)
    if options.next is None and result.guarantee is None:
        raise ValueError("With no delta, say how many replications you can run, as in --next 100.")
    if options.next is not None and options.next < 1:
        raise ValueError(f"--next takes a number of at least 1, not {options.next}.")
    counts = result.next_replications(options.next)
    rows = [[one_line(name, sys.maxsize), str(count)] for name, count in counts.items()]
    return text_table([["design", "replications"], *rows])


def _plot(result: Result, path: str) -> None:
    figure = optional("matplotlib.figure").Figure(figsize=(7.5, 4.2), layout="constrained")
    plots.means(result, ax=figure.subplots())
    try:
        figure.savefig(os.path.expanduser(path), dpi=150)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"Cannot draw in {path!r} ({error}). Give a png, svg or pdf file in a folder that "
            "you can write to."
        ) from error
