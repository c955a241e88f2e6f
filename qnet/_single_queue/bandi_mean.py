"""Bandi, Bertsimas and Youssef's (2015) calibrated mean at one station, as published and as we correct it.

Both measure time in mean gaps between arrivals, which is ours: the printed form depends on the unit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qnet import _checks
from qnet._arrays import ratio
from qnet._checks import word
from qnet._errors import ShopError
from qnet._single_queue.erlang import pooling_factor
from qnet._types import Floats

# By what is known of the service time.
PUBLISHED_THETA = {
    "default": (-0.06, 1.07, 1.07),
    "pareto": (-0.05, 1.09, 1.11),
    "normal": (-0.02, 1.03, 1.04),
}


class Settings(NamedTuple):
    mode: str
    theta: tuple[float, ...]
    tail: float


def checked_tail(tail: object, key: str = "tail") -> float:
    index = _checks.number(tail, key)
    if not 1 < index <= 2:
        raise ShopError(f"{key} must be above 1 and at most 2, not {index:g}; 2 means a finite variance")
    return index


def checked_settings(mode: str, theta: str | Sequence[float], tail: float) -> Settings:
    mode, tail = word(mode, "mode", ["corrected", "published"]), checked_tail(tail)
    if mode == "corrected" and tail != 2:
        raise ShopError(
            'the corrected mode is for finite variances; leave tail at 2, or use mode="published"'
        )
    if isinstance(theta, str):
        return Settings(mode, PUBLISHED_THETA[word(theta, "theta", list(PUBLISHED_THETA))], tail)
    if np.shape(theta) != (3,):
        raise ShopError('theta must be three numbers, or "default", "pareto" or "normal"')
    return Settings(mode, tuple(_checks.number(value, "theta") for value in theta), tail)


def closed_form_constant(tail: float) -> float:
    return (tail - 1) / tail ** (tail / (tail - 1))


def budget_terms(servers: Floats, utilization: Floats, arrival_scv: Floats, service_scv: Floats) -> Floats:
    """What each of the three θ multiplies."""
    scale = servers * utilization**2
    return np.stack([np.ones_like(scale), scale * service_scv, scale * arrival_scv], axis=-1)


def wait_terms(
    settings: Settings, servers: Floats, utilization: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """The wait is the first plus the second times the budget."""
    gap, spare = ratio(mean, servers * utilization), servers * (1 - utilization)
    if settings.mode == "corrected":
        return np.zeros_like(gap), gap * pooling_factor(servers, utilization) / (2 * spare)
    tail = settings.tail
    return np.maximum(servers * gap - mean, 0), gap * closed_form_constant(tail) / spare ** (1 / (tail - 1))


def mean_wait(
    settings: Settings,
    servers: Floats,
    utilization: Floats,
    mean: Floats,
    arrival_scv: Floats,
    service_scv: Floats,
) -> Floats:
    servers = np.where(np.isfinite(servers), servers, 1)  # a pure delay has no utilization, and so no wait
    budget = np.maximum(budget_terms(servers, utilization, arrival_scv, service_scv) @ settings.theta, 0)
    base, slope = wait_terms(settings, servers, utilization, mean)
    return base + slope * budget
