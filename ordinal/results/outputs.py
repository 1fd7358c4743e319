"""A result's outputs as a table, with a row for each replication."""

import attrs
import numpy as np

from ordinal._types import Ints, Name
from ordinal.loop.ledger import UNFINISHED, Batch, kept_fields
from ordinal.results.export import Exportable, Table, with_designs


@attrs.frozen(eq=False, repr=False)
class Outputs(Exportable):
    """A row for each replication, through ``to_frame``, ``to_csv`` and ``to_json``.

    The columns are ``design``, ``replication`` (from 0), ``objective``, and then the other fields.
    A replication that failed has empty cells.
    """

    _names: tuple[Name, ...]
    _batches: tuple[Batch, ...]
    blocks: Ints  # for `replay`: a row of (design, start, stop) for each vectorized draw

    def __len__(self) -> int:
        return sum(len(_finished(batch)) for batch in self._batches)

    def __repr__(self) -> str:
        return f"Outputs({len(self):,} replications, {len(self._names):,} designs)"

    def _table(self) -> Table:
        each = [(batch, _finished(batch)) for batch in self._batches]
        table: Table = {
            "design": np.arange(len(each)).repeat([len(rows) for _, rows in each]),
            "replication": np.concatenate([rows for _, rows in each]),
            "objective": np.concatenate([batch.values[rows] for batch, rows in each]),
        }
        keys = kept_fields([batch.extras for batch in self._batches])
        for key in keys:
            header = key
            while header in table or (header != key and header in keys):
                header = f"field_{header}"
            table[header] = np.concatenate(
                [
                    batch.extras[key][rows] if key in batch.extras else np.full(len(rows), np.nan)
                    for batch, rows in each
                ]
            )
        return with_designs(
            self._names, table, after="objective"
        )  # `analyze` knows the first three


def _finished(batch: Batch) -> np.ndarray:
    gaps = [number for number, error in batch.errors.items() if error == UNFINISHED]
    return np.delete(np.arange(len(batch.values)), gaps)
