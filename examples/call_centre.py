"""Find the cheapest call centre that answers 80% of calls within a minute.

A caller who finds every agent busy waits on a holding line, and is lost if those are full too. A
day costs its wages, the rent of the lines and the business that was lost. All plans meet the same
callers, so the differences between them are known much better than their costs.

The service level is a share of all calls on all days, so a busy day counts for more.
"""

import simpy

import ordinal

WARM_UP, CLOSING = 30, 510  # minutes
BETWEEN_CALLS, TALK, PROMPT = 1.0, 4.0, 1.0  # minutes
WAGE, RENT, LOST_CALL = 160, 20, 6  # an agent's day, a line's day, a call


def call_centre(env, rng, agents, lines):
    streams = ordinal.Streams(rng)
    desks = simpy.Resource(env, agents)
    waits, lost = [], []

    def call(arrived, minutes):
        with desks.request() as turn:
            yield turn
            if arrived >= WARM_UP:
                waits.append(env.now - arrived)
            yield env.timeout(minutes)

    def callers():
        while True:
            yield env.timeout(streams["arrivals"].exponential(BETWEEN_CALLS))
            if env.now >= CLOSING:
                return
            # Drawn for a lost call too, so that each caller is the same under every plan.
            minutes = streams["talk"].exponential(TALK)
            if len(desks.queue) < lines:
                env.process(call(env.now, minutes))
            elif env.now >= WARM_UP:
                lost.append(env.now)

    def read():  # once the last caller has been served
        return {
            "cost": WAGE * agents + RENT * lines + LOST_CALL * len(lost),
            "prompt answers": [wait <= PROMPT for wait in waits] + [False] * len(lost),
        }

    env.process(callers())
    return read


PLANS = ordinal.grid(call_centre, agents=[5, 6, 7], lines=[2, 4, 6])
SERVICE_LEVEL = ordinal.Share("prompt answers")  # a lost call counts against it


def choose(**options):
    return ordinal.select_best(
        PLANS,
        metric="cost",
        constraints=[ordinal.AtLeast(SERVICE_LEVEL, 0.8, tolerance=0.02)],
        baseline={"agents": 7, "lines": 6},
        stop=ordinal.IndifferenceZone(delta=20),
        paired=True,
        rng=1,
        **options,
    )


if __name__ == "__main__":
    print(choose())
