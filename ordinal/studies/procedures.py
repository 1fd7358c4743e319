"""Runs an outside selection procedure in a study, and checks its answer."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ordinal._types import Floats
from ordinal.loop.question import Question
from ordinal.studies.scoring import Selection
from ordinal.studies.tape import Tape

Draw: TypeAlias = Callable[[int, int], Floats]
Procedure: TypeAlias = Callable[[Draw, int], Any]


def check_serves(question: Question) -> None:
    """The mean of one figure a replication is not the statistic, and is all a procedure takes."""
    for measure in question.measures:
        if not measure.estimator.incremental:
            raise ValueError(
                f"An outside procedure compares means, so it cannot judge the "
                f"{measure.description}. Compare policies and stopping rules on it, or have the "
                "samplers return one figure a replication."
            )


def run_procedure(procedure: Procedure, tape: Tape, question: Question) -> Selection:
    answer = procedure(partial(_draw, tape, question), len(question.names))
    if not (isinstance(answer, tuple) and len(answer) == 2):
        return Selection(_checked_choices(answer, question), sum(tape.used))
    choices, used = answer
    if question.top > 1 and np.ndim(choices) == 0:
        raise ValueError(
            f"With top={question.top}, a procedure's answer {answer!r} could be two choices, or "
            f"one choice and its replications. Return the list {list(answer)!r}, or "
            "([choices], replications)."
        )
    if not (isinstance(used, numbers.Real) and 0 <= float(used) < math.inf):
        raise ValueError(
            f"A procedure answered {answer!r}. The second item must be the number of replications "
            "that it used."
        )
    return Selection(_checked_choices(choices, question), float(used))


def _checked_choices(answer: Any, question: Question) -> list[int]:
    designs, top = len(question.names), question.top
    single = np.ndim(answer) == 0
    choices = np.atleast_1d(answer).tolist()
    indices = all(choice in range(designs) for choice in choices)
    if not indices or len(set(choices)) < len(choices) or len(choices) > top:
        wanted = "an index" if top == 1 else f"a list of {top} different indices"
        raise ValueError(
            f"A procedure chose {answer!r}. It must give {wanted} from 0 to {designs - 1}, or an "
            "empty list if it chooses nothing."
        )
    if single and top > 1 and not question.constraints:
        raise ValueError(
            f"A procedure chose the one design {answer!r}, and top={top} asks for {top}. Return "
            "a list of indices."
        )
    return [int(choice) for choice in choices]


def _draw(tape: Tape, question: Question, design: int, size: int) -> Floats:
    """Outputs to minimize. With limits, a further row for each: the amounts by which they miss."""
    batch = tape.take(design, size)
    objective, *limited = (measure.signed(batch) for measure in question.measures)
    if not limited:
        return objective.copy()  # the tape's own serve the other methods too
    limits = zip(limited, question.constraints, strict=True)
    return np.array([objective, *(values - limit.beyond(0) for values, limit in limits)])
