"""The same shops in Ciw (Palmer, Knight, Harper and Hawa 2019), an independent simulator.

With recorded arrivals and constant service, every job must finish every visit at the same time in both.
"""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shops import covers

import qnet
from qnet import dist

ciw = pytest.importorskip("ciw")

JOBS = 150  # of each type


def build(stations, routes, service=dist.Deterministic):
    """`routes` gives each job type, the most urgent first, its mean time at each station on its way."""
    shop = qnet.Shop()
    for name, settings in stations.items():
        shop.add_station(name, **({"discipline": "fifo"} | settings))
    for rank, (job, route) in enumerate(routes.items()):
        shop.add_job(job, [(station, service(mean)) for station, mean in route.items()], priority=rank)
    return shop


def ciw_servers(settings):
    if "shifts" not in settings:
        return settings.get("servers", 1)
    shifts = settings["shifts"]
    ends = [*list(shifts["servers"])[1:], shifts["period"]]
    preemption = "resume" if shifts["at_end"] == "pause" else False
    return ciw.Schedule(list(shifts["servers"].values()), ends, preemption)


def ciw_visits(stations, routes, gaps, until, service=ciw.dists.Deterministic):
    names = list(stations)
    is_ranked = any(settings.get("discipline") == "priority" for settings in stations.values())

    def routing(route):
        following = dict(zip(route, list(route)[1:], strict=False))
        return [[float(following.get(origin) == target) for target in names] for origin in names]

    network = ciw.create_network(
        arrival_distributions={
            job: [gaps[job] if name == next(iter(route)) else None for name in names]
            for job, route in routes.items()
        },
        service_distributions={
            job: [service(route.get(name, 1)) for name in names] for job, route in routes.items()
        },
        routing={job: routing(route) for job, route in routes.items()},
        number_of_servers=[ciw_servers(settings) for settings in stations.values()],
        queue_capacities=[settings.get("buffer", math.inf) for settings in stations.values()],
        priority_classes=(
            {job: rank * is_ranked for rank, job in enumerate(routes)},
            [settings.get("preempt", False) for settings in stations.values()],
        ),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(until)
    return pd.DataFrame(simulation.get_all_records())


def same_paths(stations, routes, rate, engine):
    """Runs both on the same arrivals, and gives Ciw's records once the two agree."""
    rng, shop = np.random.default_rng(1), build(stations, routes)
    gaps = {job: rng.exponential(1 / rate, JOBS) for job in routes}
    for job in routes:
        shop.add_arrivals(job, times=np.cumsum(gaps[job]).tolist(), job=job)
    ours = qnet.simulate(shop, warmup=0, seed=1, engine=engine, trace=True)
    replayed = {job: ciw.dists.Sequential([*gaps[job].tolist(), 1e9]) for job in routes}
    records = ciw_visits(stations, routes, replayed, 50 * JOBS / rate)
    theirs = records[records["record_type"] == "service"].sort_values(["id_number", "arrival_date"])
    trace = ours.trace.dropna(subset="end").sort_values(["id", "arrival"])
    assert list(trace["station"]) == [list(stations)[node - 1] for node in theirs["node"]]
    assert list(trace["arrival"]) == pytest.approx(list(theirs["arrival_date"]), rel=1e-10)
    assert list(trace["end"]) == pytest.approx(list(theirs["service_end_date"]), rel=1e-10)
    assert ours.lost == (records["record_type"] == "rejection").sum()
    assert ours.finished + ours.lost == JOBS * len(routes)
    return records


def same_flow_time(stations, routes, rate):
    """With exponential times, over ten runs of Ciw."""
    shop = build(stations, routes, dist.Exponential)
    for job in routes:
        shop.add_arrivals(job, dist.Exponential(rate=rate), job)
    ours, runs, until = qnet.simulate(shop, jobs=100_000, seed=1).jobs, [], 400 / rate
    for seed in range(10):
        ciw.seed(seed)
        gaps = {job: ciw.dists.Exponential(rate) for job in routes}
        records = ciw_visits(stations, routes, gaps, until, lambda mean: ciw.dists.Exponential(1 / mean))
        jobs = records[records["record_type"] == "service"].groupby(["customer_class", "id_number"])
        entered, left = jobs["arrival_date"].min(), jobs["exit_date"].max()
        runs.append((left - entered)[entered.between(0.1 * until, 0.85 * until)].groupby(level=0).mean())
    for job, theirs in pd.DataFrame(runs).items():
        half_width = math.hypot(stats.t.ppf(0.975, 9) * theirs.sem(), ours.loc[job, "flow_time_ci"])
        assert half_width < 0.15 * theirs.mean()  # or agreement would say little
        assert covers(ours.loc[job, "flow_time"], half_width, theirs.mean())


BLOCKED = {"a": {"buffer": 2}, "b": {"servers": 2, "buffer": 1}, "c": {"buffer": 0}, "d": {"buffer": 1}}
MERGING = {"A": {"a": 0.71, "c": 0.937, "d": 0.4}, "B": {"b": 1.913, "c": 0.523, "d": 1.319}}
RANKED = {"A": {"a": 0.611, "b": 1.3}, "B": {"a": 0.937, "b": 0.71}, "C": {"b": 2.113, "a": 1.07}}


def ranked(preempt):
    rules = {"discipline": "priority"} | ({"preempt": preempt} if preempt else {})
    return {"a": rules, "b": {"servers": 2} | rules}


def in_shifts(at_end, servers):
    return {"a": {"shifts": {"period": 12, "servers": servers, "at_end": at_end}}, "b": {"servers": 2}}


def test_blocked_jobs_move_at_the_same_times(engine):
    records = same_paths(BLOCKED, MERGING, 0.5, engine)
    assert set(records.loc[records["time_blocked"] > 0, "node"]) == {1, 2, 3}
    assert "rejection" in set(records["record_type"])


@pytest.mark.parametrize("preempt", [None, "resume", "restart"])
@pytest.mark.slow_after_first
def test_jobs_with_priorities_finish_at_the_same_times(preempt, engine):
    records = same_paths(ranked(preempt), RANKED, 0.3, engine)
    assert ("interrupted service" in set(records["record_type"])) == bool(preempt)


@pytest.mark.parametrize("at_end", ["finish", "pause"])
@pytest.mark.slow_after_first
def test_jobs_in_shifts_finish_at_the_same_times(at_end, engine):
    # Ciw brings a new crew at every change, so the two agree job by job only with a break between shifts.
    # It breaks ties at random, so "b" has a server for each of two jobs that started with the shift.
    stations = in_shifts(at_end, {0: 0, 2: 2, 5: 0, 7: 2})
    records = same_paths(stations, {"A": {"a": 1.313, "b": 0.4}, "B": {"a": 0.877}}, 0.45, engine)
    overtime = (records["node"] == 1) & (records["service_end_date"] % 12).between(5, 7, "neither")
    assert overtime.any() == (at_end == "finish")


@pytest.mark.slow
def test_a_blocked_network_with_random_times_has_the_same_flow_times():
    same_flow_time(BLOCKED, MERGING, 0.3)


@pytest.mark.slow
def test_preemption_with_new_service_times_has_the_same_flow_times():
    same_flow_time(ranked("resample"), RANKED, 0.15)


def test_a_crew_that_changes_size_has_the_same_flow_times():
    same_flow_time(in_shifts("pause", {0: 1, 4: 3, 9: 0}), {"A": {"a": 1, "b": 0.3}}, 0.7)
