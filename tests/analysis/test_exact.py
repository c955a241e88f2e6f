import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from shops import covers, jackson, line, mmm_wait, queue

import qnet
from qnet import bounds, dist
from qnet._analysis.formulas.gi_m_m import gi_m_m
from qnet._single_queue.gi_gi_1 import gi_gi_1


def laws(mean):
    return [
        dist.Deterministic(mean),
        dist.Gamma(mean, 0.3),
        dist.Gamma(mean, 3),
        dist.Lognormal(mean, 1),
        dist.Weibull(mean, 0.5),
        dist.Hyperexponential(mean, 3, r=0.2),
        dist.Uniform(0, 2 * mean),
        dist.Triangular(0, 0.5 * mean, 2.5 * mean),
        dist.Normal(mean, scv=0.4),
        dist.Pareto(shape=1.5, mean=mean, scv=1),
        dist.Discrete([0, mean, 4 * mean], [0.3, 0.6, 0.1]),
        dist.PhaseType([1, 0], [[-4 / mean, 3 / mean], [0, -1 / mean]]),
        dist.parse(stats.beta(0.5, 1.5, scale=4 * mean)),
        dist.parse(stats.binom(4, mean / 4)),
    ]


@pytest.mark.parametrize("index", range(len(laws(1))))
@pytest.mark.slow_after_first
def test_the_gi_gi_1_solver_agrees_with_mg1_and_gi_m_1(index):
    service, gaps = laws(0.6)[index], laws(1)[index]
    assert gi_gi_1(dist.Exponential(1), service) == pytest.approx(service.moment(2) / 0.8, rel=1e-4)
    assert gi_gi_1(gaps, dist.Exponential(0.6)) == pytest.approx(math.prod(gi_m_m(gaps, 0.6, 1)), rel=1e-4)


@pytest.mark.parametrize(
    "service", [dist.Deterministic(0.001), dist.Pareto(shape=2.1, mean=0.5), dist.Gamma(0.99, 2)]
)
@pytest.mark.slow_after_first
def test_the_solver_holds_in_light_and_heavy_traffic_and_with_a_heavy_tail(service):
    wait = service.moment(2) / (2 * (1 - service.mean))
    assert gi_gi_1(dist.Exponential(1), service) == pytest.approx(wait, rel=1e-4)


def test_a_simple_random_walk_has_its_geometric_wait():
    # The wait rises by 2 with probability 1/3, and otherwise falls by 2.
    assert qnet.analyze(queue(3, dist.Discrete([1, 5], [2 / 3, 1 / 3])), "exact").wait == pytest.approx(2)
    assert qnet.analyze(queue(dist.Uniform(2, 3), dist.Uniform(1, 2)), "exact").wait == 0


def test_gi_m_1_has_the_root_of_its_transform():
    root = optimize.brentq(lambda x: (1 + 4 * (1 - x) / 0.7) ** -0.25 - x, 0, 0.999)
    row = qnet.analyze(queue(dist.Gamma(1, 4), dist.Exponential(0.7)), "exact").stations.loc["s1"]
    expected = [0.7 * root / (1 - root), root, 0.7 * math.sqrt(root * (2 - root)) / (1 - root)]
    assert list(row[["wait", "wait_probability", "wait_sd"]]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("rate", "servers"), [(2.5, 3), (2, 4), (90, 100)])
def test_takacs_formula_gives_erlangs_also_where_a_term_is_zero_over_zero(rate, servers):
    wait = math.prod(gi_m_m(dist.Exponential(rate=rate), 1, servers))
    assert wait == pytest.approx(mmm_wait(rate, 1, servers), rel=1e-4)


def with_two_types():
    shop = queue(dist.Lognormal(1, 2), 0.3)
    shop.add_job("other", [("s1", dist.Uniform(0.5, 1.5))])
    shop.add_arrivals("orders", dist.Lognormal(1, 2), {"part": 0.5, "other": 0.5}, replace=True)
    return shop


def with_rework():
    shop = line(dist.Exponential(1), [dist.Exponential(0.5), 1])
    shop.add_job(
        "part", [shop.route("part")[0], ("s2", dist.Gamma(0.35, 3), {"s2": 0.5, "exit": 0.5})], replace=True
    )
    return shop


@pytest.mark.parametrize(
    "shop",
    [
        queue(1 / 3.2, dist.Exponential(1), 4),
        queue(dist.Lognormal(0.2, 3), dist.Exponential(1), 7),
        with_two_types(),
        with_rework(),
    ],
)
@pytest.mark.slow_after_first
def test_exact_waits_agree_with_simulation(shop):
    exact, simulated = qnet.analyze(shop, "exact"), qnet.simulate(shop, jobs=2_000_000, seed=1)
    assert exact.label == "exact"
    assert covers(simulated.wait, simulated.wait_ci, exact.wait)


def test_a_jackson_network_is_solved():
    graph, waits = jackson()
    assert qnet.analyze(graph, "exact").stations["wait"].to_dict() == pytest.approx(waits)


def merged():
    shop = queue(dist.Gamma(3, 2), 1)
    shop.add_arrivals("more", 3)
    return shop


@pytest.mark.parametrize(
    ("shop", "words"),
    [
        (qnet.example("bottleneck_line"), 'station "s2": .*come here from station "s1".*"orders" are not'),
        (qnet.example("law_job_shop"), "it is not exponential"),
        (queue(dist.Exponential(1), 1, 2), "several servers needs one exponential service time"),
        (merged(), "several streams merge here"),
        (queue(dist.Gamma(1, 2), 0.9999), "too heavy"),
    ],
)
def test_otherwise_it_says_which_assumption_fails(shop, words):
    with pytest.raises(qnet.UnsupportedError, match=words):
        qnet.analyze(shop, "exact")


@settings(max_examples=settings().max_examples // 2)
@given(st.sampled_from(laws(1)), st.floats(0.05, 0.85).flatmap(lambda load: st.sampled_from(laws(load))))
def test_the_bounds_bracket_the_exact_wait(gaps, service):
    wait = qnet.analyze(queue(gaps, service), "exact").wait
    table = bounds.for_queue(gaps, service).table
    assert list(table["label"]) == ["lower bound"] + ["upper bound"] * 5
    ladder = [table["wait"].iloc[0], wait, *table["wait"].iloc[1:]]
    assert all(low <= high * (1 + 1e-4) + 1e-7 for low, high in itertools.pairwise(ladder))


@pytest.mark.parametrize(("mean", "sd"), [(0.999, 0.1), (0.999, 0.01), (0.99, 0.01), (0.9, 0.1)])
@pytest.mark.slow
def test_regular_times_in_heavy_traffic_give_spitzers_sum_for_a_normal_walk(mean, sd):
    steps = np.arange(1, 400_000)
    drift = (1 - mean) * np.sqrt(steps) / sd
    expected = (sd / np.sqrt(steps) * (stats.norm.pdf(drift) - drift * stats.norm.sf(drift))).sum()
    shop = queue(1, dist.Normal(mean=mean, scv=(sd / mean) ** 2))
    assert qnet.analyze(shop, "exact").wait == pytest.approx(expected, rel=1e-4)
