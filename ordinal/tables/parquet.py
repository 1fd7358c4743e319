"""Tables from Parquet files, through pyarrow."""

from collections import Counter
from typing import IO, Any

from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import frames
from ordinal.tables.cells import key
from ordinal.tables.extras import imported
from ordinal.tables.request import Request
from ordinal.tables.table import Table, check_shape, check_size

MOST_UNPACKED_BYTES = 4_000_000_000
MOST_UNASKED_BYTES = 100_000_000  # of a column of text that nobody named, such as a log


def read(file: IO[bytes], source: str, request: Request, notes: list[Diagnostic]) -> Table:
    imported("pandas")
    engine = imported("pyarrow.parquet")
    opened = engine.ParquetFile(file)
    metadata = opened.metadata
    check_shape(source, metadata.num_rows, len(opened.schema_arrow))
    sizes = _unpacked_sizes(metadata)
    fields = [field for field in opened.schema_arrow if _is_needed(field, sizes, request)]
    names = [field.name for field in fields]
    check_size(source, sum(sizes[name] for name in names), MOST_UNPACKED_BYTES, "unpacked bytes")
    # As a dictionary, a long text that every row repeats is held once.
    texts = [field.name for field in fields if _is_text(field.type)]
    opened = engine.ParquetFile(file, metadata=metadata, read_dictionary=texts)
    frame = opened.read(names, use_threads=False, use_pandas_metadata=True).to_pandas()
    return frames.from_frame(frame, source, request.decimal, notes)


def _unpacked_sizes(metadata: Any) -> Counter[str]:
    """By column. The parts of a nested one count towards it too."""
    sizes: Counter[str] = Counter()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            path = chunk.path_in_schema
            for name in {path, path.partition(".")[0]}:
                sizes[name] += chunk.total_uncompressed_size
    return sizes


def _is_text(kind: Any) -> bool:
    types = imported("pyarrow").types
    tests = (types.is_string, types.is_large_string, types.is_binary, types.is_large_binary)
    return any(test(kind) for test in tests)


def _is_needed(field: Any, sizes: Counter[str], request: Request) -> bool:
    if key(field.name) in request.keys or request.may_name_designs(field.name):
        return True
    types = imported("pyarrow").types
    if types.is_primitive(field.type) or types.is_decimal(field.type):
        return True
    # Other kinds, such as nested ones, can unpack to far more than the file says.
    is_compact = _is_text(field.type) or types.is_dictionary(field.type)
    return (is_compact or request.has_functions) and sizes[field.name] <= MOST_UNASKED_BYTES
