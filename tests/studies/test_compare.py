import pytest
from feature_shops import closed
from shops import fork, line, mmm_wait, queue

import qnet
from qnet import dist


def test_each_station_has_both_waits_and_the_error():
    shop = qnet.example("bottleneck_line")
    comparison = qnet.compare(shop, jobs=20_000, seed=1)
    simulated, analysed = (
        qnet.simulate(shop, jobs=20_000, seed=1).stations["wait"],
        qnet.analyze(shop).stations["wait"],
    )
    table = comparison.stations
    assert (list(table["wait"]), list(table["qna"])) == (list(simulated), list(analysed))
    assert list(table["qna_error"]) == pytest.approx(list(analysed / simulated - 1))
    assert comparison.errors["qna"] == pytest.approx((analysed - simulated).abs().sum() / simulated.sum())
    assert comparison.bottleneck == "s9"


def test_under_a_router_qna_gets_the_measured_flows_and_says_so(engine):
    shop = fork(lambda job, state: "mill" if job.id % 4 == 0 else "lathe", rate=1)
    comparison = qnet.compare(shop, jobs=2000, warmup=0, seed=1, engine=engine)
    assert list(comparison.stations["qna"]) == pytest.approx([0, mmm_wait(0.75, 1, 1), mmm_wait(0.25, 1, 1)])
    assert "flows that the simulation measured" in str(comparison)
    assert (comparison.analyses["qna"].labels["stations"] == "approximate").all(axis=None)


@pytest.mark.parametrize(
    ("shop", "reason"),
    [(queue(1, 2), "servers would do"), (queue(9, dist.Pareto(shape=1.5, mean=1)), "infinite")],
)
def test_a_method_that_does_not_apply_gives_its_reason(shop, reason):
    comparison = qnet.compare(shop, until=100, seed=1)
    assert reason in comparison.skipped["qna"]
    assert "QNA is left out" in str(comparison)


def test_spectral_and_rqna_are_defaults_except_on_very_large_shops():
    assert list(qnet.compare(queue(2, 1), jobs=10).analyses) == ["spectral", "qna", "rqna"]
    skipped = qnet.compare(line(2, [1] * 301), jobs=10).skipped
    assert all("ask for it by name" in skipped[method] for method in ("spectral", "rqna"))


def test_a_closed_shop_is_compared_with_mean_value_analysis():
    shop = closed({"A": 3}, {"A": [("s", dist.Exponential(1))]}, s={})
    assert qnet.compare(shop, jobs=100).stations.loc["s", "mva"] == pytest.approx(2)


def test_a_misspelt_option_or_method_is_refused():
    with pytest.raises(qnet.ShopError, match='did you mean "jobs"'):
        qnet.compare(queue(2, 1), job=5)
    with pytest.raises(qnet.ShopError, match="unknown method"):
        qnet.compare(queue(2, 1), methods=["qna", "nope"], jobs=1e11)
