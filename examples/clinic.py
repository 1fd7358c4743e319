"""Staff a walk-in clinic: a SimPy model taken to a certified choice.

Patients register, see a nurse, and most then see a doctor. A day costs its wages, plus a penalty
for every minute that a visit lasts beyond an hour, so a rare jammed day costs a great deal.
"""

from dataclasses import dataclass

import simpy

import ordinal

WARM_UP, CLOSING = 120, 720  # minutes
WAGES = {"clerks": 150, "nurses": 300, "doctors": 700}  # a day
PENALTY = 1.5  # a minute


@dataclass
class Day:
    cost: float
    minutes_a_visit: float


def clinic(env, rng, **staff):
    streams = ordinal.Streams(rng)  # one for each source, so that every plan meets the same day
    desks = {role: simpy.Resource(env, count) for role, count in staff.items()}
    arrived, left = {}, {}

    def visit(patient):
        arrived[patient] = env.now
        stages = [
            ("clerks", streams["registering"].exponential(3)),
            ("nurses", streams["nursing"].lognormal(2.2, 0.6)),
        ]
        if streams["referrals"].random() < 0.7:
            stages.append(("doctors", streams["doctoring"].gamma(2, 9)))
        for role, minutes in stages:
            with desks[role].request() as turn:
                yield turn
                yield env.timeout(minutes)
        left[patient] = env.now

    def arrivals():
        while True:
            yield env.timeout(streams["arrivals"].exponential(5))
            env.process(visit(object()))

    def read():
        # A patient still inside at closing time counts with the minutes spent so far.
        visits = [left.get(p, env.now) - start for p, start in arrived.items() if start >= WARM_UP]
        wages = sum(WAGES[role] * count for role, count in staff.items())
        late = sum(max(minutes - 60, 0) for minutes in visits)
        return Day(wages + PENALTY * late, sum(visits) / len(visits))

    env.process(arrivals())
    return read


PLANS = ordinal.grid(clinic, until=CLOSING, clerks=[1, 2], nurses=[3, 4], doctors=[3, 4, 5])


def choose(**options):
    stop = ordinal.IndifferenceZone(delta=150, alpha=0.05)
    return ordinal.select_best(
        PLANS, metric="cost", stop=stop, paired=True, budget=10_000, rng=1, **options
    )


if __name__ == "__main__":
    print(choose())
