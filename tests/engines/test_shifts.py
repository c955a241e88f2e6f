"""Shifts, in runs that are short enough to work out by hand."""

import numpy as np
import pytest
from feature_shops import played, scripted, times

import qnet

SPLIT = ["working", "setup", "down", "blocked", "idle"]
URGENT, SLOW = {"priority": 0}, {"priority": 1}


def shifts(servers, at_end="finish", **settings):
    return {"s": {"shifts": {"servers": servers, "at_end": at_end}, **settings}}


def test_utilization_is_busy_time_over_time_on_duty(engine):
    jobs = {"A": ([0], [("s", 3)]), "B": ([0], [("s", 1)]), "C": ([10], [("s", 4)])}
    row = played(scripted(shifts({0: 2, 10: 1}), **jobs), engine, until=15).stations.loc["s"]
    assert list(row[["utilization", "idle", "overtime"]]) == pytest.approx([8 / 25, 17 / 25, 0])


def test_overtime_is_reported_apart_and_a_spell_without_servers_gives_no_nan(engine):
    result = played(scripted(shifts({0: 1, 10: 0}), A=([8], [("s", 5)])), engine, until=20, window=10)
    assert list(result.stations.loc["s", ["utilization", "overtime"]]) == pytest.approx([0.2, 0.3])
    assert result.windows[["servers", "utilization"]].to_numpy().tolist() == [[1, 0.2], [0, 0]]


def test_a_station_that_was_never_on_duty_gives_no_nan(engine):
    row = played(scripted(shifts({0: 0, 10: 1}), A=([1], [("s", 5)])), engine, until=5).stations.loc["s"]
    assert list(row[["utilization", "overtime", *SPLIT]]) == [0, 0, 0, 0, 0, 0, 1]
    assert row["queue_length"] == pytest.approx(4 / 5)


@pytest.mark.parametrize("at_end", ["finish", "pause"])
@pytest.mark.parametrize("settings", [{}, {"discipline": "lifo"}, {"discipline": "spt"}, {"buffer": 3}])
def test_no_job_slips_in_at_the_instant_of_closing(engine, at_end, settings):
    shop = scripted(shifts({0: 0, 5: 1, 10: 0, 15: 1}, at_end, **settings), A=([0, 0, 0], [("s", 5)]))
    assert sorted(times(played(shop, engine))["A"]) == [10, 20, 25]


def test_nor_does_one_that_arrives_just_then(engine):
    shop = scripted(shifts({0: 1, 10: 0, 15: 1}), A=([10], [("s", 1)]))
    assert times(played(shop, engine)) == {"A": [16]}


@pytest.mark.parametrize("preempt", ["resume", "restart", "resample"])
def test_preemption_makes_no_shift_interrupt_work_and_an_urgent_job_waits_for_a_server(engine, preempt):
    station = shifts({0: 1, 10: 0, 20: 1}, discipline="priority", preempt=preempt)
    shop = scripted(station, slow=([8], [("s", 5)], SLOW), urgent=([11, 15], [("s", 1)], URGENT))
    assert times(played(shop, engine)) == {"slow": [13], "urgent": [21, 22]}


def test_paused_work_goes_on_in_the_next_shift(engine):
    result = played(scripted(shifts({0: 1, 10: 0, 20: 1}, "pause"), A=([8], [("s", 5)])), engine)
    assert times(result) == {"A": [23]}
    assert list(result.stations.loc["s", ["utilization", "overtime"]]) == pytest.approx([5 / 13, 0])


def test_shifts_repeat_and_the_last_of_a_period_runs_on_into_the_next(engine):
    station = {"s": {"shifts": {"period": 24, "servers": {6: 0, 22: 1}}}}
    assert times(played(scripted(station, A=([1, 7, 25, 31], [("s", 1)])), engine)) == {"A": [2, 23, 26, 47]}


def test_idle_servers_go_off_duty_first(engine):
    shop = scripted(shifts({0: 2, 5: 1}, "pause"), A=([0], [("s", 10)]), B=([6], [("s", 1)]))
    assert times(played(shop, engine)) == {"A": [10], "B": [11]}


@pytest.mark.parametrize("first", ["short", "long"])
def test_a_server_that_falls_free_goes_off_in_place_of_one_in_overtime(engine, first):
    jobs = {"short": ([0], [("s", 6)]), "long": ([0], [("s", 10)])}
    shop = scripted(shifts({0: 2, 5: 1}), **({first: jobs[first]} | jobs), late=([1], [("s", 1)]))
    result = played(shop, engine)
    assert times(result)["late"] == [11]
    assert result.stations.loc["s", "overtime"] == pytest.approx(1 / 16)


@pytest.mark.parametrize(("at_end", "end"), [("finish", 14), ("pause", 24)])
def test_a_shift_ends_during_a_setup(engine, at_end, end):
    shop = scripted(shifts({0: 1, 10: 0, 20: 1}, at_end, setup=3), A=([0], [("s", 1)]), B=([9], [("s", 2)]))
    assert times(played(shop, engine))["B"] == [end]


def test_being_blocked_after_the_shift_is_neither_duty_nor_overtime(engine):
    stations = shifts({0: 1, 10: 0}) | {"full": {"buffer": 0}}
    result = played(scripted(stations, A=([0], [("full", 15)]), B=([4], [("s", 2), ("full", 1)])), engine)
    assert times(result, "left", "s") == {"B": [15]}
    assert list(result.stations.loc["s", [*SPLIT, "overtime"]]) == pytest.approx([0.2, 0, 0, 0.4, 0.4, 0])


def test_a_repair_goes_on_after_the_shift(engine):
    station = shifts({0: 1, 10: 0, 20: 1}, "pause", failures={"uptime": 8, "repair": 7})
    result = played(scripted(station, A=([0], [("s", 9)])), engine)
    assert times(result) == {"A": [21]}
    assert result.stations.loc["s", "down"] == pytest.approx(2 / 11)


def test_a_server_that_is_off_duty_offers_no_place(engine):
    result = played(scripted(shifts({0: 0, 5: 1}, buffer=1), A=([1, 2, 3], [("s", 1)])), engine)
    assert (times(result), result.lost) == ({"A": [6]}, 2)


def test_sharing_spreads_the_servers_that_remain_so_nobody_works_overtime(engine):
    # Each job has had 2 of its 4 by time 2, and 3 by time 4.
    result = played(
        scripted(shifts({0: 2, 2: 1, 4: 0, 10: 2}, discipline="ps"), A=([0, 0], [("s", 4)])), engine
    )
    assert (times(result), result.stations.loc["s", "overtime"]) == ({"A": [11, 11]}, 0)


def test_jobs_that_outlast_the_last_shift_are_warned_of(engine):
    with pytest.warns(qnet.ShopWarning, match='2 still inside.*"s" has no more shifts'):
        result = played(scripted(shifts({0: 1, 4: 0}), A=([0, 0, 0], [("s", 5)])), engine)
    assert np.isfinite(result.stations.loc["s", ["utilization", "wip"]]).all()
