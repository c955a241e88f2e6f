import numpy as np
import pytest
from feature_shops import one_station
from shops import covers, line, queue

import qnet
from qnet import dist
from qnet._simulation.tails import SIZES, chances_of_at_least

EXP = dist.Exponential
SELDOM = [1 - 1e-5, 1e-5]


def failing(uptime, repair, rate=0.5, servers=1):
    return one_station(rate, EXP(1), servers, failures={"uptime": uptime, "repair": repair, "clock": "busy"})


def with_rare_type(service, **settings):
    shop = qnet.Shop()
    shop.add_station("s", **settings)
    shop.add_job("usual", [("s", EXP(1))])
    shop.add_job("odd", [("s", service)])
    shop.add_arrivals("in", EXP(2), dict(zip(["usual", "odd"], SELDOM, strict=True)))
    return shop


def with_rare_route():
    shop = one_station(0.5, 1)
    way_on = dict(zip(["exit", "overhaul"], SELDOM, strict=True))
    shop.add_job(
        "part", [qnet.Step("s", EXP(1), way_on), qnet.Step("s", 500, None, "overhaul")], replace=True
    )
    return shop


def fed(**arrivals):
    shop = qnet.Shop()
    shop.add_station("s")
    shop.add_job("part", [("s", EXP(1))])
    shop.add_arrivals("in", job="part", **arrivals)
    return shop


def switching(pace):
    return fed(mmpp={"rates": [0.3, 0.8], "generator": [[-pace, pace], [pace, -pace]]})


def slow_kiln():
    shop = one_station(1, EXP(0.8))
    shop.add_station("kiln")
    shop.add_job("pot", [("kiln", EXP(95))])
    shop.add_arrivals("pots", EXP(100), "pot")
    return shop


def said(shop, **options):
    return " ".join(qnet.simulate(shop, **({"seed": 1} | options)).warnings)


@pytest.mark.parametrize(
    "law", [dist.Lognormal(2, 15), dist.Discrete([1, 5000], SELDOM), dist.Deterministic(3)]
)
def test_a_tail_on_the_grid_keeps_the_mean_and_nearly_the_second_moment(law):
    shares, sizes = np.diff(chances_of_at_least(law), prepend=0), law.mean * SIZES
    assert shares @ sizes == pytest.approx(law.mean)
    assert shares @ sizes**2 == pytest.approx(law.moment(2), rel=0.02)


@pytest.mark.parametrize("options", [{}, {"jobs": 20_000, "replications": 4}])
@pytest.mark.parametrize(
    ("shop", "words"),
    [
        (failing(EXP(1e5), 1000), 'failures of station "s"'),
        (failing(EXP(1e5), 2000, rate=1.6, servers=2), 'failures of station "s"'),
        (failing(EXP(100), dist.Lognormal(2, 30)), "long repairs"),
        (one_station(0.5, dist.Lognormal(1, 15)), "very long service times"),
        (with_rare_type(500), 'visits to job "odd"'),
        (with_rare_route(), 'visits to job "part", step 2'),
        (with_rare_type(1, setup={"usual": {"odd": 500}}), "long setups"),
        (fed(interarrival=EXP(2), batch=dist.Discrete([1, 500], SELDOM)), "large batches"),
        (queue(dist.Discrete([1.2, 1e5], SELDOM), EXP(1)), "very long gaps"),
        (switching(1e-6), "long spells in one state of the mmpp"),
    ],
)
def test_a_run_with_too_few_rare_events_names_them(shop, words, options):
    assert f"too few {words}" in said(shop, **options)


@pytest.mark.parametrize(
    "shop",
    [
        failing(EXP(100), EXP(5)),
        failing(EXP(1e7), 3),
        one_station(0.8, dist.Lognormal(1, 2)),
        one_station(0.5, dist.Lognormal(1, 15), discipline="ps"),
        with_rare_type(2),
        switching(0.01),
        qnet.example("bottleneck_line"),
    ],
)
def test_events_that_are_frequent_or_harmless_bring_no_warning(shop):
    assert said(shop) == ""


def test_the_length_advised_grows_with_the_tail_beside_gaps_that_a_run_does_not_count():
    def advised(scv):
        words = said(line(dist.Gamma(2, 0.5), [dist.Lognormal(1, scv)]), jobs=20_000)
        return float(words.rpartition("Run about ")[2].split()[0].replace(",", ""))

    assert advised(100) > advised(10) > 2 * 20_000


def test_a_failure_counts_with_the_queue_that_it_makes_further_on():
    shop = line(EXP(1), [EXP(0.05), EXP(0.85)])
    shop.nodes["s1"]["failures"] = {"uptime": EXP(1e5), "repair": 300, "clock": "calendar"}
    assert 'too few failures of station "s1"' in said(shop)


def test_replications_that_all_end_before_the_first_failure_have_seen_none():
    assert "(about 0, where" in said(failing(30_000, 100), jobs=20_000, replications=20)


@pytest.mark.parametrize("options", [{}, {"replications": 4}])
def test_precision_goes_on_until_enough_failures_were_seen(options):
    result = qnet.simulate(failing(EXP(10_000), 200), precision=0.4, seed=2, **options)
    exact = 0.5 * (2 * 1.02**2 + 200**2 / 10_000) / (2 * (1 - 0.51))
    assert result.finished > 30 * 10_000
    assert result.warnings == ()
    assert covers(result.wait, result.wait_ci, exact)


def test_precision_goes_on_into_a_heavy_tail():
    result = qnet.simulate(one_station(0.5, dist.Lognormal(1, 15)), precision=0.2, seed=5)
    assert result.warnings == ()
    assert result.wait_ci <= 0.2 * result.wait
    assert covers(result.wait, result.wait_ci, 8)


def test_an_interval_allows_for_a_small_effect_that_the_run_has_missed():
    result = qnet.simulate(failing(EXP(2e6), 450), seed=1)
    assert (result.stations.loc["s", "down"], result.warnings) == (0, ())
    unseen = 0.5 * 450**2 / 2e6
    assert unseen < result.wait_ci < 2 * unseen
    assert result.stations.loc["s", "wait_ci"] == pytest.approx(result.wait_ci)


@pytest.mark.parametrize("options", [{}, {"replications": 10}, {"replications": 10, "warmup": 1000}])
def test_replications_keep_the_warning_of_a_slow_queue(options):
    assert '"kiln" changes too slowly' in said(slow_kiln(), jobs=20_000, **options)


def test_a_slow_queue_is_warned_of_whatever_the_luck_of_the_run():
    shop = one_station(1, EXP(0.95))
    assert all("too short" in said(shop, jobs=40_000, seed=seed) for seed in range(30))
