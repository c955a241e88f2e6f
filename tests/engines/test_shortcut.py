"""Shops in which most services end by the general loop's shortcut, against the SimPy engine."""

import re

import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from real_shops import real_shop

import qnet
from qnet import dist
from qnet._errors import DeadlockError


def simplified(shop):
    for _, settings in shop.nodes(data=True):
        if "discipline" not in settings:
            continue
        for key in ("setup", "batch", "preempt"):
            settings.pop(key, None)
        if settings.pop("shifts", None):
            settings["servers"] = 2
        if settings["discipline"] != "fifo":
            settings["discipline"] = "priority"
    return shop


@given(st.integers(0, 2**40))
def test_the_shortcut_changes_nothing(seed):
    shop, options = simplified(real_shop(seed)), {"until": 150, "trace": True, "seed": seed}
    try:
        slow = qnet.simulate(shop, engine="simpy", **options)
    except DeadlockError as error:
        with pytest.raises(DeadlockError, match=re.escape(str(error))):
            qnet.simulate(shop, engine="fast", **options)
        reject()  # it has no trace to compare, so it does not count as an example
    fast = qnet.simulate(shop, engine="fast", **options)
    assert_frame_equal(fast.trace, slow.trace, check_exact=True)
    assert_frame_equal(fast.stations, slow.stations, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("stations", ["ab", "ba"])
def test_an_urgent_job_that_comes_back_in_no_time_is_in_time_for_the_choice(stations):
    often_none = dist.Discrete([0, 0.37, 1.11], [0.6, 0.2, 0.2])
    shop = qnet.Shop()
    for station in stations:
        shop.add_station(station, discipline="priority")
    for job, route, priority in [("urgent", "aba", 0), ("early", "bab", 1), ("usual", "ab", 2)]:
        shop.add_job(job, [(station, often_none) for station in route], priority=priority)
        shop.add_arrivals(job, dist.Exponential(mean=1.5), job)
    fast, slow = (qnet.simulate(shop, jobs=1500, seed=1, trace=True, engine=e) for e in ("fast", "simpy"))
    assert_frame_equal(fast.trace, slow.trace, check_exact=True)
