"""A warm-up that ends at a time."""

import pandas as pd
import pytest
from feature_shops import closed, one_station, scripted

import qnet
from qnet import dist

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")


def five_jobs():
    return scripted({"s": {}}, A=([0, 1, 2, 13, 14], [("s", 4)]))


def test_earlier_jobs_are_dropped_and_time_averages_run_from_it(engine):
    result = qnet.simulate(five_jobs(), warmup_time=10, until=30, engine=engine, trace=True)
    assert list(result.stations.loc["s", ["utilization", "wait"]]) == pytest.approx([10 / 20, 1.5])
    assert (result.warmup, result.warmup_time, result.duration) == (3, 10, 20)
    assert list(result.trace["id"]) == [3, 4]
    assert "warm-up of 3 (until time 10)" in repr(result)


def test_a_job_that_comes_at_that_time_is_measured(engine):
    assert qnet.simulate(five_jobs(), warmup_time=13, engine=engine).finished == 2


def test_windows_start_there(engine):
    windows = qnet.simulate(five_jobs(), warmup_time=10, until=30, window=10, engine=engine).windows
    assert windows["utilization"].droplevel("station").to_dict() == pytest.approx({10: 0.9, 20: 0.1})


def test_a_model_that_is_already_past_it_gives_the_same():
    model = qnet.SimPyModel(five_jobs())
    model.run(15)
    result = model.run(30, warmup_time=10)
    assert list(result.stations.loc["s", ["utilization", "wait"]]) == pytest.approx([10 / 20, 1.5])


SHOPS = {
    "single": lambda: one_station(1, dist.Exponential(0.8)),
    "law": lambda: qnet.example("law_job_shop"),
    "lifo": lambda: one_station(1, dist.Exponential(0.8), discipline="lifo", buffer=5),
    "closed": lambda: closed({"A": 3}, {"A": [("a", dist.Exponential(1)), ("b", 0.7)]}, a={}, b={}),
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", SHOPS)
@pytest.mark.parametrize("stop", [{"until": 400}, {"jobs": 300}, {"jobs": 200, "replications": 2}])
def test_both_engines_measure_the_later_jobs_of_the_same_run(name, stop):
    options = {"seed": 3, "trace": True} | stop
    fast, slow = (
        qnet.simulate(SHOPS[name](), warmup_time=90, engine=e, **options) for e in ("fast", "simpy")
    )
    for table in ("trace", "stations", "jobs"):
        pd.testing.assert_frame_equal(getattr(fast, table), getattr(slow, table), atol=1e-9)
    whole = qnet.simulate(SHOPS[name](), warmup=0, seed=3, trace=True, until=400).trace
    came = whole.groupby("id")["arrival"].min()
    assert fast.trace["id"].iloc[0] == came.index[came >= 90][0]
    assert "jobs" not in stop or fast.arrived == stop["jobs"] * fast.replications


@pytest.mark.parametrize("replications", [1, 3])
def test_a_run_to_a_precision_reaches_it(replications):
    shop = one_station(1, dist.Exponential(0.5))
    result = qnet.simulate(shop, warmup_time=500, precision="5%", replications=replications, seed=1)
    assert result.wait_ci <= 0.05 * result.wait
    assert (result.wait, result.warmup) == pytest.approx((0.5, 500), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warmup_time": 5, "warmup": 0}, "give one"),
        ({"warmup_time": 5, "until": 5}, "must be before until"),
        ({"warmup_time": -1}, "must not be negative"),
        ({"warmup_time": "1 h"}, "has no time_unit"),
        ({"warmup_time": 50}, "nothing was measured"),
    ],
)
def test_a_warm_up_that_cannot_be_is_refused(options, message, engine):
    with pytest.raises(qnet.ShopError, match=message):
        qnet.simulate(five_jobs(), engine=engine, **options)
