"""Blocking, deadlock, travel and patience, in runs worked out by hand."""

import pickle

import pytest
from feature_shops import closed, played, scripted, time_spent, times

import qnet
from qnet import dist
from qnet._errors import DeadlockError

FULL = {"full": {"buffer": 0}}
PLUG = ([0], [("full", 10)])  # keeps that station full until time 10
THROUGH = [("s", 1), ("full", 1)]


def test_a_blocked_job_holds_its_server(engine):
    result = played(scripted({"s": {}} | FULL, plug=PLUG, A=([0, 0], THROUGH)), engine)
    assert (times(result, "end", "s"), times(result, "left", "s")) == ({"A": [1, 11]}, {"A": [10, 11]})
    assert time_spent(result, "s", "working", "blocked", "idle") == [2, 9, 1]


def test_reject_loses_the_job_instead(engine):
    stations = {"s": {}, "full": {"buffer": 0, "when_full": "reject"}}
    result = played(scripted(stations, plug=PLUG, A=([0, 9], THROUGH)), engine)
    assert (times(result, "end", "full")["A"], result.lost) == ([11], 1)


def test_places_go_in_the_order_of_blocking_and_before_any_new_arrival(engine):
    jobs = {"A": ([0], [("s", 5), ("full", 1)]), "B": ([1], THROUGH), "new": ([10], [("full", 1)])}
    result = played(scripted({"s": {"servers": 2}} | FULL, plug=PLUG, **jobs), engine)
    assert times(result, "start", "full") == {"plug": [0], "B": [10], "A": [11]}
    assert result.jobs.loc["new", "lost"] == 1


def test_a_blocked_job_chooses_its_next_step_once(engine):
    asked = []

    def router(job, state):
        asked.append((state.now, state["full"].free))
        return "full"

    route = [("s", 1, qnet.Router(router, ["full", "exit"])), ("full", 1)]
    played(scripted({"s": {}} | FULL, plug=PLUG, A=([0], route)), engine)
    assert asked == [(1, 0)]


def test_a_server_that_fails_while_blocked_is_down_and_its_job_may_leave(engine):
    station = {"s": {"failures": {"uptime": 4, "repair": 20, "clock": "calendar"}}}
    result = played(scripted(station | FULL, plug=PLUG, A=([0], THROUGH)), engine)
    assert times(result, "left", "s") == {"A": [10]}
    assert time_spent(result, "s", "working", "blocked", "down") == [1, 3, 7]


def test_a_server_that_is_down_offers_no_place(engine):
    station = {"s": {"buffer": 0, "failures": {"uptime": 4, "repair": 2, "clock": "calendar"}}}
    result = played(scripted(station, A=([5, 7], [("s", 1)])), engine)
    assert (times(result), result.lost) == ({"A": [8]}, 1)


def test_a_batch_holds_its_server_until_its_last_job_has_gone(engine):
    jobs = {"A": ([0], THROUGH), "B": ([0, 2, 2], [("s", 1)])}
    result = played(scripted({"s": {"batch": 2}} | FULL, plug=PLUG, **jobs), engine)
    assert times(result, "left", "s") == {"A": [10], "B": [1, 11, 11]}


def test_a_job_that_goes_straight_back_to_its_own_full_station_keeps_its_place(engine):
    route = [qnet.Step("s", 2, step="rough"), qnet.Step("s", 2, step="fine")]
    result = played(scripted({"s": {"buffer": 1}}, A=([0, 1], route)), engine)
    assert (times(result), result.lost) == ({"A": [2, 6, 4, 8]}, 0)


def test_a_job_sets_off_only_with_a_place_which_is_kept_for_it(engine):
    jobs = {"A": ([0], [("s", 1), qnet.Step("full", 1, travel=3)]), "new": ([11], [("full", 1)])}
    result = played(scripted({"s": {}} | FULL, plug=PLUG, **jobs), engine)
    assert (times(result, "arrival", "full")["A"], result.jobs.loc["new", "lost"]) == ([13], 1)
    assert result.jobs.loc["A", "flow_time"] == 14


