"""What the verdict, the table and the figures of one result must agree on."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ordinal._text import and_more, called, counted, one_line, plural
from ordinal._types import Floats, Ints, Name
from ordinal.estimates.statistics import Mean, Ratio, Share
from ordinal.goals.worst_case import WorstCase
from ordinal.inference import fields, statuses
from ordinal.inference.fields import FieldEstimate
from ordinal.inference.statuses import Status, behind_choice
from ordinal.loop.names import GridName, parts_of
from ordinal.loop.question import OBJECTIVE, Measure
from ordinal.report.audience import MANAGER, PYTHON, Audience
from ordinal.report.formats import IN_FULL, NumberFormat, distinct, format_for

if TYPE_CHECKING:
    from ordinal.results.parts import Limited
    from ordinal.results.result import Result


TABLE_ROWS = 12
MOST_ROWS = 200  # in any table or figure
_MOST_CHOICES = 12  # that are named in a sentence
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")  # as in "wait (minutes)" or "wait [h]"
_SAYS_PERCENT = re.compile(
    r"(?<!\d)(?<!\d\s)%"  # as in "% late", but not "95% of waits"
    r"|(?<![a-z])(pct|percent(age)?)(?![a-z])",  # as in "late_pct", but not "percentile"
    re.IGNORECASE,
)

_CERTIFIED = {
    Status.CHOSEN: "chosen",
    Status.TIED: "tied",
    Status.CLOSE: "too close to call",
    Status.BEHIND: "ruled out",
    Status.OUTSIDE: "outside a limit",
    Status.ESTIMATED: "estimated",
    Status.UNSEEN: "no output",
}
_PROVISIONAL = {
    Status.CHOSEN: "best so far",
    Status.TIED: "tied so far",
    Status.CLOSE: "in contention",
    Status.BEHIND: "behind so far",
    Status.OUTSIDE: "outside so far",
    Status.ESTIMATED: "estimated so far",
    Status.UNSEEN: "no output yet",
}


def better(measure: Measure) -> str:
    """The direction in which a measure is better."""
    return "lower" if measure.sign > 0 else "higher"


def _and(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _unit(text: str) -> str | None:
    """What a name or a label has in its last brackets, or "%" in any of its spellings."""
    bracketed = _BRACKETED.findall(text)
    unit = bracketed[-1] if bracketed else None
    return "%" if _SAYS_PERCENT.search(unit or text) else unit


class Presentation:
    """A result for one audience: how each design stands, and how names and numbers are written.

    ``labels`` maps the names of fields and parameters to the words that a reader should see.
    """

    def __init__(
        self,
        result: Result,
        audience: Audience = PYTHON,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self.result = result
        self.audience = audience
        self.objective = fields.objective(result)
        self.limited = fields.limited(result)
        self.further = fields.further(result)
        self.question = fields.question_of(result)
        self.chosen = statuses.chosen(result)
        self.labels = {} if labels is None else self._checked(labels)
        self._ranges: dict[str | None, tuple[float, float]] = {}

    @cached_property
    def other_keys(self) -> list[str]:
        return fields.other_keys(self.result, wanted=self.labels)

    @cached_property
    def asked(self) -> list[FieldEstimate]:
        """The objectives and the limited fields, each once."""
        once: dict[str | None, FieldEstimate] = {}
        for each in (self.objective, *self.further, *self.limited):
            once.setdefault(each.measure.label, each)
        return list(once.values())

    def limits_on(self, estimate: FieldEstimate) -> list[Limited]:
        return [limit for limit in self.result.limits if limit.field == estimate.measure.label]

    def depends_on_scenario(self, estimate: FieldEstimate) -> bool:
        return bool(np.ptp(estimate.values[self.question.scenarios.grid], axis=1).any())

    @cached_property
    def deciding(self) -> list[FieldEstimate]:
        """The asked measures, with the limit that binds first and the metric last."""
        binding = [self.limited[statuses.binding_limit(self.result)]] if self.limited else []
        in_order = (*self.further, *binding, *self.limited, self.objective)
        return list({each.measure.label: each for each in in_order}.values())

    @cached_property
    def by_scenario(self) -> list[FieldEstimate]:
        """Those that depend on the scenario, or else the objective."""
        return list(filter(self.depends_on_scenario, self.deciding)) or [self.objective]

    @cached_property
    def centre(self) -> int:
        """The design that a reader would start from. Of a plan, it is the hardest scenario."""
        first, baseline = int(self.result.ranking[0]), statuses.baseline_of(self.result)
        if isinstance(self.result.goal, WorstCase):
            return statuses.worst_scenario(self.result, self.by_scenario[0], first)
        return first if len(self.chosen) or baseline is None else baseline

    @cached_property
    def behind(self) -> Floats | None:
        return behind_choice(self.result)

    @cached_property
    def statuses(self) -> Ints:
        return statuses.statuses(self.result, self.behind)

    @property
    def candidate(self) -> str:
        """What the result's designs are called. After a search they are a few of many."""
        search = self.result.search
        return "design" if search is None or search.whole else "finalist"

    @property
    def has_designs(self) -> bool:
        """False while a search has no finalists, and the result's names only stand in for them."""
        return self.result.search is None or self.result.total > 0

    def having(self, status: Status) -> Ints:
        """The designs of one status, best first."""
        ranking = self.result.ranking
        return np.asarray(ranking[self.statuses[ranking] == status])

    def status_words(self, status: Status) -> str:
        if status == Status.CHOSEN and self.result.goal and not self.result.certified:
            return "chosen so far"
        return (_CERTIFIED if self.result.certified else _PROVISIONAL)[status]

    def label(self, key: str) -> str:
        """What to call a parameter or a setting."""
        return one_line(self.labels.get(key, key), IN_FULL)

    def _relabelled(self, name: Name) -> Name:
        """With its parameters' labels. A manager is also told what a table's numbers are of."""
        needs_columns = not isinstance(name, str) and self.audience is MANAGER
        if not self.labels and not needs_columns:
            return name
        parts = parts_of(name, self.question.columns)
        has_label = any(key in self.labels for key in parts)
        if not parts or not (has_label or needs_columns):
            return name
        texts = [self.label(key) + text.removeprefix(key) for key, (text, _) in parts.items()]
        values = tuple(value for _, value in parts.values())
        return GridName(", ".join(texts), tuple(map(self.label, parts)), values)

    def relabelled(self, names: Sequence[Name], indices: Iterable[int]) -> dict[int, Name]:
        return {int(index): self._relabelled(names[index]) for index in indices}

    def distinct(self, names: Sequence[Name], indices: Iterable[int], width: int) -> list[str]:
        """As `formats.distinct`, for designs, plans or scenarios."""
        indices = list(indices)
        return distinct(self.relabelled(names, indices), indices, width)

    def name(self, design: int) -> str:
        return called(self._relabelled(self.result.names[design]), IN_FULL)

    def names(self, designs: Sequence[int] | Ints, most: int = _MOST_CHOICES) -> str:
        return and_more([self.name(design) for design in designs[:most]], len(designs))

    def plan(self, design: int) -> str:
        """The name of a design's plan."""
        scenarios = self.question.scenarios
        return called(self._relabelled(scenarios.plans[scenarios.places[0][design]]), IN_FULL)

    def scenario(self, design: int) -> str:
        scenarios = self.question.scenarios
        return called(self._relabelled(scenarios.scenarios[scenarios.places[1][design]]), IN_FULL)

    def _label_of(self, measure: Measure) -> str | None:
        """A label may be of a field, or of a whole statistic."""
        label = self.labels.get(measure.label or OBJECTIVE)
        if measure is self.objective.measure and OBJECTIVE not in fields.sources(self.result):
            return self.labels.get(OBJECTIVE, label)
        return label

    def describe(self, measure: Measure) -> str:
        """What a measure is, such as "mean wait" or "cost / shipped"."""
        label = self._label_of(measure)
        if label is None:
            text = measure.estimator.describe(measure.label, self.labels)
        elif isinstance(measure.estimator, Mean):
            text = measure.estimator.describe(label)
        else:
            text = label
        return one_line(text, IN_FULL)

    @cached_property
    def number(self) -> NumberFormat:
        """How the objective is written, and every difference in it."""
        return self.format_of(self.objective, self.behind)

    def format_of(
        self,
        estimate: FieldEstimate,
        differences: Floats | None = None,
        designs: Ints | None = None,
    ) -> NumberFormat:
        """For the ``designs``, and rows of (estimate, low, high) of ``differences``.

        The leaders set the precision, unless the values are exact and must all be told apart.
        """
        if designs is None:
            designs = statuses.leading(self.result, MOST_ROWS if estimate.exact else TABLE_ROWS)
            differences = None if differences is None else differences[designs]
        ends = () if differences is None else (differences[:, 1:],)
        return format_for(*estimate.of(designs), *ends, share=self.is_percentage(estimate))

    def is_percentage(self, estimate: FieldEstimate) -> bool:
        """A manager reads a share as a percentage. An analyst reads it as the arguments take it."""
        if self.audience is not MANAGER:
            return False
        said = self.said_to_be_share(estimate)
        if said is not None:
            return said
        # A guess. Short times also lie between 0 and 1, but seldom fill that range.
        least, most = self._range(estimate)
        return least >= 0 and 0.5 < most <= 1 and not estimate.exact

    @cached_property
    def guessed_shares(self) -> list[Measure]:
        """The measures that are written as percentages on nothing but their range."""
        others = (fields.other(self.result, key) for key in self.other_keys)
        unsaid = (each for each in (*self.asked, *others) if self.said_to_be_share(each) is None)
        return [each.measure for each in unsaid if self.is_percentage(each)]

    def said_to_be_share(self, estimate: FieldEstimate) -> bool | None:
        """By `Share`, a table's cells, or the unit in a label or a name. None if it was unsaid.

        A unit counts only for outputs of 0 to 1, as others may have been multiplied by 100 already.
        """
        measure = estimate.measure
        if isinstance(measure.estimator, Share) or measure.label in self.question.percentages:
            return True
        of_name = _unit(measure.description)
        unit = _unit(self.describe(measure)) or of_name
        if unit is None:
            return None
        if isinstance(measure.estimator, Ratio) and self._label_of(measure) is None:
            return False  # the unit is that of one of its fields
        # Outputs whose own name says percent have been multiplied already.
        is_share = unit == "share" or (unit == "%" and of_name != "%")
        least, most = self._range(estimate)
        return is_share and least >= 0 and most <= 1

    def _range(self, estimate: FieldEstimate) -> tuple[float, float]:
        if (label := estimate.measure.label) not in self._ranges:
            self._ranges[label] = fields.range_of(self.result, estimate)
        return self._ranges[label]

    # Phrases of which a goal makes its sentences.

    @property
    def the_best(self) -> str:
        """As in "the lowest mean wages"."""
        measure = self.objective.measure
        return f"the {'lowest' if measure.sign > 0 else 'highest'} {self.describe(measure)}"

    @property
    def the_objectives(self) -> str:
        return _and([self.describe(each.measure) for each in (self.objective, *self.further)])

    def deltas(self, delta: str) -> str:
        """The metric's ``delta`` and those of the further objectives, each with its measure."""
        further = zip(self.further, self.question.goal.objectives, strict=True)
        deltas = [delta, *(self.format_of(x).of_changes.given(own.delta) for x, own in further)]
        pairs = zip(deltas, (self.objective, *self.further), strict=True)
        return _and([f"{delta} in {self.describe(each.measure)}" for delta, each in pairs])

    @property
    def the_limits(self) -> str:
        return f"the {plural('limit', len(self.limited))}"

    @property
    def within(self) -> str:
        return f" within {self.the_limits}" if self.limited else ""

    @property
    def so_far(self) -> str:
        return "" if self.result.certified else " so far"

    @property
    def proposal(self) -> str:
        return "proposal" if self.result.certified else "best so far"

    @property
    def choose(self) -> str:
        is_today = self.chosen[:1].tolist() == [statuses.baseline_of(self.result)]
        return "Keep" if is_today and self.result.top == 1 else "Choose"

    @property
    def is_tied(self) -> bool:
        return len(self.having(Status.TIED)) > 0

    @property
    def effort(self) -> str:
        """The designs that the choice was made among, and what it took."""
        tried = int(np.count_nonzero(self.result.counts))
        designs = counted(tried, self.candidate)
        among = f"the {designs} tried," if tried < len(self.result.names) else designs
        return f"of {among} {self.after}"

    @property
    def after(self) -> str:
        return f"after {counted(self.result.total, 'replication')}"

    @property
    def so_many_are(self) -> str:
        """As in "4 of 20 designs are"."""
        size, designs = len(self.chosen), counted(len(self.result.names), "design")
        return f"{size:,} of {designs} {'is' if size == 1 else 'are'}"

    def none_within(self) -> str:
        opening = "No" if self.result.certified else "So far no"
        claim = f"{opening} {self.candidate} meets {self.the_limits}"
        return f"{claim}, {self.effort}. The nearest is {self.name(self.result.ranking[0])}."

    def _checked(self, labels: Mapping[str, str]) -> dict[str, str]:
        if not isinstance(labels, Mapping) or not all(isinstance(x, str) for x in labels.values()):
            raise TypeError(
                "labels must map the names of fields or parameters to text, as in "
                f'{{"wait": "wait (minutes)"}}, not {labels!r}.'
            )
        keys = [str(key) for key in labels]
        question = self.question
        of_grids = (name.keys() for name in question.names if isinstance(name, GridName))
        known = [*fields.all_keys(self.result), *fields.sources(self.result), *question.columns]
        known += [key for own in dict.fromkeys(of_grids) for key in own]
        fields.check_known("labels", keys, [*known, *dict(question.fixed)])
        return dict(zip(keys, labels.values(), strict=True))
