"""Which parameters of a law are times, rates or shares, and so may carry a unit."""

from typing import Any

from qnet._units import as_rate, as_share, as_time, each

RATES = ("rate", "rates", "generator")
_TIMES = ("mean", "sd", "scale", "low", "mode", "high", "value", "values", "means", "loc")
_SHARES = ("probabilities", "initial", "r")


def times_of(family: str) -> tuple[str, ...]:
    return (*_TIMES, "mu", "sigma") if family == "normal" else _TIMES


def without_unit(family: str, key: str, value: Any) -> Any:
    if not isinstance(value, str | list | tuple):
        return value
    if key in times_of(family):
        return each(as_time, value, key)
    if key in RATES:
        return each(as_rate, value, key)
    return each(as_share, value, key) if key in _SHARES else value
