import math

import numpy as np
import pytest
from scipy import stats

import qnet
from qnet.dist import parse

NEW = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
BINS = (np.array([1, 0, 3]), np.array([0.0, 1, 2, 3]))


def gamma():
    return stats.make_distribution(stats.gamma)(a=2)


def new(make, mean):
    return pytest.param(make, mean, marks=NEW)


@pytest.mark.parametrize(
    ("make", "mean"),
    [
        (lambda: stats.poisson(3, loc=0.5), 3.5),
        (lambda: stats.poisson(3, 0.1), 3.1),
        (lambda: stats.binom(4, 0.5, loc=0.3), 2.3),
        (lambda: stats.randint(-2, 3, loc=2.7), 2.7),
        (lambda: stats.rv_discrete(values=([0.5, 2.25], [0.5, 0.5])), 1.375),
        (lambda: stats.rv_discrete(values=([1, 3], [0.5, 0.5]))(loc=0.1), 2.1),
        (lambda: stats.truncnorm(-0.7 / 0.3, np.inf, loc=0.7, scale=0.3), 0.70794),
        (lambda: stats.rv_histogram(BINS), 2),
        (lambda: stats.rv_histogram(BINS)(loc=1, scale=2), 5),
        new(lambda: stats.Uniform(a=1, b=3), 2),
        new(lambda: 2 * stats.Uniform(a=1, b=3) + 1, 5),
        new(lambda: 4 - stats.Uniform(a=1, b=2), 2.5),
        new(gamma, 2),
        new(lambda: gamma() / 2 + 1, 2),
        new(lambda: stats.truncate(stats.Normal(mu=0.7, sigma=0.3), lb=0), 0.70794),
        new(lambda: stats.exp(stats.Normal(mu=0, sigma=0.5)), math.exp(0.125)),
        new(lambda: stats.abs(stats.Normal()), math.sqrt(2 / math.pi)),
        new(lambda: stats.Mixture([stats.Uniform(a=0, b=1), gamma() + 3], weights=[0.5, 0.5]), 2.75),
        new(lambda: stats.Binomial(n=4, p=0.5), 2),
        new(lambda: stats.make_distribution(stats.poisson)(mu=3), 3),
    ],
)
def test_draws_moments_and_limited_means_agree(make, mean):
    law = parse(make())
    draws = law.sample(np.random.default_rng(1), 20_000)
    assert law.mean == pytest.approx(mean, rel=1e-4)
    assert law.moment(2) == pytest.approx(law.variance + law.mean**2, rel=1e-4)
    for order in (0.5, 1, 1.5, 2, 3):
        powers = draws**order
        assert law.moment(order) == pytest.approx(powers.mean(), abs=powers.std() / 30)
    limited = law._limited_means(mean / 3, 60)
    assert limited[3] == pytest.approx(np.minimum(draws, mean).mean(), rel=0.02)
    assert limited[-1] == pytest.approx(mean, rel=1e-3)
    assert list(law.sample(np.random.default_rng(2), 9)) == list(law.sample(np.random.default_rng(2), 9))


@NEW
def test_a_moment_that_the_tail_forbids_is_infinite():
    law = parse(stats.truncate(stats.make_distribution(stats.pareto)(b=1.5), lb=2))
    assert (law.mean, law.scv, law.moment(3)) == (pytest.approx(6), math.inf, math.inf)


@NEW
def test_a_variable_must_be_one_time_that_is_not_negative():
    with pytest.raises(qnet.ShopError, match="negative"):
        parse(stats.Normal(mu=5, sigma=1))
    with pytest.raises(qnet.ShopError, match="one number"):
        parse(stats.Uniform(a=[1, 2], b=3))


@NEW
def test_a_law_is_simulated_and_then_saved_or_refused(tmp_path):
    def shop(service):
        shop = qnet.Shop()
        shop.add_station("saw")
        shop.add_job("pin", [("saw", service)])
        shop.add_arrivals("orders", 10)
        return shop

    for service in (stats.Uniform(a=1, b=3), stats.poisson(3, loc=0.5), stats.truncnorm(0, np.inf)):
        for path in (tmp_path / "s.yaml", tmp_path / "s.json", tmp_path / "s.graphml"):
            qnet.save(shop(service), path)
            assert qnet.load(path).route("pin")[0].service == parse(service)
    result = qnet.simulate(shop(gamma()), jobs=5000, seed=1)
    assert result.stations["utilization"]["saw"] == pytest.approx(0.2, rel=0.05)
    with pytest.raises(qnet.ShopError, match="can be saved"):
        qnet.save(shop(gamma()), tmp_path / "s.yaml")
