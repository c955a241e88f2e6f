import numpy as np
import pytest
from shops import line, queue

import qnet
from qnet import dist, robust
from qnet._network.compile import compile_shop
from qnet._studies.scores import default_score, worst_variant

FAILURES = {"uptime": dist.Exponential(12), "repair": dist.Exponential(4)}


def failing(mean, gaps=None):
    shop = queue(gaps or dist.Exponential(1), dist.Exponential(mean))
    shop.nodes["s1"]["failures"] = FAILURES
    return shop


def with_setups(mean):
    shop = qnet.Shop()
    shop.add_station("s1", setup=1)
    for job in "AB":
        shop.add_job(job, [("s1", dist.Exponential(mean))])
    shop.add_arrivals("orders", dist.Exponential(1), job={"A": 0.5, "B": 0.5})
    return shop


def test_the_spectral_method_screens_unless_the_shop_is_large():
    gaps = np.random.default_rng(1).exponential(1, 200)
    assert list(robust.select({"one": queue(1, 0.5)}, {"orders": gaps}, jobs=500, seed=1).choices) == [
        "spectral",
        "nominal",
    ]
    assert default_score([compile_shop(line(2, [1] * 400))], "qna") == "qna"


def test_the_worst_fit_is_found_where_qna_would_miss_it():
    # Bursts that QNA forgets along the line come back at the bottleneck.
    network = compile_shop(qnet.example("bottleneck_line"))
    gaps = [dist.Hyperexponential(0.955 + n / 1000, 3) for n in range(6)] + [dist.Hyperexponential(1, 7)]
    variants = [(network.service, (law,)) for law in gaps]
    assert (worst_variant(network, variants, "qna"), worst_variant(network, variants, "spectral")) == (0, 6)


def test_a_burstier_fit_is_ranked_though_both_quick_formulas_put_it_lower():
    shop = qnet.example("law_job_shop")
    for station in shop.nodes.values():
        station["servers"] += 1
    network, moments = compile_shop(shop), [(0.2081, 1.175), (0.2095, 1.336), (0.21, 1.1), (0.25, 1)]
    variants = [(network.service, (dist.Gamma(*each),)) for each in moments]
    assert (worst_variant(network, variants, "qna"), worst_variant(network, variants, "spectral")) == (0, 1)


@pytest.mark.parametrize("name", ["spectral", "qna"])
def test_a_score_counts_failures(name):
    # Pollaczek and Khinchine, for the time that a job holds the server.
    second = (4 / 3) ** 2 * 2 * 0.5**2 + 0.5 / 12 * 2 * 4**2
    assert robust.score(failing(0.5), name) == pytest.approx(second / (2 * (1 - 0.5 * 4 / 3)))


@pytest.mark.parametrize("shop", [failing(1.7), with_setups(1.7)], ids=["failures", "setups"])
@pytest.mark.slow_after_first
def test_sizing_counts_the_time_lost(shop):
    assert robust.size(shop, server_cost=1000, jobs=5000, seed=1).servers == {"s1": 3}
    sizing = robust.size(shop, flow_time=2.6, jobs=20_000, seed=1)
    flow_time = sizing.table["flow_time"].iloc[0]
    assert flow_time == pytest.approx(sizing.result.flow_time)
    assert sizing.result.wait + 1.7 + 0.05 < flow_time <= 2.6
    sizing.shop.nodes["s1"]["servers"] -= 1
    assert qnet.simulate(sizing.shop, jobs=20_000, seed=1).flow_time > 2.5


@pytest.mark.slow
def test_fits_that_only_failures_overload_count_as_unstable():
    gaps = np.random.default_rng(1).exponential(1, 100)
    shop = failing(0.7 * gaps.mean())
    chosen = robust.select({"one": shop}, {"orders": gaps}, bootstraps=20, jobs=500, seed=1)
    assert 0 < chosen.table.loc["one", "unstable"] < 0.6


def test_what_screening_cannot_model_is_named():
    shop = queue(dist.Exponential(1), 0.5)
    shop.nodes["s1"]["batch"] = {"min": 1, "max": 2}
    with pytest.raises(qnet.UnsupportedError, match="screens the designs, cannot model service in batches"):
        robust.size(shop, server_cost=1, method="qna")
    with pytest.raises(qnet.UnsupportedError, match="cannot model failures"):
        robust.score(failing(0.5), "li_goldberg")
