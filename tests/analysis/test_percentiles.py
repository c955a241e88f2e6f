import math

import pandas as pd
import pytest
from feature_shops import one_station

import qnet
from qnet import dist


def test_jobs_that_never_wait_take_just_their_constant_time():
    total = qnet.analyze(one_station(0.1, 1)).total
    assert (total["flow_time_p50"], total["flow_time_p90"]) == (1, 1)
    assert 1.3 < total["flow_time_p95"] < 1.7  # a wait is nearly uniform from 0 to 1


def test_a_heavy_tail_does_not_pull_the_median_down():
    # A simulation of a million jobs gives 0.507.
    total = qnet.analyze(one_station(0.25, dist.Lognormal(1, 10))).total
    assert total["flow_time_p50"] == pytest.approx(0.507, rel=0.1)


def test_a_rare_long_branch_does_not_move_the_median():
    shop = one_station(1, 1, math.inf)
    route = [qnet.Step("s", 2, {"exit": 0.98, "cure": 0.02}), qnet.Step("s", 1000, None, "cure")]
    shop.add_job("part", route, replace=True)
    assert list(qnet.analyze(shop).total[["flow_time_p50", "flow_time_p95", "flow_time_p99"]]) == [2, 2, 1002]


def test_mm1_keeps_its_exponential_flow_time():
    total = qnet.analyze(one_station(0.5, dist.Exponential(1))).total
    assert total["flow_time_p90"] == pytest.approx(2 * math.log(10))


def test_an_exported_row_with_an_exact_wait_names_its_approximate_figures(tmp_path):
    qnet.analyze(one_station(0.1, 1)).export(tmp_path / "jobs.csv", "jobs")
    row = pd.read_csv(tmp_path / "jobs.csv").iloc[0]
    assert row["label"] == "exact"
    assert row["approximate"].split() == ["flow_time_sd", *(f"flow_time_p{p}" for p in (50, 90, 95, 99))]
