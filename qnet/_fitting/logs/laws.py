"""A distribution for observed times, in few enough digits to read. Its mean is always theirs."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from qnet._errors import ShopError
from qnet._fitting.likelihood import ranked
from qnet._fitting.observations import FEWEST
from qnet._types import Floats
from qnet.dist import parse

_CANDIDATES = ("exponential", "gamma", "lognormal", "weibull", "uniform", "normal", "hyperexponential")
_ENOUGH_TO_CHOOSE = 2000
_KS_LIMIT, _KS_MATTERS = 1.63, 0.05  # the 1% point of √n times the distance; and a distance worth a word
_MOST_VALUES = 5
_WIDEST = 15.0  # scv
_TABLE_EDGES = (0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.985)  # closer together in the tail, which carries the mean


class Law(NamedTuple):
    spec: Any
    """As a shop file writes it."""
    is_poor: bool = False


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def shares(counts: Any) -> list[float]:
    """Rounded, with the largest taking up the slack so that they add up to 1."""
    parts = [rounded(count / sum(counts)) for count in counts]
    largest = int(np.argmax(counts))
    parts[largest] = round(1 - sum(parts) + parts[largest], 7)
    return parts


def law_of(times: Floats, mean: float | None = None) -> Law:
    """`mean` stretches the times, for a stream that was seen over only part of the log."""
    if mean is not None:
        times = times * mean / times.mean() if times.sum() > 0 else np.array([mean])
    # In order, so that the order of the log's rows cannot change the last digit.
    times = np.sort(times)
    mean = float(times.mean())
    if mean == 0 or (len(times) > 2 and np.ptp(times) <= 1e-6 * mean):
        return Law(rounded(mean, 6))
    if 2 * len(times) < FEWEST:
        return Law({"dist": "exponential", "mean": rounded(mean)})
    scv = float(times.var(ddof=1)) / mean**2
    gamma = {"dist": "gamma", "mean": rounded(mean), "scv": rounded(scv, 3)}
    _, firsts, counts = np.unique((times / mean).round(6), return_index=True, return_counts=True)
    if len(counts) <= _MOST_VALUES and len(times) >= 10 * len(counts):
        values = [rounded(value, 5) for value in times[firsts]]
        return Law({"dist": "discrete", "values": values, "probabilities": shares(counts)})
    positive = times[times > 0]
    if len(positive) < FEWEST or np.ptp(positive) <= 1e-6 * mean:
        return Law(gamma)
    size = min(len(positive), _ENOUGH_TO_CHOOSE)
    sample = positive[((np.arange(size) + 0.5) * len(positive) / size).astype(int)]
    # The scv of n exponential times has a standard error of 2/√n.
    unlikely = {"exponential": abs(scv - 1) > 6 / np.sqrt(len(positive)), "hyperexponential": scv < 1.2}
    families = [family for family in _CANDIDATES if not unlikely.get(family)]
    candidates, _ = ranked(sample, families, np.log(len(positive)), min(len(positive) / size, 10))
    if not candidates:
        return Law(gamma, is_poor=True)
    family, fitted, *_ = candidates[0]
    distance = (
        np.abs(fitted.cdf(sample) - (np.arange(size) + 0.5) / size).max() + 1 - len(positive) / len(times)
    )
    fits = distance * np.sqrt(len(times)) <= _KS_LIMIT
    spec = gamma | {"dist": family}
    if family == "exponential":
        spec = {"dist": family, "mean": gamma["mean"]}
    elif family == "lognormal" and fits:  # the variance of a long-tailed sample is too noisy to use
        spec["scv"] = rounded(np.expm1(np.log(positive).var()), 3)
    elif family == "hyperexponential":
        branches = fitted.distribution.to_dict()
        fast = int(np.argmin(branches["means"]))
        spec["r"] = rounded(branches["probabilities"][fast] * branches["means"][fast] / sample.mean(), 2)
    try:
        parse(spec)
    except ShopError:  # the family cannot have the moments of all the times
        spec = gamma
    return Law(spec, is_poor=not fits and distance > _KS_MATTERS)


def delay_law(times: Floats) -> Any:
    """Delays are often none at all, or very long. If no family has their shape, they are a short table."""
    times = np.sort(times)
    if (times > 0).mean() > 0.95:
        spec = law_of(times).spec
        if _has_shape_of(spec, times):
            return spec
    positive = times[times > 0]
    parts = np.split(positive, np.unique(np.round(np.array(_TABLE_EDGES) * len(positive)).astype(int)))
    counts: Counter[float] = Counter()
    for part in filter(len, [times[times <= 0], *parts]):
        counts[rounded(part.mean(), 3)] += len(part)
    if len(counts) == 1:
        return next(iter(counts))
    return {"dist": "discrete", "values": list(counts), "probabilities": shares(list(counts.values()))}


def _has_shape_of(spec: Any, times: Floats) -> bool:
    law, chances = parse(spec), (0.25, 0.5, 0.75, 0.9)
    if 2 * len(times) < FEWEST:  # too few to have a shape
        return True
    drawn = np.quantile(law.sample(np.random.default_rng(0), _ENOUGH_TO_CHOOSE), chances)
    is_close = np.isclose(drawn, np.quantile(times, chances), rtol=0.1, atol=0.12 * times.mean())
    return bool(is_close.all() and law.scv <= 2 * times.var() / times.mean() ** 2 + 0.01)


def scaled(spec: Any, factor: float, spread: float = 1.0) -> Any:
    """One of this file's laws with its mean multiplied, and its times first raised to the power `spread`."""
    if factor == spread == 1:
        return spec
    if not isinstance(spec, dict):
        return rounded(spec * factor)
    if "values" in spec:
        values, chances = np.array(spec["values"]), np.array(spec["probabilities"])
        values = values**spread * (factor * (values @ chances) / (values**spread @ chances))
        return spec | {"values": [rounded(value, 3) for value in values]}
    if spread != 1:  # exact for the lognormal
        scv = min((1 + spec.get("scv", 1)) ** spread**2 - 1, _WIDEST)
        spec = spec | {"scv": rounded(scv, 3)}
        if spec["dist"] != "lognormal":
            spec = {"dist": "gamma", "mean": spec["mean"], "scv": spec["scv"]}
    return spec | {"mean": rounded(spec["mean"] * factor)}
