import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shops import assert_row, covers, fork, jackson, mmm_wait, queue

import qnet
from qnet import dist

HERE = Path(__file__).parent
JOBS = {"fast": 1_500_000, "simpy": 45_000}


def run(shop, engine, seed=1):
    return qnet.simulate(shop, jobs=JOBS[engine], seed=seed, engine=engine)


@pytest.mark.parametrize("servers", [1, 3, 8])
@pytest.mark.slow_after_first
def test_mmm_matches_erlang(engine, servers):
    rate = 0.75 * servers
    wait = mmm_wait(rate, 1, servers)
    assert_row(
        run(queue(dist.Exponential(rate=rate), dist.Exponential(1), servers), engine).stations.loc["s1"],
        wait=wait,
        throughput=rate,
        utilization=0.75,
        queue_length=rate * wait,
        wip=rate * (wait + 1),
        flow_time=wait + 1,
        wait_probability=wait * (servers - rate),
    )


@pytest.mark.parametrize(
    "service",
    [dist.Deterministic(0.7), dist.Uniform(0, 1.4), dist.Lognormal(0.7, 1.5), dist.Hyperexponential(0.7, 3)],
    ids=repr,
)
@pytest.mark.slow_after_first
def test_mg1_matches_pollaczek_khinchine(engine, service):
    result = run(queue(dist.Exponential(1), service), engine)
    assert_row(result.total, wait=0.49 * (1 + service.scv) / 0.6)


@pytest.mark.slow_after_first
def test_a_jackson_network_matches_its_product_form(engine):
    graph, waits = jackson()
    stations = run(graph, engine).stations
    for station, wait in waits.items():
        assert_row(stations.loc[station], wait=wait)


@pytest.mark.parametrize("servers", [math.inf, 10**9])
@pytest.mark.slow_after_first
def test_a_pure_delay_holds_its_load_and_makes_nobody_wait(engine, servers):
    result = run(queue(dist.Exponential(rate=10), dist.Lognormal(3, 1), servers), engine)
    assert result.wait == result.wait_ci == 0
    assert_row(result.stations.loc["s1"], wip=30, flow_time=3)


@pytest.mark.slow_after_first
def test_least_work_makes_two_queues_one(engine):
    assert_row(run(fork("least_work"), engine).total, wait=mmm_wait(1.5, 1, 2))


@pytest.mark.slow_after_first
def test_round_robin_gives_each_machine_erlang_arrivals(engine):
    # E2/M/1: the root below 1 of x = (λ / (λ + 1 − x))², at λ = 1.5.
    root = 2 - math.sqrt(7) / 2
    assert_row(run(fork("round_robin"), engine).total, wait=root / (1 - root))


@pytest.mark.parametrize("name", ["law_job_shop", "law_job_shop_bursty", "bottleneck_line"])
@pytest.mark.slow_after_first
def test_waits_match_an_independent_simulator(engine, name):
    shop = qnet.load(HERE / f"{name}.yaml") if name.endswith("bursty") else qnet.example(name)
    result = run(shop, engine)
    ours = pd.concat([result.stations, result.total.to_frame().T])
    for row in pd.read_csv(HERE / "reference.csv").query("shop == @name").itertuples():
        wait, half_width = ours.loc[row.station, ["wait", "wait_ci"]]
        assert covers(wait, math.hypot(half_width, row.half_width), row.wait), row.station


def test_mm1_percentiles_and_spreads_match_the_exponential_flow_time():
    shop = queue(dist.Exponential(1), dist.Exponential(0.5))
    totals = pd.DataFrame(qnet.simulate(shop, jobs=100_000, seed=seed).total for seed in range(10))
    truths = {f"flow_time_p{p}": -np.log(1 - p / 100) for p in (50, 90, 95, 99)} | {"flow_time_sd": 1}
    for column, truth in truths.items():
        assert covers(totals[column].mean(), 2.26 * totals[column].sem(), truth), column
