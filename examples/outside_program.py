"""An outside program, run as a subprocess with a seed on its command line."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import ordinal

# A stand-in for a compiled simulator: it replaces a part at a set age, or dearly when it breaks.
PROGRAM = """
import random, sys
random.seed(int(sys.argv[1]))
age = float(sys.argv[2])
lives = [random.weibullvariate(10, 3) for _ in range(200)]
broken = sum(life < age for life in lives)
cost = (200 + 9 * broken) / sum(min(life, age) for life in lives)
print('{"cost": %r, "broken": %d}' % (cost, broken))
"""


def run(seed, age):
    command = [sys.executable, "-I", "-S", "-c", PROGRAM, str(seed), str(age)]
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=60).stdout
    )


if __name__ == "__main__":
    designs = {f"replace at {age}": ordinal.seeded(partial(run, age=age)) for age in (2, 4, 6, 8)}
    with ThreadPoolExecutor(2) as threads:  # threads will do, as the work is in other processes
        print(ordinal.select_best(designs, metric="cost", budget=80, executor=threads, rng=1))
