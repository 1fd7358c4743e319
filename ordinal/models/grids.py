"""Every combination of a model's settings as designs."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Set
from functools import partial
from typing import Any

import numpy as np

from ordinal import _checks
from ordinal._text import as_text
from ordinal.loop.names import GridName, checked_names
from ordinal.models.samplers import Sampler, adapt, seeded
from ordinal.models.seed_parameter import SEED_NAMES
from ordinal.models.simpy_model import SimPyModel


def grid(model: Callable[..., Any], /, **values: Any) -> dict[Any, Any]:
    """Make a design of every combination of the values.

    Parameters
    ----------
    model
        A function that takes the values by keyword, after ``rng``, or after ``seed``, or after
        ``env`` and ``rng`` if it builds a SimPy model, or alone. It may also be a `SimPyModel`, be
        marked with `seeded` or `vectorized`, or be a class whose instances are samplers.
    **values
        The values to try for each parameter. A single number or text is the same for all designs,
        and is left out of their names. For a SimPy model, that can be ``until``.

    Returns
    -------
    dict
        Samplers by name, with the last parameter changing fastest. A name is the text
        ``"agents=9, lines=5"``, and gives its values as ``name["agents"]`` or ``dict(name)``.

    Examples
    --------
    >>> import ordinal
    >>> def cost(rng, stock, price):
    ...     return 3 * stock - price * min(stock, rng.poisson(50))
    >>> plans = ordinal.grid(cost, stock=[30, 50, 70], price=5)
    >>> best = ordinal.select_best(plans, budget=300, rng=1).best
    >>> best, best["stock"]
    ('stock=50', 50)
    """
    varied = {key: _listed(key, each) for key, each in values.items() if _is_list(each)}
    if not varied:
        raise ValueError(f"Give grid a list of values to try, such as agents=[8, 9], not {values}.")
    if (size := math.prod(map(len, varied.values()))) > 1:
        _checks.design_count(size)
    keys, bind = tuple(varied), _binder(model, values)
    texts = map(", ".join, itertools.product(*(_texts(key, each) for key, each in varied.items())))
    combined = zip(texts, itertools.product(*varied.values()), strict=True)
    names = [GridName(text, keys, each) for text, each in combined]
    plans = {name: bind(**values | dict(name.items())) for name in names}
    if len(plans) < size:
        checked_names(names)
    adapt({names[0]: plans[names[0]]}, alone=True)
    return plans


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def _listed(key: str, given: Iterable[Any]) -> list[Any]:
    given = sorted(given) if isinstance(given, Set) else given  # the order decides the streams
    values = list(itertools.islice(given, _checks.MOST_DESIGNS + 1))
    if not values:
        raise ValueError(f"{key}={given!r} has no values. Give at least one.")
    return [each.item() if isinstance(each, np.generic) else each for each in values]


def _texts(key: str, values: list[Any]) -> list[str]:
    """An object with no text of its own, such as a lambda, is told apart by its position."""
    texts = [as_text(getattr(value, "__name__", value)) for value in values]
    return [
        f"{key}={type(value).__name__} #{place}"
        if " at 0x" in text or text == "<lambda>"
        else f"{key}={text}"
        for place, (value, text) in enumerate(zip(values, texts, strict=True))
    ]


def _binder(model: Any, values: Mapping[str, Any]) -> Callable[..., Any]:
    """A function of the values that gives one design's sampler."""
    if isinstance(model, SimPyModel | Sampler):
        return model.with_values
    if not callable(model):
        raise TypeError(f"grid needs the model first, as a function of its values, not {model!r}.")
    if isinstance(model, type):
        return model
    try:
        signature = inspect.signature(model)
    except ValueError:  # some functions written in C have none
        return partial(partial, model)
    left = [name for name in signature.parameters if name not in values]
    if left[:1] in (["env"], ["environment"]):
        return partial(SimPyModel, model)
    try:
        signature.bind_partial(**values)
    except TypeError as error:
        raise TypeError(
            f"grid cannot pass its values to a model of {signature}: {error}."
        ) from None
    if "rng" not in left and set(left) & set(SEED_NAMES):
        return lambda **given: seeded(partial(model, **given))
    return partial(partial, model)
