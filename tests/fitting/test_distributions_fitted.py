import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import qnet
from qnet import dist, robust

LAWS = [
    dist.Gamma(3, 0.3),
    dist.Lognormal(3, 1),
    dist.Weibull(3, 0.15),
    dist.Normal(3, scv=0.35),
    dist.Uniform(1, 5),
    dist.Pareto(shape=5, mean=3),
    dist.Hyperexponential(3, 4),
]


def sample(law=LAWS[0], size=500, seed=1):
    return law.sample(np.random.default_rng(seed), size)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.family)
@pytest.mark.slow_after_first
def test_the_true_family_ranks_first_and_fits(law):
    with warnings.catch_warnings(action="error"):
        fit = robust.fit(sample(law, 5000))
    assert fit.best.family == fit.table.index[0] == law.family
    assert abs(fit.best.mean - 3) < 4 * law.sd / math.sqrt(5000)
    assert fit.table["ks_p"].iloc[0] > 0.01 > fit.table.loc["exponential", "ks_p"]
    assert fit.table["aic"].is_monotonic_increasing


def test_fits_solve_the_likelihood_equations():
    times = sample()
    table = robust.fit(pd.Series(times)).table
    shape = 1 / table.loc["gamma", "scv"]
    assert math.log(shape) - special.digamma(shape) == pytest.approx(
        np.log(times.mean()) - np.log(times).mean()
    )
    assert table.loc["exponential", "aic"] == pytest.approx(2 + 2 * len(times) * (1 + np.log(times.mean())))
    theirs = stats.weibull_min.logpdf(times, *stats.weibull_min.fit(times, floc=0)).sum()
    assert table.loc["weibull", "log_likelihood"] == pytest.approx(theirs)


@pytest.mark.parametrize("factor", [1e-6, 3600])
def test_fits_do_not_depend_on_the_time_unit(factor):
    one, other = (robust.fit(sample(LAWS[-1]) * unit).table for unit in (1, factor))
    assert other["scv"].to_dict() == pytest.approx(one["scv"].to_dict(), rel=1e-4)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (sample() * np.linspace(1, 2, 500), "show a trend"),
        (np.cumsum(sample()), "time stamps"),
        (np.convolve(sample(), [1, 1], "valid"), "autocorrelated"),
        (
            np.random.default_rng(0).permutation(np.r_[sample(), sample() + 30]),
            'poorly .* try family="empirical"',
        ),
    ],
)
def test_data_that_belie_the_model_are_warned_of(times, words):
    for call in (robust.fit, lambda data: robust.bootstrap(data, 2)):
        with pytest.warns(qnet.ShopWarning) as caught:
            call(times)
        assert pd.Series([str(warning.message) for warning in caught]).str.contains(words).any()


@pytest.mark.parametrize("family", ["gamma", "best", "empirical"])
@pytest.mark.slow_after_first
def test_bootstrap_fits_spread_as_the_mean_of_the_data_does(family):
    times = sample()
    fits = robust.bootstrap(times, 200, family=family, seed=1)
    assert np.isin(fits.resamples, times).all()
    # The sd of 200 values is known to 5%.
    assert np.std([law.mean for law in fits.fits]) == pytest.approx(stats.sem(times), rel=0.2)
    assert fits.fits == robust.bootstrap(times, 200, family=family, seed=1).fits


def test_a_resample_that_the_family_cannot_fit_is_counted_not_dropped():
    times = np.append(sample(size=99), 50)  # without the outlier, sd is below the mean
    with pytest.warns(qnet.ShopWarning, match=r"cannot fit \d+ resamples"):
        assert len(robust.bootstrap(times, 20, family="hyperexponential", seed=1).fits) == 20


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1, 2, 3], "3 observations are too few"),
        ([], "0 observations are too few"),
        ([*sample(), 0, 0], r"2 of the observations are zero \(the first is number 501\)"),
        ([-1, *sample()], "negative"),
        ([*sample(), math.nan], "NaN"),
        ([*sample(), None], "NaN"),
        ([*sample(), math.inf], "infinite"),
        ([2.5] * 50, "constant, at 2.5"),
        (["a"] * 50, "list of numbers"),
        (pd.to_timedelta(sample(), "h"), "list of numbers"),
        (np.ones((20, 2)), "one column"),
    ],
)
def test_bad_data_are_named(times, words):
    with pytest.raises(qnet.ShopError, match=words):
        robust.fit(times)
