"""The options of an experiment, checked before anything is simulated."""

import numbers
import reprlib
import secrets
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import optional

from ordinal import _checks
from ordinal._types import Floats, Name, Seed
from ordinal.estimates.goals import Goal
from ordinal.estimates.limits import Limit
from ordinal.loop.names import checked_names
from ordinal.policies.base import Policy
from ordinal.policies.classic import Fixed
from ordinal.policies.large_deviations import LargeDeviations
from ordinal.stopping.base import StoppingRule
from ordinal.stopping.rules import FixedSample, IndifferenceZone

_SEED_BITS = 53  # so that a seed survives a JSON reader that has only floats

_QUESTION = ("names", "maximize", "paired", "top", "constraints", "baseline", "metric")
_ENDLESS = 1 << 62
_MOST_COMPARISONS = 5_000_000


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


def _limits(value: Any) -> tuple[Limit, ...]:
    limits = () if value is None else tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(isinstance(limit, Limit) for limit in limits):
        raise TypeError(
            'constraints must be a list such as [ordinal.AtLeast("service", 0.8, tolerance=0.01)], '
            f"not {value!r}."
        )
    return limits


@attrs.frozen(kw_only=True)
class Settings:
    """`select_best` documents the fields."""

    names: tuple[Name, ...] = attrs.field(converter=checked_names)
    budget: int | None = attrs.field(default=None, validator=optional(_checks.by(_checks.whole)))
    stop: StoppingRule | None = attrs.field(default=None, converter=_rule)
    time_limit: float | None = attrs.field(
        default=None, validator=optional(_checks.by(_checks.positive))
    )
    maximize: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    policy: Policy = attrs.field(default=None, converter=_policy)
    initial: int = attrs.field(default=10, validator=_checks.by(partial(_checks.whole, least=2)))
    growth: float = attrs.field(default=0.1, validator=_checks.by(_checks.finite))
    min_round: int = attrs.field(default=2, validator=_checks.by(_checks.whole))
    paired: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    top: int = attrs.field(default=1, validator=_checks.by(_checks.whole))
    constraints: tuple[Limit, ...] = attrs.field(default=(), converter=_limits)
    baseline: Name = None
    metric: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The settings among a function's arguments, which bear the fields' names."""
        return cls(**{key: arguments[key] for key in attrs.fields_dict(cls) if key in arguments})

    @classmethod
    def asking(cls, **arguments: Any) -> Self:
        """Only the question: the designs, and what is wanted of them."""
        return cls(
            budget=_ENDLESS, **{key: arguments[key] for key in _QUESTION if key in arguments}
        )

    @cached_property
    def question(self) -> "Settings":
        """This without the user's own code, so that it can be stored with a result."""
        limits = zip(self.constraints, self.labels, strict=True)
        named = [attrs.evolve(limit, field=label) for limit, label in limits]
        return self.asking(
            **attrs.asdict(self, recurse=False) | {"constraints": named, "metric": self.objective}
        )

    @property
    def objective(self) -> str | None:
        """What to call the metric, if it has a name."""
        if callable(self.metric):
            name = getattr(self.metric, "__name__", "")
            return name if name.isidentifier() else None
        return None if self.metric is None else str(self.metric)

    @cached_property
    def goal(self) -> Goal:
        return Goal(self.top, self.constraints)

    @cached_property
    def labels(self) -> list[str]:
        """For each limit, the name under which its field is kept with the outputs."""
        fields = [limit.field for limit in self.constraints]
        names = [getattr(each, "__name__", "") if callable(each) else str(each) for each in fields]
        return [
            f"limit_{fields.index(field) + 1}"
            if callable(field)
            and (not name.isidentifier() or names.count(name) > fields.count(field))
            else name
            for field, name in zip(fields, names, strict=True)
        ]

    @property
    def limited(self) -> dict[str, Any]:
        """The key or the function that gives each limited field, by its label."""
        return {
            label: each.field for label, each in zip(self.labels, self.constraints, strict=True)
        }

    def __attrs_post_init__(self) -> None:
        if self.budget is None and self.stop is None and self.time_limit is None:
            raise ValueError(
                "Say when to stop: give budget=..., stop=ordinal.IndifferenceZone(delta=...), "
                "or both. select_best also takes time_limit=..., in seconds."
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
        self._check_question()

    def _check_question(self) -> None:
        designs, top = len(self.names), self.top
        if top >= designs:
            raise ValueError(f"top={top} would choose all {designs} designs. Ask for fewer.")
        if top * (designs - top) > _MOST_COMPARISONS:
            raise ValueError(
                f"top={top:,} of {designs:,} designs takes {top * (designs - top):,} comparisons, "
                f"and the limit is {_MOST_COMPARISONS:,}. Ask for fewer, or screen them first."
            )
        if self.baseline is not None:
            if self.baseline not in self.names:
                raise ValueError(
                    f"baseline={self.baseline!r} is not a design's name. Give one of "
                    f"{reprlib.repr(self.names)}, or add today's design to them."
                )
            object.__setattr__(self, "baseline", self.names[self.names.index(self.baseline)])
        if isinstance(self.stop, FixedSample) and (self.paired or top > 1 or self.constraints):
            raise ValueError(
                "FixedSample is proved only for the one best of unpaired designs. With paired=True "
                "or top=, use IndifferenceZone(delta, bounds=...), which is proved too. With "
                "constraints=, use IndifferenceZone(delta)."
            )
        if isinstance(self.stop, IndifferenceZone) and self.stop.bounds and self.constraints:
            raise ValueError(
                f"bounds={self.stop.bounds} say nothing of the limited fields, so nothing can be "
                "proved with constraints=. Leave bounds out, for the calibrated promise."
            )

    @cached_property
    def bounds(self) -> tuple[float, float] | None:
        return getattr(self.stop, "bounds", None)

    def out_of_bounds(self, values: Floats) -> tuple[int, str] | None:
        """The position of the first output that the rule's bounds exclude, and what to say."""
        if (bounds := self.bounds) is None:
            return None
        outside = np.flatnonzero((values < bounds[0]) | (values > bounds[1]))
        if not len(outside):
            return None
        return int(outside[0]), (
            f"the output {float(values[outside[0]])!r} is outside bounds={bounds}. Widen the "
            "bounds, or use IndifferenceZone without them"
        )
