"""Ask and tell: outputs come back from elsewhere, late, out of order, and in batches of eight."""

import numpy as np

import ordinal

MEAN_DELAYS = {"north": 5.0, "south": 4.0, "east": 4.6, "west": 7.0}
rng = np.random.default_rng(1)


def submit(route, count):
    """Stands for a job queue that runs whole batches only."""
    return [(route, rng.gamma(4, MEAN_DELAYS[route] / 4, 8)) for _ in range(0, count, 8)]


if __name__ == "__main__":
    experiment = ordinal.Experiment(MEAN_DELAYS, stop=ordinal.IndifferenceZone(delta=0.3), rng=1)
    experiment.tell("north", [5.2, 3.9, 6.1])  # from last week, and never asked for
    while not experiment.done:
        jobs = [job for route, count in experiment.ask().items() for job in submit(route, count)]
        for finished in rng.permutation(len(jobs)):
            experiment.tell(*jobs[finished])
    print(experiment.result())
