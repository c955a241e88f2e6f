import numpy as np
import pytest
from hypothesis import given
from shops import fork, line, queue, random_shops

import qnet
from qnet import dist


def trace(shop, engine="fast", **options):
    return qnet.simulate(shop, **({"warmup": 0, "seed": 1, "engine": engine, "trace": True} | options)).trace


def test_a_trace_worked_out_by_hand(engine):
    visits = trace(line(2, [3, 1], [2, 1]), engine, jobs=2)
    assert list(visits.columns) == ["id", "job", "step", "station", "arrival", "start", "end"]
    assert visits.to_numpy().tolist() == [
        [0, "part", "s1", "s1", 2, 2, 5],
        [0, "part", "s2", "s2", 5, 5, 6],
        [1, "part", "s1", "s1", 4, 4, 7],
        [1, "part", "s2", "s2", 7, 7, 8],
    ]


def test_at_one_instant_older_jobs_move_first_and_then_sources_in_order(engine):
    shop = qnet.Shop()
    shop.add_station("delay", servers=float("inf"))
    shop.add_station("press")
    shop.add_job("young", [("delay", 4), ("press", 1)])
    shop.add_job("old", [("delay", 5), ("press", 1)])
    for job in ("new z", "new a"):
        shop.add_job(job, [("press", 1)])
    for job, gap in [("new z", 20), ("new a", 20), ("young", 16), ("old", 15)]:
        shop.add_arrivals(job, gap, job)
    press = trace(shop, engine, jobs=4).query("station == 'press'")
    assert list(press["arrival"]) == [20] * 4
    assert dict(zip(press["job"], press["start"], strict=True)) == {
        "old": 20,
        "young": 21,
        "new z": 22,
        "new a": 23,
    }


def test_a_router_sees_services_that_end_at_this_instant_as_over(engine):
    seen = []

    def router(job, state):
        seen.append((state.now, state["lathe"].busy, state["gate"].busy))
        return "lathe"

    shop = fork(router, service=1)
    shop.add_arrivals("orders", 1, replace=True)
    trace(shop, engine, until=3)
    assert seen == [(1, 0, 0), (2, 0, 0), (3, 0, 0)]


@given(random_shops())
def test_every_station_serves_in_order_without_idling_or_overbooking(shop):
    visits = trace(shop, until=200).query("arrival < 200")
    for station, here in visits.groupby("station"):
        arrival, start, end = (here[column].to_numpy() for column in ("arrival", "start", "end"))
        assert np.all((arrival <= start) & (start <= end))
        assert not np.any((arrival[:, None] < arrival) & (start[:, None] > start))
        serving = ((start[:, None] <= start) & (start < end[:, None])).sum(axis=0)
        assert serving.max() <= shop.nodes[station]["servers"]
        assert np.isin(start[start > arrival], end).all()


def test_a_seed_is_reported_and_repeats_the_run():
    shop = qnet.example("law_job_shop")
    first, second = qnet.simulate(shop, jobs=500), qnet.simulate(shop, jobs=500)
    assert first.seed != second.seed
    assert qnet.simulate(shop, jobs=500, seed=first.seed).wait == first.wait != second.wait


def test_variants_of_a_shop_share_their_random_numbers():
    times = [dist.Lognormal(0.5, 1), dist.Gamma(0.7, 2)]
    base, variant = line(dist.Exponential(1), times), line(dist.Exponential(1), times)
    variant.add_station("wash", servers=float("inf"))
    variant.add_job("part", [qnet.Step("wash", 0, step="rinse"), *base.route("part")], replace=True)
    variant.add_job("other", [("wash", dist.Exponential(0.1))])
    variant.add_arrivals("more", dist.Exponential(1), "other")
    variant.nodes["s2"]["servers"] = 2
    one, other = (
        trace(shop, until=500).query("job == 'part' and station != 'wash'")[:400] for shop in (base, variant)
    )
    assert list(one["arrival"]) == list(other["arrival"])
    assert list(one["end"] - one["start"]) == pytest.approx(list(other["end"] - other["start"]))
    assert list(one["start"]) != list(other["start"])


def test_streams_are_independent_of_each_other():
    visits = trace(line(dist.Exponential(1), [dist.Exponential(0.5)] * 2), jobs=10_000)
    service = (visits["end"] - visits["start"]).to_numpy().reshape(-1, 2)
    gaps = np.diff(visits["arrival"].to_numpy()[::2], prepend=0)
    correlations = np.corrcoef([gaps, *service.T])
    assert np.abs(correlations - np.eye(3)).max() < 4 / np.sqrt(10_000)


def test_a_run_by_the_clock_counts_time_up_to_its_last_instant(engine):
    # Arrivals at 1, 2, …, 6; services 1–3, 3–5 and 5–7.
    result = qnet.simulate(queue(1, 2), until=6, engine=engine, trace=True)
    row = result.stations.loc["s1"]
    assert (result.arrived, result.finished, result.duration, len(result.trace)) == (6, 2, 6, 2)
    assert list(row[["utilization", "queue_length", "throughput", "wait"]]) == pytest.approx(
        [5 / 6, 1, 1 / 3, 0.5]
    )
