"""Lays a table's replications out as the ledger holds them."""

import numpy as np

from ordinal._text import called
from ordinal._types import Floats, Ints
from ordinal.loop.ledger import UNFINISHED, Batch
from ordinal.loop.settings import Settings
from ordinal.tables import Replications

_MOST_GAPS = 5_000_000  # or as many as there are replications
_CURE = (
    "Give the same number to runs on the same random numbers, give replication=False to pair the "
    "rows in order, or leave out paired=True."
)


def batches_of(runs: Replications, settings: Settings) -> list[Batch]:
    """Paired replications of one number get one place, and a design that lacks it a gap."""
    places = _places(runs) if settings.paired else None
    batches = []
    for design, values in enumerate(runs.values):
        extras = {
            **dict(zip(settings.labels, runs.fields[design], strict=True)),
            **{k: v for k, v in runs.others[design].items() if k not in settings.labels},
        }
        errors: dict[int, str] = {}
        if places is not None and (own := places[design])[-1] >= len(values):
            values = _spread(values, own)
            extras = {key: _spread(column, own) for key, column in extras.items()}
            errors = dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), UNFINISHED)
        batches.append(Batch(design, 0, values, extras, errors))
    return batches


def _spread(values: Floats, places: Ints) -> Floats:
    spread = np.full(places[-1] + 1, np.nan)
    spread[places] = values
    return spread


def _places(runs: Replications) -> list[Ints] | None:
    """For each design, the ranks of its numbers among all the numbers in use."""
    if runs.numbers is None:
        return None
    used, holders = np.unique(np.concatenate(runs.numbers), return_counts=True)
    places = [np.searchsorted(used, numbers) for numbers in runs.numbers]
    for name, own in zip(runs.names, places, strict=True):
        if holders[own].max() == 1:
            raise ValueError(
                f"No other design has any replication number of {called(name)}, which run from "
                f"{used[own[0]]} to {used[own[-1]]}, so it cannot be paired. {_CURE}"
            )
    gaps = sum(int(own[-1]) + 1 - len(own) for own in places)
    if gaps > max(_MOST_GAPS, holders.sum()):
        raise ValueError(
            f"The designs share few replication numbers: pairing would leave {gaps:,} gaps. {_CURE}"
        )
    return places
