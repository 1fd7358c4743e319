"""The ``ordinal`` command."""

import argparse
import glob
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

import attrs

from ordinal import plots
from ordinal._text import one_line
from ordinal._version import __version__
from ordinal.analysis import analyze
from ordinal.errors import ReliabilityWarning
from ordinal.estimates.limits import AtLeast, AtMost, Limit
from ordinal.report.text_tables import text_table
from ordinal.results.export import optional
from ordinal.results.result import Result
from ordinal.storage.checkpoint import load

_BAD_CALL, _INTERRUPTED = 2, 130
_ANALYZE = """\
  ordinal analyze runs.csv --design Scenario --metric Wait --delta 0.5
  ordinal analyze old.csv new.csv --metric Profit --maximize --paired --baseline old
  ordinal analyze runs.xlsx --metric Cost --at-least Service 0.8 0.01 --delta 5 --json
"""
_SHOW = """\
  ordinal show run.db
  ordinal show run.db --plot means.png --report run.html
"""
_EXITS = """
The exit code is 0 for an answer, certified or not, and 2 for a call or a file
that cannot be used."""

# The library's messages name Python's arguments. Here they name the options.
_PASSED_ON = "design|metric|replication|delta|alpha|top|baseline|bounds|encoding|decimal|sheet"
_OPTIONS = {
    r"replication=False": "--in-order",
    r"(wide|paired)=True": r"--\1",
    r"(?:constraints|fields)=": "--at-most or --at-least",
    rf"({_PASSED_ON})=(?=[\s,;]|\.(?!\d)|$)": r"--\1",
    rf"({_PASSED_ON})=": r"--\1 ",
    r"next_replications\(\)": "--next",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        options = _parser().parse_args(arguments)
    except SystemExit as end:  # argparse has printed the help, the version or the mistake
        return _BAD_CALL if end.code else 0
    try:
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # in the notes
            result = options.answer(options)
        text = _text(result, options)
        if options.plot:
            _plot(result, options.plot)
        if options.report:
            result.to_html(options.report)
        print(text, flush=True)
    except BrokenPipeError:  # the reader has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = str(error) or "There is not enough memory. Keep only the columns that you need."
        print(f"ordinal: {_for_terminal(message)}", file=sys.stderr)
        return _BAD_CALL
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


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
    analysis.add_argument("files", nargs="+", metavar="FILE", help="CSV, TSV, xlsx or Parquet")
    _add_question(analysis)
    _add_reading(analysis)
    _add_output(analysis)
    show = command("show", "print a checkpoint's verdict, during its run too", _SHOW)
    show.set_defaults(answer=lambda options: load(options.checkpoint))
    show.add_argument("checkpoint", metavar="FILE", help="the run's checkpoint")
    _add_output(show)
    return parser


def _add_question(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the question").add_argument
    add("--delta", type=float, metavar="D", help="the smallest difference in means that matters")
    add("--alpha", type=float, default=0.05, metavar="A", help="the risk of error (default 0.05)")
    add("--maximize", action="store_true", help="larger is better")
    add("--top", type=int, default=1, metavar="M", help="choose this many designs")
    for side in ("most", "least"):
        add(
            f"--at-{side}",
            nargs=3,
            action="append",
            default=[],
            metavar=("COL", "LIMIT", "TOLERANCE"),
            help=f"a column's mean must be at {side} LIMIT, and a miss by TOLERANCE matters",
        )
    add("--baseline", metavar="NAME", help="today's design, to measure the others against")
    add("--paired", action="store_true", help="equal replication numbers share random numbers")
    add(
        "--bounds",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="sure limits on every output, which make the promise a proved one",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the table", "A column is guessed if only one can be meant.")
    add, order = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--design", action="append", metavar="COL", help="names the design; repeat for several")
    add("--metric", metavar="COL", help="holds the objective")
    order("--replication", metavar="COL", help="numbers the replications")
    order("--in-order", action="store_true", help="take the rows as they come, whatever the number")
    add("--wide", action="store_true", help="each column is a design")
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


def _analyze(options: argparse.Namespace) -> Result:
    return analyze(
        [path for pattern in options.files for path in _expanded(pattern)],
        replication=False if options.in_order else options.replication,
        constraints=[
            *(_limit(AtMost, *each) for each in options.at_most),
            *(_limit(AtLeast, *each) for each in options.at_least),
        ],
        **{
            name: getattr(options, name)
            for name in f"{_PASSED_ON}|maximize|paired|wide".split("|")
            if name != "replication"
        },
    )


def _expanded(pattern: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]


def _limit(kind: type[Limit], column: str, limit: str, tolerance: str) -> Limit:
    try:
        level, margin = float(limit), float(tolerance)
    except ValueError:
        raise ValueError(
            f"--{kind.words.replace(' ', '-')} takes a column and two numbers, as in Wait 2.5 0.1, "
            f"not {column!r}, {limit!r} and {tolerance!r}."
        ) from None
    return kind(column, level, tolerance=margin)


def _text(result: Result, options: argparse.Namespace) -> str:
    if options.json:
        return result.to_json()
    if "next" not in options:
        found = [each._replace(message=_for_terminal(each.message)) for each in result.diagnostics]
        text = str(attrs.evolve(result, diagnostics=tuple(found)))
        return re.sub(r"to_frame\(\)\.\Z", "--json.", text)
    if options.next is None and result.delta is None:
        raise ValueError("With no delta, say how many replications you can run, as in --next 100.")
    if options.next is not None and options.next < 1:
        raise ValueError(f"--next takes a number of at least 1, not {options.next}.")
    counts = result.next_replications(options.next).items()
    rows = [[one_line(name, sys.maxsize), str(count)] for name, count in counts]
    return text_table([["design", "replications"], *rows])


def _plot(result: Result, path: str) -> None:
    figure = optional("matplotlib.figure").Figure(figsize=(7.5, 4.2), layout="constrained")
    plots.means(result, ax=figure.subplots())
    try:
        figure.savefig(path, dpi=150)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"Cannot draw in {path!r} ({error}). Give a png, svg or pdf file in a folder that "
            "you can write to."
        ) from error


def _for_terminal(message: str) -> str:
    """With options for arguments, and no character that a terminal would act on."""
    for argument, option in _OPTIONS.items():
        message = re.sub(rf"(?<!\S){argument}", option, message)
    return one_line(message, sys.maxsize)
