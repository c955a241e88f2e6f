"""Frozen scipy.stats distributions."""

import math
import sys
from typing import Any

import numpy as np

from qnet import _checks
from qnet._errors import ShopError, quote, unknown
from qnet.dist._base import Distribution
from qnet._types import Floats
from qnet.dist._discrete import Discrete


def is_scipy(value: object) -> bool:
    stats = sys.modules.get("scipy.stats")  # nobody holds one unless it is imported already
    if stats is None:
        return False
    families = (stats.rv_continuous, stats.rv_discrete)
    return isinstance(value, families) or isinstance(getattr(value, "dist", None), families)


class FromScipy(Distribution):
    family = "scipy"

    def __init__(self, frozen: Any) -> None:
        if not hasattr(frozen, "dist"):
            if frozen.shapes:
                raise ShopError(f"scipy.stats.{frozen.name} needs its parameters: call it with {frozen.shapes}")
            frozen = frozen()
        self._frozen = frozen
        name, lowest = frozen.dist.name, frozen.support()[0]
        if np.ndim(lowest) or np.isnan(lowest):
            raise ShopError(f"the parameters of scipy.stats.{name} are not valid; give one number for each")
        if lowest < 0:
            raise ShopError(
                f"scipy.stats.{name} can give a negative time; use a distribution that starts at zero, "
                "such as qnet.dist.Normal"
            )
        mean, variance = (float(moment) for moment in frozen.stats("mv"))
        if not math.isfinite(mean):
            raise ShopError(f"scipy.stats.{name} has no finite mean with these parameters; change them")
        self._set_moments(mean, 0)
        if variance:
            self._scv = variance / mean**2 if 0 < variance < math.inf else math.inf
        self._memoryless = name == "expon" and lowest == 0
        keys = [*_shapes(frozen.dist), "loc", "scale"]
        parameters = dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
        self._given = {"name": name} | {key: float(value) for key, value in parameters.items()}
        if type(_lookup().get(name)) is not type(frozen.dist):
            self._given["object"] = frozen

    def to_dict(self) -> dict[str, Any]:
        if "object" in self._given:
            raise ShopError("a file can hold only scipy's named distributions; use empirical or discrete")
        return super().to_dict()

    def _moment(self, order: float) -> float:
        if order == 3:  # unlike moment(3), skewness is not integrated where it does not exist
            skewness = float(self._frozen.stats("s"))
            value = self.mean**3 * (1 + 3 * self.scv + skewness * self.scv**1.5)
        elif order.is_integer():
            value = self._frozen.moment(int(order))
        else:
            value = self._frozen.expect(lambda time: time**order)
        return float(value) if value >= 0 else math.inf

    def _limited(self, limits: Floats) -> Floats:
        atoms = self._atoms()
        if atoms:
            return Discrete(*atoms)._limited(limits)
        from scipy.integrate import quad

        step, areas = limits[0], np.zeros(len(limits))
        nodes, weights = np.polynomial.legendre.leggauss(4)
        with np.errstate(all="ignore"):
            ends = limits[: np.searchsorted(limits, self._frozen.isf(1e-16)) + 2]
            areas[: len(ends)] = self._frozen.sf(ends[:, None] - step * (1 + nodes) / 2) @ weights * step / 2
        # The density is often singular where it starts.
        lowest = self._frozen.support()[0]
        first = int(np.searchsorted(limits, lowest, side="right"))
        if first < len(limits):
            rest = quad(self._frozen.sf, lowest, limits[first], epsabs=1e-12 * step, full_output=True)[0]
            areas[first] = lowest - (limits[first] - step) + rest
        return np.cumsum(areas)

    def _atoms(self) -> tuple[Floats, Floats] | None:
        if hasattr(self._frozen, "pdf") or self.scv == 0:
            return super()._atoms()
        family, (lowest, highest) = self._frozen.dist, self._frozen.support()
        if hasattr(family, "xk"):
            return family.xk - family.xk[0] + lowest, family.pk
        values = lowest + np.arange(min(highest - lowest, self.mean + 200 * self.sd, 1e6) + 1)
        shares = self._frozen.pmf(values)
        return values[shares > 0], shares[shares > 0] / shares.sum()

    def _sample(self, rng: np.random.Generator, size: int) -> Floats:
        times = np.asarray(self._frozen.rvs(size=size, random_state=rng), dtype=float)
        valid = np.isfinite(times) & (times >= 0)
        if not valid.all():
            raise ShopError(f"{self!r} gave the time {quote(times[~valid][0])}; times must be 0 or more")
        return times


def from_parameters(name: Any = None, **parameters: Any) -> FromScipy:
    """What `{dist: scipy, name: beta, a: 2, b: 5}` means. Only scipy's own distributions can be named."""
    families = _lookup()
    if not isinstance(name, str) or name not in families:
        raise ShopError(unknown("scipy.stats has no distribution", name, families), ("name",))
    family = families[name]
    shapes = _shapes(family)
    _checks.known_keys(parameters, [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])])
    given = dict.fromkeys(shapes) | parameters
    try:
        return FromScipy(family(**{key: _checks.number(value, key) for key, value in given.items()}))
    except (TypeError, ArithmeticError) as error:
        raise ShopError(f"scipy.stats.{name} cannot take these parameters: {error}") from None


def _shapes(family: Any) -> list[str]:
    return [shape.strip() for shape in family.shapes.split(",")] if family.shapes else []


def _lookup() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}
