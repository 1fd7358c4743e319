"""Tries each sampler briefly, before a run."""

import inspect
import math
import time
from collections.abc import Mapping
from functools import partial
from types import CodeType

import attrs
import numpy as np

from ordinal import _checks
from ordinal._text import listed, one_line
from ordinal._types import Floats, Name, Seed
from ordinal.diagnostics.draws import Draws, draws_of, fixes_a_global_seed
from ordinal.diagnostics.identical_designs import same_by_accident
from ordinal.diagnostics.reruns import Behaviour, Mismatch, Record, columns_of, rerun_here
from ordinal.diagnostics.sampler_parts import calls_nothing, code_of
from ordinal.diagnostics.seeding import seeds_clipped
from ordinal.loop.ledger import Batch, Ledger, Span
from ordinal.loop.settings import checked_seed
from ordinal.models import global_state
from ordinal.models.outputs import Metric, Reading, checked_metric
from ordinal.models.replications import Models
from ordinal.models.samplers import Sampler, Samplers, adapt
from ordinal.models.seed_parameter import names_a_seed
from ordinal.report.text_tables import text_table

_MORE = 40  # replications of a design, where the first few leave a question open
_SECONDS = 5.0  # that those may take
_DAY = 86_400.0
_RIVALS = 2  # of the leader, for the gain from pairing
_SMALL_GAIN = 2.0
_LARGEST_GAIN = 1000  # that is worth giving as a number

_OK = "ok"
_STUCK = "different seeds, same output: a seed fixed in the model?"


@attrs.frozen
class SamplerCheck:
    """How one sampler behaved.

    Attributes
    ----------
    seconds
        The time of one replication.
    repeatable
        False if the same seed gave another output, in any field: state leaks from one replication
        to the next, or the model has a generator that it does not seed from its argument.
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
    finding: str = _OK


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
        return not self.faults and all(check.finding == _OK for check in self.designs.values())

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
        factor = f"over {_LARGEST_GAIN:,}" if gain > _LARGEST_GAIN else f"about {gain:.0f}"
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
    with global_state.preserved():
        checks = [_check(models, design, count) for design in range(len(names))]
        varying = {code_of(adapted[design]) for design, check in enumerate(checks) if check.varies}
        for design, check in enumerate(checks):
            if check.finding == _OK and not check.varies and _stuck(models, design, varying):
                checks[design] = attrs.evolve(check, finding=_STUCK)
        sound = [design for design, check in enumerate(checks) if check.finding == _OK]
        partly_fixed = [names[design] for design in sound if _is_partly_fixed(models, design)]
        gain = _pairing_gain(attrs.evolve(models, paired=True), sound, count, sign)
    faults, notes = [], []
    if finding := same_by_accident(names, adapted):
        faults.append(finding.message)
    if partly_fixed:
        notes.append(
            f"In {listed(partly_fixed)}, a seed or a run number is fixed, so some generator may "
            "give the same numbers in every replication. That is right for a fixed layout. If "
            "those numbers are noise, the result will hold for that one draw only: take them from "
            "rng."
        )
    return Checks(dict(zip(names, checks, strict=True)), tuple(faults), tuple(notes), gain)


def _check(models: Models, design: int, count: int) -> SamplerCheck:
    size = count if models.sampler(design).block else 1
    batches, seconds = [], []
    for number in range(count):
        batch, fault, took = models.run(Span(design, number * size, (number + 1) * size), math.inf)
        if fault is not None:
            if isinstance(fault.cause, KeyboardInterrupt):
                raise fault.cause
            return SamplerCheck(math.nan, False, False, fault.message, f"fails: {fault.message}")
        batches.append(batch)
        seconds.append(took)

    unrepeated = _unrepeated(models, batches, max(seconds))
    values = np.concatenate([batch.values for batch in batches])
    varies = any(_differs(batch, batches[0], max(seconds)) for batch in batches)
    finding = unrepeated or _OK
    if not unrepeated and size > 1 and not varies and np.ptp(values):
        finding = _STUCK  # every block is the same
    elif not unrepeated and models.sampler(design).takes == "seed":
        values = np.append(values, _outputs(models, Span(design, count, _MORE)))
        varies = varies or bool(np.ptp(values))
        if seeds_clipped(models, design, values):
            finding = "one output for all seeds from 2**31: use seeded(f, below=2**31)"
    return SamplerCheck(float(np.median(seconds)) / size, not unrepeated, varies, None, finding)


def _differs(batch: Batch, first: Batch, seconds: float) -> bool:
    """Whether two seeds gave other outputs, in any field that is not a timing."""
    known = columns_of(first)
    return any(
        not np.array_equal(column, known.get(field, column), equal_nan=True)
        for field, column in columns_of(batch).items()
        if field is None or not _is_timing(column[0], seconds)
    )


def _is_timing(value: float, seconds: float) -> bool:
    """Whether a field may be a replication's duration, or the time at which it was run."""
    return 0 < value <= seconds or abs(time.time() - value) < _DAY


