"""Shops in which most services end by the compiled floor's shortcut, against the SimPy engine."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from real_shops import real_shop

import qnet
from qnet import dist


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


def outcome(shop, **options):
    try:
        return qnet.simulate(shop, until=150, trace=True, **options)
    except qnet.ShopError as error:
        return str(error)


@given(st.integers(0, 2**40))
def test_the_shortcut_changes_nothing(traces, seed):
    shop = simplified(real_shop(seed))
    fast, slow = (outcome(shop, engine=engine, seed=seed) for engine in ("fast", "simpy"))
    traces.append(getattr(fast, "trace", None))
    if isinstance(fast, str) or isinstance(slow, str):
        assert fast == slow
        assert "deadlock" in fast or "no job can move" in fast
        return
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
