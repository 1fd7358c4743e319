"""Lays a table's replications out as the ledger holds them."""

import numpy as np

from ordinal._options import option
from ordinal._text import called
from ordinal._types import Floats, Ints
from ordinal.loop.ledger import UNFINISHED, Batch
from ordinal.loop.question import Question
from ordinal.tables import Replications

_MOST_GAPS = 5_000_000  # or as many as there are replications


def batches_of(runs: Replications, question: Question) -> list[Batch]:
    """Paired replications of one number get one place, and a design that lacks it a gap."""
    places = _places(runs) if question.paired else None
    batches = []
    for design, values in enumerate(runs.values):
        batch = Batch(design, 0, values, _extras(runs, question, design))
        if places is not None and places[design][-1] >= len(values):
            batch = _with_gaps(batch, places[design])
        batches.append(batch)
    return batches


def _extras(runs: Replications, question: Question, design: int) -> dict[str, Floats]:
    """The limited fields and the statistics' summaries, and then the table's other columns."""
    extras = {}
    values = [runs.values[design], *runs.fields[design]]
    for measure, own, summaries in zip(question.measures, values, runs.summaries, strict=True):
        if measure.column is not None:
            extras[measure.column] = own if summaries is None else summaries[design]
    for heading, column in runs.others(design).items():
        extras.setdefault(heading, column)
    return extras


def _with_gaps(batch: Batch, places: Ints) -> Batch:
    def spread(column: Floats) -> Floats:
        wider = np.full((places[-1] + 1, *column.shape[1:]), np.nan)
        wider[places] = column
        return wider

    values = spread(batch.values)
    extras = {key: spread(column) for key, column in batch.extras.items()}
    errors = dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), UNFINISHED)
    return Batch(batch.design, 0, values, extras, errors)


def _places(runs: Replications) -> list[Ints] | None:
    """For each design, the ranks of its numbers among all the numbers in use."""
    if runs.numbers is None:
        return None
    used, holders = np.unique(np.concatenate(runs.numbers), return_counts=True)
    places = [np.searchsorted(used, numbers) for numbers in runs.numbers]
    cure = (
        "Give the same number to runs on the same random numbers, or leave out "
        f"{option('paired', True)}."
    )
    if not runs.combined:
        cure += f" To pair the rows in order, give {option('replication', False)}."
    for name, own in zip(runs.names, places, strict=True):
        if holders[own].max() == 1:
            raise ValueError(
                f"No other design has any of the replication numbers of {called(name)}, so it "
                f"cannot be paired. {cure}"
            )
    gaps = sum(int(own[-1]) + 1 - len(own) for own in places)
    if gaps > max(_MOST_GAPS, holders.sum()):
        raise ValueError(
            f"The designs share few replication numbers: pairing would leave {gaps:,} gaps. {cure}"
        )
    return places
