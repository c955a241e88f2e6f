import pytest
from shops import line

import qnet
from qnet import dist


def reentrant(*means):
    """Bramson's route: a, then b five times, then a."""
    shop = qnet.Shop()
    shop.add_station("a")
    shop.add_station("b")
    shop.add_job("pin", [(at, dist.Exponential(mean)) for at, mean in zip("abbbbba", means, strict=True)])
    shop.add_arrivals("orders", dist.Exponential(1))
    return shop


BRAMSON = reentrant(0.001, 0.9, 0.001, 0.001, 0.001, 0.001, 0.9)
EVEN_AT_A = reentrant(0.475, 0.946, 0.001, 0.001, 0.001, 0.001, 0.475)


@pytest.mark.parametrize("options", [{"jobs": 10_000}, {"jobs": 5000, "replications": 3}, {"until": 10_000}])
def test_a_run_says_that_the_queues_grow_and_does_not_ask_for_more_jobs(options):
    (warning,) = qnet.simulate(BRAMSON, seed=1, **options).warnings
    assert "grow without bound" in warning


def test_a_queue_that_only_fills_slowly_is_not_called_unbounded():
    shop = line(dist.Exponential(1), [dist.Exponential(0.999)])
    for seed in range(20):
        assert "without bound" not in " ".join(qnet.simulate(shop, jobs=10_000, seed=seed).warnings)


@pytest.mark.parametrize("shop", [BRAMSON, EVEN_AT_A])
@pytest.mark.parametrize("method", ["qna", "rqna"])
def test_analysis_warns_that_the_shop_may_be_unstable_and_calls_nothing_exact(shop, method):
    result = qnet.analyze(shop, method)
    assert "may be unstable" in result.warnings[0]
    assert (result.labels["stations"] == "approximate").all(axis=None)


@pytest.mark.parametrize(
    "shop",
    [
        reentrant(0.45, 0.18, 0.18, 0.18, 0.18, 0.18, 0.45),
        reentrant(0.001, 0.4, 0.001, 0.001, 0.001, 0.001, 0.4),
        qnet.example("law_job_shop"),
    ],
)
def test_analysis_is_silent_where_visits_are_alike_or_the_load_is_light(shop):
    assert qnet.analyze(shop).warnings == ()
