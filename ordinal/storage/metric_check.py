"""Catches a changed metric function where no replication can be run again."""

import hashlib
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from types import CellType, CodeType, FunctionType
from typing import Any

from ordinal.estimates.statistics import Statistic
from ordinal.loop.ledger import Batch
from ordinal.loop.question import Question
from ordinal.models.outputs import Metric, Reading

_MOST_TRIED = 100  # batches, and replications of each
_DEEPEST_CALL = 3  # a function's digest covers the functions that it calls, so many levels down
# A rewritten metric may round otherwise: by this part of its value, or of the largest field.
_RELATIVE_TOLERANCE = 1e-6
_CANCELLATION = 1e-12
_UNASSIGNED = CellType()


def fingerprint(metric: Metric) -> dict[str, str]:
    """A digest of a function's code and constants, which holds for one version of Python."""
    text = "\n".join(_ingredients(metric, _DEEPEST_CALL))
    digest = hashlib.sha256(text.encode(errors="replace"))
    return {"python": str(sys.implementation.cache_tag), "digest": digest.hexdigest()}


def fingerprints_of_statistics(question: Question) -> dict[str, dict[str, str] | None]:
    """By each statistic's label: the fingerprint of its functions, or None if it has only keys."""
    fields = [question.metric, *(limit.field for limit in question.constraints)]
    found = {}
    for measure, field in zip(question.measures, fields, strict=True):
        if isinstance(field, Statistic):
            functions = tuple(filter(callable, field.fields))
            found[str(measure.label)] = fingerprint(functions) if functions else None
    return found


def _ingredients(value: Any, depth: int) -> Iterator[str]:
    """The texts that make up a digest. Checkpoints hold digests, so these must not change."""
    inner: list[Any] = []
    if value is None or isinstance(value, str | bytes | int | float | itemgetter | attrgetter):
        yield repr(value)
    elif isinstance(value, frozenset):
        yield from sorted(text for each in value for text in _ingredients(each, depth))
    elif isinstance(value, tuple):
        inner = list(value)
    elif isinstance(value, CodeType):
        inner = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, partial):
        inner = [value.func, value.args, *value.keywords.items()]
    elif isinstance(value, FunctionType) and depth:
        depth -= 1
        code = value.__code__
        inner = [code, value.__defaults__, *(value.__kwdefaults__ or {}).items()]
        inner += [cell.cell_contents for cell in value.__closure__ or () if cell != _UNASSIGNED]
        inner += [value.__globals__.get(name) for name in code.co_names]
    elif callable(value):
        yield getattr(value, "__name__", type(value).__name__)
    for each in inner:
        yield from _ingredients(each, depth)


class _Record:
    """One stored output's fields, by key or by attribute."""

    __iter__ = None  # or Python would iterate through __getitem__

    def __init__(self, batch: Batch, offset: int) -> None:
        self.__batch, self.__offset = batch, offset

    def __getitem__(self, key: Any) -> float:
        value = float(self.__batch.extras[str(key)][self.__offset])
        if not math.isfinite(value):  # it may stand for a field that was missing, or no number
            raise KeyError(key)
        return value

    __getattr__ = __getitem__


def change(reading: Reading, batches: Sequence[Batch], stored_fingerprint: Any) -> str | None:
    """How the metric differs from the stored run's, if it does.

    The stored fields decide where they are enough, so a function that was only rewritten passes.
    """
    confirmed = False
    for stored, value, scale in _recomputed(reading, batches):
        if abs(value - stored) > _RELATIVE_TOLERANCE * abs(stored) + _CANCELLATION * scale:
            return f"it gives {value} for an output that was stored as {stored}"
        confirmed = True
    if not confirmed and batches and _differ(stored_fingerprint, fingerprint(reading.metric)):
        return "its code or its constants differ"
    return None


def changed_statistic(question: Question, stored_fingerprints: Mapping[str, Any]) -> str | None:
    """The label of a statistic whose functions differ from the stored run's, if there is one.

    A summary does not hold the values that they gave, so only their code can tell.
    """
    for label, now in fingerprints_of_statistics(question).items():
        if _differ(stored_fingerprints.get(label), now):
            return label
    return None


def _differ(was: dict[str, str] | None, now: dict[str, str] | None) -> bool:
    """False if nothing can be told, as when two versions of Python made the fingerprints."""
    if was is None or now is None:
        return False
    return was["python"] == now["python"] and was["digest"] != now["digest"]


def _recomputed(reading: Reading, batches: Sequence[Batch]) -> Iterator[tuple[float, float, float]]:
    """Some stored objectives, the metric's values for their fields, and the largest such field."""
    stride = len(batches) // _MOST_TRIED + 1
    for batch in batches[::stride]:
        metric: Any = reading.of(batch.design)[0]
        columns = [column for column in batch.extras.values() if column.ndim == 1]
        for offset, stored in enumerate(batch.values[:_MOST_TRIED].tolist()):
            try:
                value = float(metric(_Record(batch, offset)))
            except Exception:  # it needs more than the stored numbers
                break
            scale = max((abs(column[offset]) for column in columns), default=0)
            yield stored, value, scale
