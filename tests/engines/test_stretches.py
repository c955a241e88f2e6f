"""Shops with only priorities and buffers, which run in stretches, against the SimPy engine."""

import math
import random

import pytest
from agreement import SEEDS, assert_engines_agree
from hypothesis import given
from hypothesis import strategies as st
from real_shops import TIMINGS
from shops import SMOOTH, TIED

import qnet
from qnet import dist
from qnet._engines.particulars import Particulars
from qnet._engines.plan import plan_shop
from qnet._engines.streams import Streams
from qnet._network.compile import compile_shop

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")

# Now and then a service takes no time, or too little to move the clock.
SELDOM_NONE = [dist.Gamma(mean=1, scv=12), dist.Discrete([0, 0.73, 1.19], [0.05, 0.5, 0.45])]


def has_stretches(shop):
    network = compile_shop(shop)
    streams = Streams(network, 0)
    return plan_shop(network, streams, Particulars(network, streams)).has_stretches


def buffered_shop(seed):
    """Most routes run forwards, so that jobs are often blocked in chains and seldom in a deadlock."""
    rng = random.Random(seed)
    times = SMOOTH + rng.choice([[], [], SELDOM_NONE, TIED])
    shop, names = qnet.Shop(), [f"s{index}" for index in range(rng.randint(1, 5))]
    for name in rng.sample(names, len(names)):
        servers = rng.choice([1, 1, 2, 2, 3, 9, math.inf])
        room = {"buffer": rng.randint(0, 2), "when_full": rng.choice(["block", "block", "block", "reject"])}
        settings = {"discipline": rng.choice(["fifo", "priority"])} | (room if rng.random() < 0.8 else {})
        shop.add_station(name, servers, **(settings if servers < math.inf else {}))
    shop.add_station("last", 2, discipline="priority")
    for job, priority in zip("ABC", [1, -2, rng.choice([1, 5])], strict=True):
        stations = rng.choices(names, k=rng.randint(1, 5))
        stations = [*(sorted(stations) if rng.random() < 0.8 else stations), *["last"] * rng.randint(0, 1)]
        steps, route = [f"step{number}" for number in range(len(stations))], []
        for number, station in enumerate(stations):
            way_on = {rng.choice(steps): 0.2, "exit": 0.8} if rng.random() < 0.15 else None
            route.append(qnet.Step(station, rng.choice(times), way_on, steps[number]))
        shop.add_job(job, route, priority=priority, **({"due": dist.Uniform(2, 9)} if job == "A" else {}))
    for index in range(rng.randint(1, 2)):
        steady = {"interarrival": dist.Exponential(mean=rng.choice([0.7, 1.5, 3]))}
        timing = rng.choice(TIMINGS[:4]) if index else steady
        shop.add_arrivals(f"in{index}", job={"A": 0.3, "B": 0.3, "C": 0.4}, **timing)
    return shop


@given(SEEDS, st.sampled_from([None, 0, 17]), st.sampled_from([{}, {"jobs": 150}, {"wait_target": 1}]))
def test_stretches_change_nothing(traces, seed, warmup, more):
    shop = buffered_shop(seed)
    assert has_stretches(shop)
    assert_engines_agree(traces, shop, seed=seed, until=400, warmup=warmup, **more)


@pytest.mark.parametrize("setting", [{"discipline": "spt"}, {"failures": {"uptime": 9, "repair": 1}}])
def test_any_other_feature_rules_them_out(setting):
    shop = buffered_shop(1)
    shop.nodes["last"].update(setting)
    assert not has_stretches(shop)
