"""scipy's random variables, such as `stats.Uniform(a=1, b=3)`, with the methods of a frozen distribution."""

import math
from typing import Any

import numpy as np

from qnet._types import Floats


def is_variable(value: object) -> bool:
    """Found by name, as the base class is private and scipy has had it only since 1.15."""
    return _derives(value, "_ProbabilityDistribution")


def _derives(value: object, name: str) -> bool:
    return any(base.__name__ == name and base.__module__.startswith("scipy.") for base in type(value).__mro__)


class Variable:
    def __init__(self, variable: Any) -> None:
        self.variable = variable
        self.is_discrete = _derives(variable, "DiscreteDistribution")

    def support(self) -> tuple[Any, Any]:
        return self.variable.support()

    def sf(self, times: Floats) -> Floats:
        return self.variable.ccdf(times)

    def isf(self, shares: Floats) -> Floats:
        return self.variable.iccdf(shares)

    def pmf(self, values: Floats) -> Floats:
        return self.variable.pmf(values)

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        return self.variable.sample(size, rng=random_state)

    def mean(self) -> float:
        return self.variable.mean() if self.has_moment(1) else math.inf

    def var(self) -> float:
        return self.variable.variance() if self.has_moment(2) else math.inf

    def moment(self, order: int) -> float:
        return self.variable.moment(order)

    def has_moment(self, order: float) -> bool:
        """scipy integrates where it has no formula, and then gives a number even if the tail allows none."""
        if math.isfinite(self.support()[1]):
            return True
        if self.is_discrete:
            near, far = self.variable.logpmf(np.array([1e10, 1e15]))
            decades = 5
        else:
            near, far = self.variable.logpdf(abs(self.variable.median()) * np.array([1e20, 1e30]))
            decades = 10
        return not math.isfinite(far) or (near - far) / (decades * math.log(10)) - 1 > order + 1e-6

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variable) and self.variable is other.variable

    def __hash__(self) -> int:
        return id(self.variable)

    def __repr__(self) -> str:
        return " ".join(str(self.variable).split())
