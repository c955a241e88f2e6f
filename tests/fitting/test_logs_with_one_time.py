import numpy as np
import pandas as pd
import pytest
from log_histories import PLAIN, events_of, exponential, links, read, shop_of, step, trace_of

import qnet

LINE = [step("a", 0.5), step("b", 1.5), step("c", 0.7)]
STATIONS = {"a": {}, "b": {"servers": 2}, "c": {}}


@pytest.fixture(scope="module")
def trace():
    return trace_of(shop_of({"part": LINE}, STATIONS), 1000)


def means(history):
    return history.visits.groupby(np.array(history.stations)[history.visits["station"]])["service"].mean()


def true_means(trace):
    return (trace["end"] - trace["start"]).groupby(trace["station"], observed=True).mean()


def test_starts_come_back_from_the_ends_at_stations_of_one_server_or_several(trace):
    history, _ = read(trace[["id", "station", "end"]])
    starts = history.visits[history.visits["station"] > 0].sort_values("end")["start"]
    true = trace[trace["station"] != "a"].sort_values("end")["start"]
    assert np.isclose(starts, true).mean() > 0.98


def test_arrivals_give_the_first_step_its_time_too(trace):
    history, _ = read(trace[["id", "station", "arrival", "end"]])
    assert means(history).tolist() == pytest.approx(true_means(trace).tolist(), rel=0.05)


def test_ends_come_back_from_the_starts_where_the_next_step_never_queues():
    trace = trace_of(shop_of({"part": LINE[::2]}, {"a": {}, "c": {"servers": 9}}))
    assert means(read(trace[["id", "station", "start"]])[0])["a"] == pytest.approx(
        true_means(trace)["a"], rel=0.05
    )


def test_nights_and_weekends_are_not_taken_for_work(trace):
    days, hours = np.divmod(trace["end"] / 2, 8)
    stamps = pd.Timestamp("2024-01-01 08:00") + pd.to_timedelta(24 * (days + 2 * (days // 5)) + hours, "h")
    log = trace[["id", "station"]].assign(timestamp=stamps)
    rows = events_of(log).rows
    opened = (np.floor(rows["start"] / 24) != np.floor(rows["end"] / 24)).mean()
    assert opened < 0.2
    found = means(read(log, hours="Mon-Fri 8-16")[0])
    assert found[1:].tolist() == pytest.approx((true_means(trace)[1:] / 2).tolist(), rel=0.05)


def test_a_delay_before_a_workers_step_does_not_fill_the_workers_day():
    route = [step("a", 0.5), {"station": "b", "service": 0.5, "travel": exponential(20)}]
    log = trace_of(shop_of({"part": route}, {"b": {}}))[["id", "station", "end"]]
    log["worker"] = log["station"]
    assert 0.4 < means(read(log)[0])["b"] < 0.75  # the time between ends is 1
    assert 'Work cannot be told from idle time at "a", "b"' in " ".join(events_of(log).notes)


def test_steps_that_end_in_either_order_are_parallel_but_two_routes_are_not():
    fork = [step("a", next={"all": ["b", "c"]}), step("b", next="d"), step("c"), step("d", join=True)]
    log = trace_of(shop_of({"part": fork}))[PLAIN].drop(columns="start")
    assert links(*read(log))["d"] == (None, True)
    routes = {"x": [step(name) for name in "abcd"], "y": [step(name) for name in "acbe"]}
    assert not read(trace_of(shop_of(routes))[["id", "station", "end"]])[1].moves.forks


@pytest.mark.parametrize(
    ("columns", "missing"),
    [
        (lambda ends: {"end": ends}, "start"),
        (lambda ends: {"start": ends}, "end"),
        (lambda ends: {"start": None, "end": ends}, "start"),
        (lambda ends: {"start": ends, "end": ends}, "start"),
        (lambda ends: {"time": ends, "lifecycle": "complete"}, "start"),
        (lambda ends: {"time": ends, "lifecycle": "start"}, "end"),
    ],
)
def test_a_fit_says_which_times_it_estimated(trace, columns, missing):
    log = trace[["id", "station"]].assign(**columns(trace["end"]))[:150]
    fit = qnet.fit(log, delays=False, holdout=0, jobs=20, seed=1)
    assert f"each {missing} is estimated" in " ".join(fit.notes)
