"""What the pickles here hold, and the facts about each object that every release must keep."""

import json
import math

import ordinal
from ordinal import studies
from tests.promises import stored_run

NORMALS = [ordinal.Normal(0, 1), ordinal.Normal(1, 2)]
TABLE = {"old": [5, 7, 6, 9, 8], "new": [4, 6, 6, 7, 5], ("new", 2): [9, 8, 9]}


def jamming_shift(rng, staff, rota):
    outputs = stored_run.shift(rng, staff, rota)
    if rng.random() < 0.05:
        raise RuntimeError("jammed")
    return outputs


PLANS = ordinal.grid(jamming_shift, staff=[3, 5, 7, 9], rota=["day", "split"])


def made():
    """The objects. It warns of the failures that it skips."""
    rule = ordinal.IndifferenceZone(0.1)
    question = {**stored_run.QUESTION, "on_failure": "skip", "stop": rule}
    shortlist = ordinal.select_best(PLANS, budget=130, rng=1, **question)
    many = [ordinal.Normal(design, 1) for design in range(40)]
    crowd = ordinal.select_best(many, budget=100, initial=2, maximize=True, rng=2)
    options = {**stored_run.OPTIONS, "budget": 60, "rng": 3}
    try:
        ordinal.select_best([NORMALS[0], lambda: None], budget=20, rng=4)
    except ordinal.SamplerError as error:
        failed = error
    return {
        "shortlist": shortlist,
        "crowd": crowd,
        "kinds of sampler": ordinal.select_best(stored_run.SAMPLERS, **options),
        "analysis": ordinal.analyze(TABLE, delta=1, bounds=(0, 10), baseline="old"),
        "withheld": ordinal.select_best(stored_run.WITHHELD, stop=rule, budget=30, rng=8),
        "withheld analysis": ordinal.analyze({"a": [math.pi] * 9, "b": [4, 7, 5]}, delta=1),
        "trajectory": shortlist.trajectory,
        "trajectory of a crowd": crowd.trajectory,
        "outputs": shortlist.outputs,
        "difference": shortlist.difference(*shortlist.selected),
        "limit's standing": shortlist.limits[0],
        "failure": shortlist.failures[0],
        "name": shortlist.best,
        "checks": ordinal.check_samplers(NORMALS),
        "comparison": studies.compare(NORMALS, {"a": ordinal.OCBA()}, budget=30, runs=3, rng=5),
        "consistency": studies.consistency(NORMALS, [20, 40], runs=3, rng=6),
        "decay": studies.error_decay(NORMALS, [20, 40], runs=50, rng=7),
        "allocation": ordinal.optimal_allocation(NORMALS),
        "sampler error": failed,
        "interrupted": ordinal.Interrupted(failed.result),
        "checkpoint error": ordinal.CheckpointError("Full."),
        "options": options_and_populations(),
    }


def options_and_populations():
    return [
        ordinal.AtMost("wait", 2, tolerance=0.1),
        ordinal.AtLeast("service", 0.8, tolerance=0.01),
        ordinal.IndifferenceZone(0.1, 0.01, bounds=(0, 1)),
        ordinal.FixedSample(0.2),
        ordinal.LargeDeviations(floor=0.2),
        ordinal.OCBA(),
        ordinal.Equal(),
        ordinal.Fixed([1, 2]),
        ordinal.Normal(0, 2),
        ordinal.Bernoulli(0.25),
        ordinal.Poisson(3),
        ordinal.Exponential(2),
        ordinal.Gamma(2, 3),
    ]


def facts(objects):
    """All that was stored in the objects, read through public names, in JSON's types."""
    exported = ["shortlist", "kinds of sampler", "analysis", "trajectory", "outputs"]
    exported += ["comparison", "consistency", "decay"]
    found = {key: json.loads(objects[key].to_json()) for key in exported}
    found["analysis"].pop("next_replications")  # a forecast, by the rule of the day
    crowd, rounds = objects["crowd"], objects["trajectory of a crowd"]
    limit, failure, checks = objects["limit's standing"], objects["failure"], objects["checks"]
    error, allocation = objects["sampler error"], objects["allocation"]
    found |= {
        "crowd": [crowd.best, crowd.means.tolist(), crowd.trajectory.leaders.tolist()],
        "trajectory of a crowd": [rounds.totals.tolist(), rounds.counts[-1].tolist()],
        "difference": [objects["difference"].low, objects["difference"].high],
        "limit's standing": [limit.field, limit.kind, limit.means.tolist(), limit.within.tolist()],
        "failure": [failure.design, failure.replication, failure.message],
        "name": dict(objects["name"]),
        "checks": [checks.ok, checks.faults, checks.notes, checks.pairing_gain],
        "check": [checks[1].seconds, checks[1].repeatable, checks[1].varies, checks[1].error],
        "allocation": [allocation.proportions.tolist(), allocation.rate, allocation.best],
        "sampler error": [str(error), error.design, error.replication, error.result.total],
        "interrupted": objects["interrupted"].result.counts.tolist(),
        "checkpoint error": str(objects["checkpoint error"]),
    }
    return json.loads(json.dumps(found))
