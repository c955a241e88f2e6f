"""Maximum likelihood for each family of times."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from qnet import dist
from qnet._errors import ShopError
from qnet._types import Floats


class Fitted(NamedTuple):
    distribution: dist.Distribution
    log_density: Callable[[Floats], Floats]
    cdf: Callable[[Floats], Floats]


def _with_scipy(distribution: dist.Distribution, family: "stats.rv_continuous", *parameters: float) -> Fitted:
    # Not frozen, which costs more than the fit, and a bootstrap never looks.
    return Fitted(distribution, lambda x: family.logpdf(x, *parameters), lambda x: family.cdf(x, *parameters))


def _exponential(times: Floats) -> Fitted:
    return _with_scipy(dist.Exponential(mean=times.mean()), stats.expon, 0, times.mean())


def _gamma(times: Floats) -> Fitted:
    """Newton's method on log(shape) − digamma(shape) = gap. A bootstrap needs it quicker than SciPy's."""
    mean = float(times.mean())
    gap = max(math.log(mean) - float(np.log(times).mean()), 1e-16)
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(5 if gap > 1e-5 else 0):  # below that the start is all but exact, and a step is rounding
        miss = math.log(shape) - float(special.digamma(shape)) - gap
        shape -= miss / (1 / shape - float(special.zeta(2, shape)))
    return _with_scipy(dist.Gamma(mean=mean, scv=1 / shape), stats.gamma, shape, 0, mean / shape)


def _lognormal(times: Floats) -> Fitted:
    sigma, _, scale = stats.lognorm.fit(times, floc=0)
    return _with_scipy(dist.Lognormal(mu=np.log(scale), sigma=sigma), stats.lognorm, sigma, 0, scale)


def _weibull(times: Floats) -> Fitted:
    # The logarithm of a Weibull time is Gumbel, whose fit has no starting point or unit to go wrong.
    location, spread = stats.gumbel_l.fit(np.log(times / times.mean()))
    shape, scale = 1 / spread, np.exp(location) * times.mean()
    return _with_scipy(dist.Weibull(shape=shape, scale=scale), stats.weibull_min, shape, 0, scale)


def _normal(times: Floats) -> Fitted:
    if times.std() >= 0.99 * times.mean():
        raise ShopError("a normal truncated at zero cannot fit data with sd above their mean")
    law = dist.Normal(mean=times.mean(), sd=times.std())  # in this family, matching moments is the maximum
    return _with_scipy(law, stats.truncnorm, -law._peak, np.inf, law._peak * law._sigma, law._sigma)


def _uniform(times: Floats) -> Fitted:
    return _with_scipy(
        dist.Uniform(times.min(), times.max()), stats.uniform, times.min(), float(np.ptp(times))
    )


def _pareto(times: Floats) -> Fitted:
    shape = 1 / np.log(times / times.min()).mean()
    if shape <= 2:
        raise ShopError(f"the pareto that fits has shape {shape:.2f}, and so no finite variance")
    return _with_scipy(dist.Pareto(shape=shape, scale=times.min()), stats.pareto, shape, 0, times.min())


def _hyperexponential(times: Floats) -> Fitted:
    """Two branches, by expectation–maximisation."""
    if times.std() <= times.mean():
        raise ShopError("a hyperexponential cannot fit data with sd below their mean")
    start = dist.Hyperexponential(mean=times.mean(), sd=max(times.std(), 1.1 * times.mean()))
    shares, means = start._shares, start._means

    def log_parts(x: Floats) -> Floats:
        return np.log(shares / means) - x[:, None] / means

    for _ in range(500):
        weights = special.softmax(log_parts(times), axis=1)
        previous, shares, means = means, weights.mean(axis=0), times @ weights / weights.sum(axis=0)
        if np.allclose(means, previous, rtol=1e-6, atol=0):
            break
    return Fitted(
        dist.Hyperexponential(probabilities=shares.tolist(), means=means.tolist()),
        lambda x: special.logsumexp(log_parts(x), axis=1),
        lambda x: -np.expm1(-x[:, None] / means) @ shares,
    )


# Each with its number of parameters.
FAMILIES: dict[str, tuple[Callable[[Floats], Fitted], int]] = {
    "exponential": (_exponential, 1),
    "gamma": (_gamma, 2),
    "lognormal": (_lognormal, 2),
    "weibull": (_weibull, 2),
    "normal": (_normal, 2),
    "uniform": (_uniform, 2),
    "pareto": (_pareto, 2),
    "hyperexponential": (_hyperexponential, 3),
}


class Candidate(NamedTuple):
    family: str
    fitted: Fitted
    log_likelihood: float
    criterion: float


def ranked(
    times: Floats, families: Iterable[str], penalty: float = 2, weight: float = 1
) -> tuple[list[Candidate], list[str]]:
    """The families that fit, best first, and why the others do not.

    A parameter costs `penalty`: 2 for Akaike's criterion, log n for the Bayesian. Each time counts as
    `weight` observations.
    """
    candidates, notes = [], []
    for family in dict.fromkeys(families):
        maximise, parameters = FAMILIES[family]
        try:
            with np.errstate(all="ignore"):
                fitted = maximise(times)
                likelihood = weight * float(fitted.log_density(times).sum())
            if not np.isfinite(likelihood):
                raise ShopError(f"the {family} has no finite likelihood")
            candidates.append(Candidate(family, fitted, likelihood, penalty * parameters - 2 * likelihood))
        except (ValueError, RuntimeError, ArithmeticError) as error:
            notes.append(f"Left out: {error}.")
    return sorted(candidates, key=lambda candidate: candidate.criterion), notes
