"""Random times from the standard library, for the simulators that run in Python."""

import random
from collections.abc import Callable
from functools import partial

from peers.shops import Time

Draw = Callable[[], float]


def sampler(time: Time, rng: random.Random) -> Draw:
    if time.family == "lognormal":
        return partial(rng.lognormvariate, *time.normal)
    if time.family == "exponential":
        return partial(rng.expovariate, 1 / time.mean)
    chance, fast, slow = time.branches
    return lambda: rng.expovariate(1 / (fast if rng.random() < chance else slow))