@pytest.mark.parametrize("route", [[("s", 1)], []], ids=["under reject", "from outside"])
def test_otherwise_a_traveller_is_judged_on_arrival(engine, route):
    stations = {"s": {}, "full": {"buffer": 0, "when_full": "reject" if route else "block"}}
    result = played(
        scripted(stations, plug=PLUG, A=([1, 7], [*route, qnet.Step("full", 1, travel=5)])), engine
    )
    assert (times(result, "arrival", "full")["A"], result.lost) == ([12 + len(route)], 1)


def test_under_sharing_a_blocked_job_keeps_its_place_but_takes_no_share(engine):
    jobs = {"A": ([0], THROUGH), "B": ([2, 3], [("s", 3)])}
    result = played(scripted({"s": {"discipline": "ps", "buffer": 1}} | FULL, plug=PLUG, **jobs), engine)
    assert (times(result)["B"], result.lost) == ([5], 1)


def test_patience_runs_to_the_first_start_and_a_tie_is_served(engine):
    # The second job starts just in time, at 4. The third would start at 8, but gives up at 7.
    result = played(scripted({"s": {}}, A=([0, 0, 3], [qnet.Step("s", 4, patience=4)])), engine)
    row = result.stations.loc["s"]
    assert (times(result), row["wait"]) == ({"A": [4, 8]}, 2)
    assert [row["lost"], row["queue_length"]] == pytest.approx([1 / 3, 1])


def test_a_job_that_gives_up_makes_room_for_a_blocked_one(engine):
    jobs = {"hasty": ([0], [qnet.Step("full", 1, patience=4)]), "A": ([0], THROUGH)}
    result = played(scripted({"s": {}, "full": {"buffer": 1}}, plug=PLUG, **jobs), engine)
    assert times(result, "left", "s") == {"A": [4]}


# Deadlock.


def crossing(**a):
    stations = {"a": {"buffer": 0} | a, "b": {"buffer": 0}, "aside": {}}
    return scripted(stations, A=([0], [("a", 2), ("b", 1)]), B=([0], [("b", 3), ("a", 1)]))


@pytest.mark.parametrize("busy_elsewhere", [False, True])
@pytest.mark.parametrize("stop", [{}, {"until": 50}])
def test_a_deadlock_stops_the_run_with_its_time_and_cycle(engine, busy_elsewhere, stop):
    shop = crossing()
    if busy_elsewhere:
        shop.add_job("C", [("aside", 0.5)])
        shop.add_arrivals("C", 1, "C")
    with pytest.raises(DeadlockError, match='deadlock at time 3: "a" → "b" → "a" are full') as caught:
        played(shop, engine, **stop)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.time, error.stations) == (3, ("a", "b"))


def test_the_cycle_leaves_out_a_station_that_is_merely_stuck_behind_it(engine):
    stations = {name: {"buffer": 0} for name in ("feeder", "a", "b", "c")}
    jobs = {
        origin: ([0], [(origin, time), (target, 1)])
        for origin, time, target in [("feeder", 1, "a"), ("a", 2, "b"), ("b", 7, "c"), ("c", 4, "a")]
    }
    with pytest.raises(DeadlockError) as caught:
        played(scripted(stations, **jobs), engine)
    assert (caught.value.time, caught.value.stations) == (7, ("a", "b", "c"))


@pytest.mark.parametrize(
    "way_out", [{"servers": 2}, {"buffer": 1}, {"when_full": "reject"}, {"shifts": {"servers": {0: 1, 9: 2}}}]
)
def test_a_cycle_with_a_way_out_is_no_deadlock(engine, way_out):
    result = played(crossing(**way_out), engine)
    assert result.finished + result.lost == 2


def test_a_random_shop_is_found_deadlocked_at_one_time_by_both_engines_and_by_stepping():
    route = [("a", dist.Exponential(1)), ("b", dist.Exponential(1), {"a": 0.5, "exit": 0.5})]
    shop, found = closed({"A": 6}, {"A": route}, a={"buffer": 2}, b={"buffer": 1}), []
    model = qnet.SimPyModel(shop, seed=1)
    for run in (
        lambda: played(shop, "fast"),
        lambda: played(shop, "simpy"),
        lambda: list(iter(model.step, [])),
    ):
        with pytest.raises(DeadlockError) as caught:
            run()
        found.append(caught.value.time)
    assert found == [model.env.now] * 3
    assert [station.queue_length for station in model.stations.values()] == [2, 1]
