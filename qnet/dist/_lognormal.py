"""The lognormal distribution."""

import math

import numpy as np

from qnet import _checks
from qnet.dist._base import Distribution
from qnet._types import Floats
from qnet.dist._base import exp


class Lognormal(Distribution):
    """`mean` and `scv` of the time, or `mu` and `sigma` of its logarithm."""

    family = "lognormal"

    def __init__(
        self,
        mean: float | None = None,
        scv: float | None = None,
        *,
        rate: float | None = None,
        sd: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
    ) -> None:
        if self._uses("mu", "sigma"):
            self._only("mu", "sigma")
            self._mu, self._sigma = _checks.number(mu, "mu"), _checks.non_negative(sigma, "sigma")
            spread = self._sigma * self._sigma
            self._set_moments(exp(self._mu + spread / 2), math.expm1(min(spread, 709)))
        else:
            self._set_moments(*self._given_moments("mu and sigma"))
            self._sigma = math.sqrt(math.log1p(self.scv))
            self._mu = math.log(self.mean) - self._sigma**2 / 2

    def _moment(self, order: float) -> float:
        return self.mean**order * (1 + self.scv) ** (order * (order - 1) / 2)

    def _limited(self, limits: Floats) -> Floats:
        from scipy.special import ndtr

        score = (np.log(limits) - self._mu) / self._sigma
        return self.mean * ndtr(score - self._sigma) + limits * ndtr(-score)

    def _sample(self, rng: np.random.Generator, size: int) -> Floats:
        # Quicker than rng.lognormal, which takes one exp at a time.
        times = rng.standard_normal(size)
        times *= self._sigma
        times += self._mu
        return np.exp(times, out=times)
