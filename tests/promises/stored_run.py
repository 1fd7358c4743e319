"""The run in the checkpoints here. None may change: every release must open and continue them."""

import random

import numpy as np

import ordinal


def record(rng):
    cost = rng.normal(0.2)
    if cost > 1.7:
        raise RuntimeError("jammed")
    return {"cost": cost, "wait": cost * 2}


SAMPLERS = {
    "record": record,
    ("global", 2): lambda: {"cost": random.random() + np.random.random() - 0.5},
    3: ordinal.seeded(lambda seed: {"cost": seed / 2**32}),
    "block": ordinal.vectorized(lambda rng, size: {"cost": rng.random(size)}),
}
OPTIONS = {"metric": "cost", "on_failure": "skip", "stop": ordinal.IndifferenceZone(0.1)}


def shift(rng, staff, rota):
    luck = rng.normal()
    return {"cost": staff + len(rota) + luck + rng.random(), "wait": 9 / staff + luck}


PLANS = ordinal.grid(shift, staff=range(1, 19), rota=["day", "split"])
QUESTION = {
    "metric": "cost",
    "constraints": [ordinal.AtMost("wait", 2, tolerance=0.1)],
    "top": 2,
    "baseline": "staff=9, rota=day",
    "paired": True,
}


def fixed_seed(rng):
    return np.random.default_rng(42).random()


WITHHELD = {"sound": ordinal.Normal(3, 1), "fixed seed": fixed_seed}


# The search in checkpoint_v3_search.db and search_v1.pickle.
SPACE = {"stock": range(100), "discount": ordinal.Between(0, 1), "rule": ["fifo", "vip"]}


def shop(rng, stock, discount, rule):
    return (stock - 70) ** 2 / 900 + discount + (rule == "vip") + rng.normal()
