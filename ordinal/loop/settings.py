"""The options of an experiment, checked before anything is simulated."""

import numbers
import secrets
from collections import Counter
from collections.abc import Iterable, Mapping, Sized
from functools import partial
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import optional

from ordinal import _checks
from ordinal._types import Floats, Name, Seed
from ordinal.policies.base import Policy
from ordinal.policies.classic import Fixed
from ordinal.policies.large_deviations import LargeDeviations
from ordinal.stopping.base import StoppingRule

_SEED_BITS = 53  # so that a seed survives a JSON reader that has only floats


def checked_names(names: Iterable[Name]) -> tuple[Name, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a list of the designs' names, not {names!r}.")
    listed = names if isinstance(names, Sized) else list(names)
    _checks.design_count(len(listed))
    tally = Counter(iter(listed))
    if len(tally) < len(listed):
        raise ValueError(f"The name {tally.most_common(1)[0][0]!r} is used twice. Rename one.")
    return tuple(tally)


def checked_seed(rng: Seed) -> int:
    """The integer from which all of a run's streams derive."""
    if rng is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(1 << _SEED_BITS))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral):
        raise TypeError(f"rng must be an integer, a NumPy Generator or None, not {rng!r}.")
    if rng < 0:
        raise ValueError(f"rng must be at least 0, not {rng!r}.")
    return int(rng)


def _policy(value: Any) -> Policy:
    if value is None:
        return LargeDeviations()
    if isinstance(value, type) or not isinstance(value, Policy):
        raise TypeError(f"policy must be an instance, such as ordinal.OCBA(), not {value!r}.")
    return value


def _rule(value: Any) -> StoppingRule | None:
    if value is not None and (isinstance(value, type) or not isinstance(value, StoppingRule)):
        raise TypeError(
            f"stop must be a rule, such as ordinal.IndifferenceZone(delta=0.5), not {value!r}."
        )
    return value


@attrs.frozen(kw_only=True)
class Settings:
    """`select_best` documents the fields."""

    names: tuple[Name, ...] = attrs.field(converter=checked_names)
    budget: int | None = attrs.field(default=None, validator=optional(_checks.by(_checks.whole)))
    stop: StoppingRule | None = attrs.field(default=None, converter=_rule)
    maximize: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    policy: Policy = attrs.field(default=None, converter=_policy)
    initial: int = attrs.field(default=10, validator=_checks.by(partial(_checks.whole, least=2)))
    growth: float = attrs.field(default=0.1, validator=_checks.by(_checks.finite))
    min_round: int = attrs.field(default=2, validator=_checks.by(_checks.whole))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The settings among a function's arguments, which bear the fields' names."""
        return cls(**{name: arguments[name] for name in attrs.fields_dict(cls)})

    def __attrs_post_init__(self) -> None:
        if self.budget is None and self.stop is None:
            raise ValueError(
                "Say when to stop: give budget=..., stop=ordinal.IndifferenceZone(delta=...), "
                "or both."
            )
        first = self.initial * len(self.names)
        if self.budget is not None and self.budget < first:
            raise ValueError(
                f"budget={self.budget} is below the first round of {first} replications "
                f"({len(self.names)} designs × initial={self.initial}). Raise the budget to at "
                f"least {first}, or lower initial."
            )
        if self.growth < 0:
            raise ValueError(f"growth must be at least 0, not {self.growth!r}.")
        if isinstance(self.policy, Fixed):
            _checks.shares(self.policy.proportions, len(self.names))

    def out_of_bounds(self, values: Floats) -> tuple[int, str] | None:
        """The position of the first output that the rule's bounds exclude, and what to say."""
        bounds = getattr(self.stop, "bounds", None)
        if bounds is None:
            return None
        outside = np.flatnonzero((values < bounds[0]) | (values > bounds[1]))
        if not len(outside):
            return None
        return int(outside[0]), (
            f"the output {float(values[outside[0]])!r} is outside bounds={bounds}. Widen the "
            "bounds, or use IndifferenceZone without them"
        )