def _unrepeated(models: Models, batches: list[Batch], seconds: float) -> str | None:
    """Run the batches again, and say what is wrong if any field comes out otherwise."""
    ledger = Ledger(len(models.samplers))
    for batch in batches:
        ledger.add(batch)
    record = Record(ledger)
    rerun = partial(rerun_here, models)
    for batch in batches:
        again = rerun(Span(batch.design, batch.start, batch.stop))
        if again is None:
            return "fails when it is run again: leaked state?"
        for mismatch in record.mismatches(again).values():
            if mismatch.field is None or not _is_timing(mismatch.recorded, seconds):
                return _finding(mismatch, record.behaviour(mismatch, rerun))
    return None


def _finding(mismatch: Mismatch, behaviour: Behaviour) -> str:
    what = "output" if mismatch.field is None else one_line(mismatch.field)
    if behaviour in (Behaviour.DRIFTS, Behaviour.CHANGED):
        return f"same seed, different {what}: leaked state carries over between replications"
    return f"same seed, different {what}: leaked state, or an unseeded generator"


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
    leading = sorted(whole, key=lambda design: sign * first[design].mean())[: 1 + _RIVALS]
    longer = [np.append(first[d], _outputs(models, Span(d, count, _MORE))) for d in leading]
    if len(longer) < 2:
        return None
    common = min(map(len, longer))
    leader, *rivals = sorted((each[:common] for each in longer), key=lambda x: sign * x.mean())
    gains = []
    for rival in rivals:
        # Designs that gave equal outputs throughout say nothing of the days on which they differ.
        if (np.ptp(leader) or np.ptp(rival)) and (leader != rival).any():
            apart = float(leader.var() + rival.var())
            together = float((leader - rival).var())
            gains.append(apart / together if together else math.inf)
    return float(np.exp(np.log(gains).mean())) if gains else None


def _stuck(models: Models, design: int, varying: set[CodeType | None]) -> bool:
    """Whether a constant design seems to fix its seed. ``varying`` has the other designs' code."""
    sampler = models.sampler(design)
    if calls_nothing(sampler):
        return False
    draws = draws_of(models, design)
    if draws in (Draws.NOTHING, Draws.UNKNOWN):
        return code_of(sampler) not in varying - {None}
    return draws is Draws.FIXED


def _is_partly_fixed(models: Models, design: int) -> bool:
    sampler = models.sampler(design)
    return not sampler.trusted and (_holds_a_seed(sampler) or fixes_a_global_seed(models, design))


def _holds_a_seed(sampler: Sampler) -> bool:
    """Whether a parameter such as ``run_number=0`` has one value for all replications."""
    try:
        parameters = inspect.signature(sampler.given).parameters.values()
    except ValueError:  # some functions written in C have no signature
        return False
    fixed = [each for each in parameters if type(each.default) is int and names_a_seed(each.name)]
    return len(fixed) > (1 if sampler.takes == "seed" else 0)  # the run fills in one
