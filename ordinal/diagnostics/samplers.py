"""Tries each sampler briefly, before a run."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ordinal import _checks
from ordinal._text import listed, one_line
from ordinal._types import Floats, Name, Seed
from ordinal.diagnostics.footprints import footprint, randomness
from ordinal.diagnostics.identical_designs import returns_a_constant, same_by_accident
from ordinal.diagnostics.monitor import seeds_clipped
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.settings import checked_seed
from ordinal.models import global_state
from ordinal.models.outputs import Metric, Reading, checked_metric
from ordinal.models.replications import Models
from ordinal.models.samplers import Samplers, adapt
from ordinal.report.text_tables import text_table

_MORE = 40  # replications of a design, where the first few leave a question open
_SECONDS = 5.0  # that those may take
_RIVALS = 2
_SMALL_GAIN = 2.0
_STUCK = "different seeds, same output: a seed fixed in the model?"


@attrs.frozen
class SamplerCheck:
    """How one sampler behaved.

    Attributes
    ----------
    seconds
        The time of one replication.
    repeatable
        False if the same seed gave another output: state leaks from one replication to the next,
        or the model has a generator that it does not seed from its argument.
    varies
        False if all seeds gave the same output: a seed is fixed inside the model, or the output is
        a constant or a rare event.
    error
        Why the sampler failed, if it did.
    finding
        ``"ok"``, or what is wrong.
    """

    seconds: float
    repeatable: bool
    varies: bool
    error: str | None = None
    finding: str = "ok"


@attrs.frozen(repr=False)
class Checks:
    """What `check_samplers` found. ``checks[name]`` is one design's `SamplerCheck`.

    Attributes
    ----------
    faults
        What is wrong with the designs taken together, in sentences.
    notes
        What may be meant, and so does not count against `ok`.
    pairing_gain
        About how many times fewer replications ``paired=True`` needs to tell the leading designs
        apart: the variance of their difference unpaired, over that paired. None if it is unknown.
    """

    designs: Mapping[Name, SamplerCheck]
    faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    pairing_gain: float | None = None

    def __getitem__(self, name: Name) -> SamplerCheck:
        return self.designs[name]

    @property
    def ok(self) -> bool:
        return not self.faults and all(check.finding == "ok" for check in self.designs.values())

    def __repr__(self) -> str:
        rows = [["design", "seconds each"]]
        rows += [[one_line(name), f"{c.seconds:.3g}"] for name, c in self.designs.items()]
        findings = ["finding", *(check.finding for check in self.designs.values())]
        lines = text_table(rows).split("\n")
        table = "\n".join(f"{line}  {text}" for line, text in zip(lines, findings, strict=True))
        return "\n\n".join([table, *self.faults, *self.notes, *self._pairing()])

    def _pairing(self) -> list[str]:
        if (gain := self.pairing_gain) is None:
            return []
        if gain < _SMALL_GAIN:
            return [
                f"paired=True would gain little (a factor of about {gain:.1f}). Give each source "
                "of randomness its own stream: streams = ordinal.Streams(rng), then "
                'streams["arrivals"].exponential(...), and so on.'
            ]
        factor = "over 1,000" if gain > 1000 else f"about {gain:.0f}"
        return [
            f"paired=True would make the leading designs' differences {factor} times less variable."
        ]


def check_samplers(
    samplers: Samplers,
    *,
    metric: Metric = None,
    maximize: bool = False,
    replications: int = 4,
    rng: Seed = 0,
) -> Checks:
    """Try each sampler twice on a few seeds, and report its time and its faults.

    It also runs the three that look best on up to 40 paired replications, for a few seconds each,
    to estimate what ``paired=True`` would gain.

    Parameters
    ----------
    samplers, metric, maximize
        As for `select_best`.
    replications
        How many seeds to try for each design.
    rng
        The seed of the check.

    Returns
    -------
    report
        Print it, or read its ``ok``, ``faults``, ``notes`` and ``pairing_gain``.

    Examples
    --------
    >>> import ordinal
    >>> import numpy as np
    >>> stuck = {"a": lambda: np.random.default_rng(42).random(), "b": lambda rng: rng.random()}
    >>> ordinal.check_samplers(stuck).ok
    False
    """
    names, adapted = adapt(samplers, alone=True)
    models = Models(adapted, checked_seed(rng), Reading(checked_metric(metric), {}, names))
    sign = -1 if _checks.flag("maximize", maximize) else 1
    count = _checks.whole("replications", replications, 2)
    doubt = same_by_accident(names, adapted)
    with global_state.preserved():
        checks = [_try(models, design, count) for design in range(len(names))]
        some_vary = any(check.varies for check in checks)
        for design, check in enumerate(checks):
            if check.finding == "ok" and not check.varies and _stuck(models, design, some_vary):
                checks[design] = attrs.evolve(check, finding=_STUCK)
        sound = [design for design, check in enumerate(checks) if check.finding == "ok"]
        partly = [names[design] for design in sound if _partly_fixed(models, design)]
        paired = Models(adapted, models.seed, models.reading, paired=True)
        gain = _pairing_gain(paired, sound, count, sign)
    notes = [
        f"In {listed(partly)}, some generator gives the same numbers in every replication. That "
        "is right for a fixed layout. If those numbers are noise, the result will hold for that "
        "one draw only: take them from rng."
    ] * bool(partly)
    faults = (doubt.message,) if doubt else ()
    return Checks(dict(zip(names, checks, strict=True)), faults, tuple(notes), gain)


def _try(models: Models, design: int, count: int) -> SamplerCheck:
    size = count if models.samplers[design].block else 1
    spans = [Span(design, number * size, (number + 1) * size) for number in range(count)]
    outputs, times = [], []
    for span in spans + spans:
        batch, fault, seconds = models.run(span, math.inf)
        if fault is not None:
            if isinstance(fault.cause, KeyboardInterrupt):
                raise fault.cause
            return SamplerCheck(math.nan, False, False, fault.message, f"fails: {fault.message}")
        outputs.append(batch.values)
        times.append(seconds / size)
    first, again = np.array(outputs).reshape(2, count, size)
    values, varies = first.ravel(), bool((first != first[0]).any())
    repeatable, finding = bool((first == again).all()), "ok"
    if not repeatable:
        finding = "same seed, different output: leaked state, or an unseeded generator"
    elif size > 1 and not varies and np.ptp(values):
        finding = _STUCK
    elif models.samplers[design].takes == "seed":
        values = np.append(values, _outputs(models, Span(design, count, _MORE)))
        varies = bool(np.ptp(values))
        if seeds_clipped(models, Batch(design, 0, values)):
            finding = "one output for all seeds from 2**31: use seeded(f, below=2**31)"
    return SamplerCheck(float(np.median(times)), repeatable, varies, None, finding)


def _outputs(models: Models, span: Span, seconds: float = _SECONDS) -> Floats:
    """As many as come in that time, before any failure."""
    if span.start >= span.stop:
        return np.empty(0)
    batch, fault, _ = models.run(span, seconds)
    if fault is not None and isinstance(fault.cause, KeyboardInterrupt):
        raise fault.cause
    return batch.values


def _pairing_gain(models: Models, designs: list[int], count: int, sign: int) -> float | None:
    """The gain in comparing the design that looks best with its nearest rivals."""
    if len(designs) < 2:
        return None
    first = {design: _outputs(models, Span(design, 0, count), math.inf) for design in designs}
    whole = [design for design in designs if len(first[design]) == count]
    longer = [
        np.append(first[design], _outputs(models, Span(design, count, _MORE)))
        for design in sorted(whole, key=lambda design: sign * first[design].mean())[: 1 + _RIVALS]
    ]
    if len(longer) < 2:
        return None
    common = min(map(len, longer))
    leader, *rivals = sorted((each[:common] for each in longer), key=lambda x: sign * x.mean())
    gains = []
    for rival in rivals:
        # Designs that gave equal outputs throughout say nothing of the days on which they differ.
        if (np.ptp(leader) or np.ptp(rival)) and (leader != rival).any():
            apart, together = float(leader.var() + rival.var()), float((leader - rival).var())
            gains.append(apart / together if together else math.inf)
    return float(np.exp(np.log(gains).mean())) if gains else None


def _stuck(models: Models, design: int, others_vary: bool) -> bool:
    if returns_a_constant(models.samplers[design]):
        return False
    found = randomness(models, design)
    return found in ("fixed", "unknown") or (found == "none" and not others_vary)


def _partly_fixed(models: Models, design: int) -> bool:
    first = None if models.samplers[design].trusted else footprint(models, design, 0)
    if first is None or not first.states:
        return False
    second = footprint(models, design, 1)
    return second is not None and bool(first.states & second.states)
