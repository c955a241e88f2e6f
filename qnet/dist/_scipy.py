"""Distributions of scipy.stats: frozen ones, and the newer random variables."""

import math
import sys
from functools import cached_property
from typing import Any

import numpy as np

from qnet import _checks
from qnet._errors import ShopError, quote, unknown
from qnet._types import Floats
from qnet.dist import _survival
from qnet.dist._base import Distribution
from qnet.dist._bounded import Uniform
from qnet.dist._discrete import Discrete
from qnet.dist._scipy_variables import Variable, is_variable

_ROUNDING = 1e-9  # of the mean: how far below 0 an end that was meant to be 0 may lie


def is_scipy(value: object) -> bool:
    stats = sys.modules.get("scipy.stats")  # nobody holds one unless it is imported already
    if stats is None:
        return False
    families = (stats.rv_continuous, stats.rv_discrete)
    return is_variable(value) or isinstance(getattr(value, "dist", value), families)


def from_object(value: Any) -> Distribution:
    if not is_variable(value):
        return FromScipy(value)
    law = FromScipy(Variable(value))
    if type(value) is sys.modules["scipy.stats"].Uniform:  # ours can be saved
        return Uniform(*law._ends)
    return law


class FromScipy(Distribution):
    family = "scipy"

    def __init__(self, frozen: Any) -> None:
        is_new = isinstance(frozen, Variable)
        if not is_new and not hasattr(frozen, "dist"):
            if frozen.shapes:
                raise ShopError(
                    f"scipy.stats.{frozen.name} needs its parameters: call it with {frozen.shapes}"
                )
            frozen = frozen()
        self._frozen = frozen
        name = repr(frozen) if is_new else frozen.dist.name
        self._read_moments(f"scipy's {name}" if is_new else f"scipy.stats.{name}")
        self._given = {"name": name} | ({} if is_new else _parameters(frozen))
        if is_new or type(_lookup().get(name)) is not type(frozen.dist):
            self._given["object"] = frozen
        else:
            self._memoryless = name == "expon" and self._ends[0] == 0

    def _read_moments(self, title: str) -> None:
        lowest = self._frozen.support()[0]
        if np.ndim(lowest) or np.isnan(lowest):
            raise ShopError(f"the parameters of {title} are not valid; give one number for each")
        with np.errstate(all="ignore"):
            mean = float(self._frozen.mean()) if lowest > -math.inf else 0.0
            if lowest < -_ROUNDING * (abs(mean) if math.isfinite(mean) else 1):
                raise ShopError(
                    f"{title} can give a negative time; use a distribution that starts at zero, "
                    "such as qnet.dist.Normal"
                )
            if not math.isfinite(mean):
                raise ShopError(f"{title} has no finite mean with these parameters; change them")
            variance = float(self._frozen.var())
        self._set_moments(mean, 0)
        if variance and not -1e-12 * mean**2 < variance < 0:  # that of a constant may round below 0
            self._scv = variance / mean**2 if 0 < variance < math.inf else math.inf

    def to_dict(self) -> dict[str, Any]:
        if "object" in self._given:
            raise ShopError(
                "only scipy's named distributions, such as stats.gamma(2), can be saved or varied by a "
                "parameter; use one of those, or empirical or discrete"
            )
        # JSON has no number for the open end of a truncated law.
        return {key: str(v) if v in (math.inf, -math.inf) else v for key, v in super().to_dict().items()}

    @property
    def _ends(self) -> tuple[float, float]:
        lowest, highest = self._frozen.support()
        return max(float(lowest), 0.0), float(highest)

    @property
    def _is_discrete(self) -> bool:
        law = self._frozen
        return law.is_discrete if isinstance(law, Variable) else not hasattr(law.dist, "pdf")

    @cached_property
    def _unshifted(self) -> tuple[Any, float]:
        """A discrete law without its loc, and that loc, whose fraction scipy loses in draws and shares."""
        if isinstance(self._frozen, Variable):
            return self._frozen, 0.0
        parameters = _parameters(self._frozen)
        shift = parameters.pop("loc", 0.0)
        shapes = dict(zip(_shapes(self._frozen.dist), self._frozen.args, strict=False)) | self._frozen.kwds
        return (
            self._frozen.dist(**{key: shapes[key] for key in parameters}) if shift else self._frozen
        ), shift

    @cached_property
    def _knots(self) -> Floats:
        knots = _survival.knots(self._frozen.isf, *self._ends)
        bins = getattr(getattr(self._frozen, "dist", None), "_hbins", None)
        if bins is None:
            return knots
        return np.union1d(knots, np.interp(bins, bins[[0, -1]], self._ends))

    def _moment(self, order: float) -> float:
        law = self._frozen
        is_new, is_bounded = isinstance(law, Variable), math.isfinite(self._ends[1])
        with np.errstate(all="ignore"):
            if is_new and not law.has_moment(order):
                return math.inf
            if (is_bounded or not order.is_integer()) and (atoms := self._atoms()):
                value = float(atoms[1] @ atoms[0] ** order)
            elif (
                order == 3 and not is_new
            ):  # unlike moment(3), skewness is not integrated where there is none
                value = self.mean**3 * (1 + 3 * self.scv + float(law.stats("s")) * self.scv**1.5)
            elif order.is_integer():
                value = law.moment(int(order))
            elif is_new or is_bounded:
                value = _survival.moment(law.sf, self._knots, order)
            else:
                value = law.expect(lambda time: max(time, 0) ** order)
        return float(value) if value >= 0 else math.inf

    def _limited(self, limits: Floats) -> Floats:
        atoms = self._atoms()
        if atoms:
            return Discrete(*atoms)._limited(limits)
        return _survival.limited_means(self._frozen.sf, self._knots, limits)

    def _atoms(self) -> tuple[Floats, Floats] | None:
        if not self._is_discrete or self.scv == 0:
            return super()._atoms()
        law, shift = self._unshifted
        if self._is_listed:
            values, shares = law.dist.xk, law.dist.pk
        else:
            (lowest, highest), middle = law.support(), self.mean - shift
            reach = min(200 * self.sd, 1e6)
            values = np.arange(
                max(lowest, math.floor(middle - reach)), min(highest, middle + reach + 1) + 0.5
            )
            shares = law.pmf(values)
        return np.maximum(values[shares > 0] + shift, 0.0), shares[shares > 0] / shares.sum()

    @property
    def _is_listed(self) -> bool:
        return hasattr(getattr(self._frozen, "dist", None), "xk")

    def _sample(self, rng: np.random.Generator, size: int) -> Floats:
        law, shift = self._unshifted if self._is_discrete else (self._frozen, 0.0)
        if self._is_listed:  # rvs may cut these values down to whole numbers
            drawn = law.ppf(1e-300 + rng.uniform(size=size))
        else:
            drawn = law.rvs(size=size, random_state=rng)
        times = np.asarray(drawn, dtype=float) + shift
        valid = np.isfinite(times) & (times >= -_ROUNDING * self.mean)
        if not valid.all():
            raise ShopError(f"{self!r} gave the time {quote(times[~valid][0])}; times must be 0 or more")
        return np.maximum(times, 0.0)


def _parameters(frozen: Any) -> dict[str, Any]:
    given = dict(zip([*_shapes(frozen.dist), "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(value) for value in given.values()):
        raise ShopError(f"scipy.stats.{frozen.dist.name} has a list for a parameter; use discrete instead")
    return {key: float(value) for key, value in given.items()}


def from_parameters(name: Any = None, **parameters: Any) -> FromScipy:
    """What `{dist: scipy, name: beta, a: 2, b: 5}` means. Only scipy's own distributions can be named."""
    families = _lookup()
    if not isinstance(name, str) or name not in families:
        raise ShopError(unknown("scipy.stats has no distribution", name, families), ("name",))
    family = families[name]
    shapes = _shapes(family)
    _checks.known_keys(parameters, [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])])
    given = dict.fromkeys(shapes) | parameters
    numbers = {key: _checks.number(value, key, allow_infinite=key in shapes) for key, value in given.items()}
    try:
        return FromScipy(family(**numbers))
    except (TypeError, ArithmeticError) as error:
        raise ShopError(f"scipy.stats.{name} cannot take these parameters: {error}") from None


def _shapes(family: Any) -> list[str]:
    return [shape.strip() for shape in family.shapes.split(",")] if family.shapes else []


def _lookup() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}
