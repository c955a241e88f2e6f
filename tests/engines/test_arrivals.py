"""The ways in which jobs come, limits on how many are inside, and results by window of time."""

import math

import numpy as np
import pytest
from feature_shops import closed, one_station, played, scripted, times
from shops import covers

import qnet
from qnet import dist


def arriving(service=0, servers=math.inf, **stream):
    shop = one_station(1, service, servers)
    shop.add_arrivals("in", replace=True, **stream)
    return shop


@pytest.mark.parametrize("quiet", [0, 0.001])
def test_a_short_peak_between_quiet_hours_gets_its_arrivals_in_full(engine, quiet):
    shop = arriving(rates={"period": 24, "rates": {0: quiet, 12: 2000, 12.01: quiet}})
    hours = played(shop, engine, until=24 * 200).trace["arrival"]
    in_peak = hours[(hours % 24).between(12, 12.01)]
    assert abs(len(in_peak) - 4000) < 4 * math.sqrt(4000)
    assert len(hours) - len(in_peak) <= 20 * bool(quiet)
    # Poisson within the peak: as many in each half, and a day's count has the variance of its mean.
    assert abs((in_peak % 24 < 12.005).mean() - 0.5) < 4 * 0.5 / math.sqrt(4000)
    assert np.bincount((in_peak // 24).astype(int)).var() == pytest.approx(20, rel=4 * math.sqrt(2 / 200))


def test_rates_that_end_at_zero_end_the_run(engine):
    result = played(arriving(1, rates={0: 0, 5: 100, 10: 0}), engine)
    assert result.trace["arrival"].between(5, 10).all()
    assert abs(result.finished - 500) < 4 * math.sqrt(500)


def test_a_modulated_stream_starts_in_its_steady_state():
    # It is on for a quarter of the time, and seldom switches within the run.
    shop = arriving(mmpp={"rates": [0, 20], "generator": [[-0.001, 0.001], [0.003, -0.003]]})
    runs_on = played(shop, "fast", until=1, replications=200).trace["replication"].nunique()
    assert abs(runs_on - 50) < 4 * math.sqrt(200 * 0.25 * 0.75)


def test_recorded_times_end_the_run_when_the_last_job_leaves(engine):
    result = played(arriving(2, 1, times=[0, 1, 1, 10]), engine)
    assert (times(result), result.duration, result.warnings) == ({"part": [2, 4, 6, 12]}, 12, ())


def test_each_job_of_an_arriving_batch_draws_its_own_type(engine):
    shop = arriving(interarrival=1)
    shop.add_job("other", [("s", 0)])
    shop.add_arrivals("in", 1, {"part": 0.5, "other": 0.5}, batch=2, replace=True)
    batches = played(shop, engine, until=400).trace.groupby("arrival")["job"]
    assert set(batches.size()) == {2}
    assert abs((batches.nunique() == 2).sum() - 200) < 4 * 10


@pytest.mark.parametrize(
    ("settings", "step"),
    [({"buffer": 1}, {}), ({}, {"patience": 2}), ({"batch": 3}, {"travel": 2}), ({"discipline": "ps"}, {})],
)
def test_at_until_arrivals_are_finished_lost_or_still_inside(engine, settings, step):
    shop = one_station(1, 1, **settings)
    shop.add_job("part", [qnet.Step("s", dist.Exponential(4), **step)], replace=True)
    shop.add_arrivals("in", 1, replace=True)
    model, lost = qnet.SimPyModel(shop, seed=1), []
    model.on_lost(lambda job, station: lost.append(job.id))
    model.run(until=100)
    result = played(shop, engine, until=100)
    assert (result.arrived, result.finished, result.lost) == (100, len(result.trace), len(lost))
    assert result.arrived - result.finished - result.lost == len(model.jobs) > 0
    assert f"{len(model.jobs)} more still inside" in str(result)


# Jobs that are there at time 0.


def test_initial_jobs_start_at_their_step_without_travelling_and_before_any_arrival(engine):
    shop = scripted({"a": {}, "b": {}}, A=([0], [("a", 0), qnet.Step("b", 2, travel=1)]))
    shop.add_arrivals("stock", initial=2, job="A", at="b")
    result = played(shop, engine)
    assert result.trace.query("station == 'b'")[["id", "arrival", "end"]].to_numpy().tolist() == [
        [0, 0, 2],
        [1, 0, 4],
        [2, 1, 6],
    ]


def test_initial_jobs_are_not_dropped_as_a_warm_up(engine):
    shop = one_station(0.5, 1)
    shop.add_arrivals("stock", initial=30)
    result = qnet.simulate(shop, jobs=500, seed=1, engine=engine, trace=True)
    assert (result.warmup, list(result.trace["end"][:30])) == (0, list(range(1, 31)))


@pytest.mark.parametrize("kind", ["initial", "population", "backlog"])
def test_the_shops_own_jobs_wait_at_the_door_of_a_full_station(engine, kind):
    if kind == "backlog":  # B's job lets A's second in at 1, when the station is still full
        shop = scripted({"s": {"buffer": 0}, "t": {}}, B=([0], [("t", 1)]), A=([0, 0], [("s", 2)]))
        shop.wip_limit = 2
    else:
        shop = closed({"A": 2} if kind == "population" else None, {"A": [("s", 2)]}, s={"buffer": 0})
    if kind == "initial":
        shop.add_arrivals("stock", initial=2)
    result = played(shop, engine, until=4)
    assert (times(result)["A"], result.lost) == ([2, 4], 0)


# Limits on the jobs inside.


def test_a_wip_limit_keeps_later_jobs_outside_where_their_due_time_runs(engine):
    shop = scripted({"s": {"servers": 5}}, A=([0, 0, 0, 1], [("s", 3)], {"due": 4}))
    shop.wip_limit = 2
    result = played(shop, engine)
    assert times(result, "arrival") == {"A": [0, 0, 3, 3]}
    figures = result.total[["flow_time", "wip", "backlog_wait", "backlog", "on_time"]]
    assert list(figures) == pytest.approx([3, 2, 5 / 4, 5 / 6, 0.5])


def test_a_closed_shop_replaces_a_job_that_leaves_or_is_lost(engine):
    routes = {"A": [("a", 1), ("b", 2.5)]}
    result = played(closed({"A": 2}, routes, a={}, b={"buffer": 0, "when_full": "reject"}), engine, until=5)
    # The job that finds "b" full at 2 is replaced, and so is the next at 3. The first job leaves at 3.5.
    assert times(result, "arrival", "a") == {"A": [0, 0, 2, 3, 3.5]}
    assert result.total["wip"] == pytest.approx(2)


# Windows.


def test_windows_worked_out_by_hand(engine):
    windows = played(arriving(4, 1, times=[2, 3, 11]), engine, window=5).windows.xs("s", level="station")
    assert list(windows.index) == [0, 5, 10]
    expected = {
        "arrival_rate": [0.4, 0, 0.2],
        "utilization": [0.6, 1, 0.8],
        "queue_length": [0.4, 0.2, 0],
        "wip": [1, 1.2, 0.8],
        "wait": [1.5, math.nan, 0],
    }
    for column, values in expected.items():
        assert list(windows[column]) == pytest.approx(values, nan_ok=True), column


def test_a_period_pools_windows_and_follows_the_infinite_server_queue():
    # With exponential service of mean 1, the mean count m follows m' = rate − m.
    shop = arriving(dist.Exponential(1), rates={"period": 4, "rates": {0: 10, 2: 0}})
    windows = qnet.simulate(shop, until=8000, window=2, period=4, seed=1).windows
    peak = 10 / (1 + math.exp(-2))
    quiet = peak * (1 - math.exp(-2)) / 2
    assert covers(windows["wip"], windows["wip_ci"], [10 - quiet, quiet]).all()
    assert covers(windows["arrival_rate"], windows["arrival_rate_ci"], [10, 0]).all()
    assert windows["wip_ci"].max() < 0.2


def test_replications_follow_one_day_from_a_known_start():
    result = qnet.simulate(
        arriving(dist.Exponential(1), initial=100), until=3, window=1, replications=30, seed=1
    )
    left = 100 * (1 - math.exp(-1)) * np.exp(-np.arange(3))
    assert covers(result.windows["wip"], result.windows["wip_ci"], left).all()
    assert result.windows["wip_ci"].max() < 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": 24}, "period does nothing without window"),
        ({"window": 5, "period": 24}, "whole number of windows"),
        ({"window": 0}, "window must be"),
        ({"window": 1e-6, "until": 100}, "widen window"),
    ],
)
def test_a_bad_window_is_named(options, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.simulate(one_station(0.5, 1), **options)
