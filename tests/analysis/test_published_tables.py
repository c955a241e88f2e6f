"""Tables 1 to 3 of Whitt and You (2019), whose figures the scenarios hold."""

import math

import bottleneck_line
import bounds_table
import numpy as np
import pytest
from bottleneck_line import PUBLISHED, line
from shops import covers

import qnet


@pytest.mark.parametrize("utilization", bounds_table.PUBLISHED.index)
def test_table_1(utilization):
    published = bounds_table.PUBLISHED.loc[utilization]
    ours = bounds_table.scaled_waits(utilization, with_exact=False)
    assert list(ours[published.index]) == pytest.approx(list(published), abs=0.07)


@pytest.mark.parametrize(
    ("r", "method", "tolerance"),
    [(0.5, "qna", 0.01), (0.5, "qnet", 0.02), (0.5, "sbd", 0.02), *((r, "rqna", 0.01) for r in PUBLISHED)],
)
@pytest.mark.slow_after_first
def test_tables_2_and_3_by_formula(r, method, tolerance):
    waits, published = list(qnet.analyze(line(r), method).stations["wait"]), PUBLISHED[r][method]
    assert waits[:8] == pytest.approx(published[:8], abs=tolerance)
    assert waits[8] == pytest.approx(published[8], abs=0.1)


@pytest.mark.parametrize("r", PUBLISHED)
@pytest.mark.slow_after_first
def test_tables_2_and_3_by_simulation(r):
    stations = qnet.simulate(line(r), jobs=2_000_000, seed=1).stations
    published = np.array(PUBLISHED[r]["simulation"])
    # The paper's own noise and rounding are taken as 0.5%.
    assert covers(stations["wait"], np.hypot(stations["wait_ci"], 0.005 * published), published).all()
    assert (stations["wait_ci"] / published).median() < 0.03


@pytest.mark.parametrize(("r", "jobs"), [(0.5, 1_200_000), (0.9, 300_000), (0.1, 300_000)])
@pytest.mark.slow
def test_tables_2_and_3_by_robust_queueing(r, jobs):
    # Over seeds, with 400,000 jobs, a wait has a standard deviation of 1%, and of 5% at the bottleneck.
    waits, published = list(bottleneck_line.waits(line(r), "rq", jobs)), PUBLISHED[r]["rq"]
    errors = 4 * math.sqrt(400_000 / jobs)
    assert waits[:8] == pytest.approx(published[:8], rel=0.01 * errors + 0.01)
    assert waits[8] == pytest.approx(published[8], rel=0.05 * errors + 0.01)


@pytest.mark.parametrize("method", ["exact", "rqna", "qnet", "sbd"])
@pytest.mark.slow_after_first
def test_the_poisson_row_is_exact(method):
    result = qnet.analyze(line(1), method)
    assert list(result.stations["wait"]) == pytest.approx([0.9] * 8 + [8.1])
    assert (result.label, result.warnings) == ("exact", ())


@pytest.mark.parametrize(("r", "wait"), [(0.5, 3.356), (0.9, 1.164), (0.1, 5.687)])
def test_the_first_station_is_solved_exactly(r, wait):
    shop = line(r)
    shop.add_job("part", shop.route("part")[:1], replace=True)
    assert qnet.analyze(shop, "exact").wait == pytest.approx(wait, abs=5e-4)
