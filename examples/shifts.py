"""Search for the cheapest rota of seven shifts that answers 80% of calls within a minute.

Each shift may have up to six agents, which makes 823,543 rotas. The wages are known exactly, and
the service level only by simulation. A caller who has waited too long hangs up.
"""

import simpy

import ordinal

CALLS_AN_HOUR = [10, 18, 28, 33, 30, 23, 22, 25, 27, 20, 13, 8]  # from 8:00 to 20:00
TALK, PATIENCE, PROMPT = 6.0, 5.0, 1.0  # minutes
SHIFTS = {  # the first hour, the last hour and the day's wage
    "morning": (8, 12, 88),
    "early": (8, 16, 160),
    "lunch": (10, 14, 88),
    "middle": (10, 18, 160),
    "late": (12, 20, 168),
    "afternoon": (14, 18, 88),
    "evening": (16, 20, 96),
}
OPENING = 8


def call_centre(env, rng, **agents):
    streams = ordinal.Streams(rng)
    idle = simpy.Store(env)  # an agent is the minute at which their shift ends
    prompt = []

    def shift(start, end, count):
        yield env.timeout(60 * (start - OPENING))
        for _ in range(count):
            idle.put(60 * (end - OPENING))

    def call(talk, patience):
        arrived, hangs_up = env.now, env.timeout(patience)
        while True:
            with idle.get() as request:
                yield request | hangs_up
                if not request.triggered:
                    prompt.append(False)
                    return
            if env.now < request.value:  # or that agent has gone home
                break
        prompt.append(env.now - arrived <= PROMPT)
        yield env.timeout(talk)
        idle.put(request.value)

    def callers():
        for hour, rate in enumerate(CALLS_AN_HOUR):
            count = streams["arrivals"].poisson(rate)
            for minute in sorted(streams["arrivals"].uniform(60 * hour, 60 * (hour + 1), count)):
                yield env.timeout(minute - env.now)
                talk = streams["talk"].exponential(TALK)
                env.process(call(talk, streams["patience"].exponential(PATIENCE)))

    for name, (start, end, _) in SHIFTS.items():
        env.process(shift(start, end, agents[name]))
    env.process(callers())
    wages = sum(agents[name] * wage for name, (_, _, wage) in SHIFTS.items())
    return lambda: {"wages": wages, "prompt answers": prompt}


TODAY = dict.fromkeys(SHIFTS, 0) | {"early": 3, "middle": 1, "late": 3}


def choose(budget=1500, **options):
    return ordinal.search(
        call_centre,
        dict.fromkeys(SHIFTS, range(7)),
        where=lambda rota: sum(rota.values()) <= 16,  # the people who can be hired
        metric="wages",
        constraints=[ordinal.AtLeast(ordinal.Share("prompt answers"), 0.8, tolerance=0.02)],
        baseline=TODAY,
        budget=budget,
        stop=ordinal.IndifferenceZone(delta=20),
        rng=1,
        **options,
    )


if __name__ == "__main__":
    print(choose())
