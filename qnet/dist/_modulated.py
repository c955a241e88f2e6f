"""The long run of a Poisson stream whose rate follows a Markov chain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qnet import _checks
from qnet._errors import ShopError
from qnet._types import Floats


class LongRun(NamedTuple):
    rate: float
    limit: float  # of the index of dispersion
    deviation: Floats  # by state: its rate over the mean, less 1
    weights: Floats  # the deviations times the states' shares
    decay: Floats


def long_run(rates: Sequence[float], generator: Sequence[Sequence[float]]) -> LongRun:
    levels = np.array(_checks.numbers(rates, "rates"))
    switching = _checked_generator(generator, len(levels))
    scale = np.abs(switching).max() or 1.0
    if np.linalg.matrix_rank(switching / scale) < len(levels) - 1:
        raise ShopError("the chain splits into parts that never meet, so its long-run rate is not fixed")
    shares = stationary_shares(switching)
    rate = float(shares @ levels)
    if rate <= 1e-12 * levels.max():
        raise ShopError("no event occurs in the long run; give a positive rate to a state that recurs")
    # In units of the mean time between events, and with the stationary mode made to decay like the others.
    deviation = levels / rate - 1
    decay = (switching - scale * shares) / rate
    limit = 1 - 2 * float(shares * deviation @ np.linalg.solve(decay, deviation))
    return LongRun(rate, limit, deviation, shares * deviation, decay)


def stationary_shares(generator: Floats) -> Floats:
    balance = np.vstack([generator.T / (np.abs(generator).max() or 1.0), np.ones(len(generator))])
    shares = np.maximum(np.linalg.lstsq(balance, np.append(np.zeros(len(generator)), 1), rcond=None)[0], 0)
    return shares / shares.sum()


def _checked_generator(generator: Sequence[Sequence[float]], states: int) -> Floats:
    try:
        matrix = np.array(generator, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (states, states) or not np.isfinite(matrix).all():
        raise ShopError(f"generator must be {states} rows of {states} numbers, one for each of the rates")
    for state, row in enumerate(matrix):
        if np.delete(row, state).min(initial=0) < 0 or abs(row.sum()) > 1e-9 * abs(row[state]):
            raise ShopError(f"row {state + 1} of generator must add up to 0, with only its diagonal negative")
    return matrix
