import math

import numpy as np
import pytest
from log_histories import PLAIN, exponential, read, shop_of, step, trace_of

from qnet._fitting.logs.batches import find_batches
from qnet._fitting.logs.priorities import find_priorities

TIMES = pytest.mark.parametrize("service", [2, exponential(2)], ids=["fixed", "random"])


def oven_log(service, jobs=("x",), **oven):
    route = [step("prepare"), {"station": "oven", "service": service}, {"station": "pack", "service": 1}]
    stations = {"oven": oven, "prepare": {"servers": 3}, "pack": {"servers": 4}}
    return trace_of(shop_of(dict.fromkeys(jobs, route), stations), 1000)[PLAIN]


def rules(log):
    history, _ = read(log)
    return {history.stations[station]: rule for station, rule in find_batches(history).rules.items()}


@TIMES
@pytest.mark.parametrize(
    ("servers", "batch"),
    [
        (1, {"min": 1, "max": 4}),
        (1, {"min": 4, "max": 4}),
        (2, {"min": 2, "max": 3}),
        (1, {"min": 4, "max": 5, "timeout": 3}),
    ],
)
def test_a_batch_rule_comes_back(service, servers, batch):
    assert rules(oven_log(service, servers=servers, batch=batch)) == {"oven": batch}


def test_batches_that_keep_to_one_job_type_come_back():
    batch = {"min": 3, "max": 4, "same": "job"}
    assert rules(oven_log(2, "xy", batch=batch)) == {"oven": batch}


@TIMES
@pytest.mark.parametrize(
    "oven", [{"servers": math.inf}, {"shifts": {"period": 24, "servers": {0: 14, 4: 0}}}]
)
def test_machines_that_start_together_are_no_batch(service, oven):
    assert rules(oven_log(service, **oven)) == {}


def test_coarse_stamps_make_no_batches():
    assert rules(oven_log(exponential(2), servers=3).round(0)) == {}


def test_a_batch_uses_one_server_and_waits_for_its_last_job():
    history, _ = read(oven_log(2, batch={"min": 4, "max": 4}))
    batches, visits = find_batches(history), history.visits
    oven = visits[visits["station"] == history.stations.index("oven")]
    assert len(np.unique(batches.leader[oven.index])) == oven["start"].nunique()
    assert batches.filled[oven.index] == pytest.approx(oven.groupby("start")["ready"].transform("max"))


def press_log(ranks, discipline, delayed=""):
    routes = {
        job: [step("cut", 0.5), step("press", 0.8, **({"travel": exponential(10)} if job in delayed else {}))]
        for job in ranks
    }
    jobs = {job: {"priority": rank} for job, rank in ranks.items() if discipline == "priority"}
    stations = {"press": {"discipline": discipline}, "cut": {"discipline": "fifo"}}
    return trace_of(shop_of(routes, stations, jobs), 1500)[PLAIN]


def test_job_types_get_their_ranks_where_they_hold():
    ranks = {"w": 2, "x": 0, "y": 1, "z": 2}
    history, routes = read(press_log(ranks, "priority"))
    found = find_priorities(history, routes)
    assert found.jobs == {job: {"priority": rank} for job, rank in ranks.items()}
    assert found.stations == [history.stations.index("press")]


def test_a_column_of_priorities_becomes_an_attribute():
    log = press_log({"rush": 0, "normal": 1}, "priority").rename(columns={"job": "priority"})
    found = find_priorities(*read(log))
    assert found.levels == {"rush": 0, "normal": 1}
    law = found.jobs["job"]["attributes"][found.jobs["job"]["priority"]["attribute"]]
    assert law["probabilities"] == pytest.approx([0.5, 0.5], abs=4 * 0.5 / math.sqrt(1500))


@pytest.mark.parametrize(
    ("discipline", "delayed"), [("fifo", ""), ("fifo", "x"), ("lifo", ""), ("random", "x")]
)
def test_overtaking_for_other_reasons_is_no_priority(discipline, delayed):
    assert not find_priorities(*read(press_log(dict.fromkeys("xy"), discipline, delayed))).stations
