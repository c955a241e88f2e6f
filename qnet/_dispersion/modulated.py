"""The dispersion of a Markov-modulated Poisson stream."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qnet import _checks
from qnet._dispersion.curve import Dispersion
from qnet._errors import ShopError
from qnet.dist._base import Floats


def modulated(rates: Sequence[float], generator: Sequence[Sequence[float]]) -> Dispersion:
    """The dispersion of a Poisson stream whose rate is `rates[i]` while a Markov chain is in state i.

    `generator[i][j]` is the rate of switching from state i to state j, and each row adds up to 0.

    >>> round(modulated([0, 2], [[-1, 1], [1, -1]]).limit, 6)
    2.0
    """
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
    return Dispersion(rate, limit, partial(_curve, shares * deviation, decay, deviation))


def stationary_shares(generator: Floats) -> Floats:
    balance = np.vstack([generator.T / (np.abs(generator).max() or 1.0), np.ones(len(generator))])
    shares = np.maximum(np.linalg.lstsq(balance, np.append(np.zeros(len(generator)), 1), rcond=None)[0], 0)
    return shares / shares.sum()


def _curve(weights: Floats, decay: Floats, deviation: Floats, counts: Floats) -> Floats:
    """1 + (2/t) × the covariance of the rate, integrated twice."""
    from scipy.linalg import expm

    size, once = len(decay), np.linalg.solve(decay, deviation)
    twice = np.linalg.solve(decay, once)
    speeds = np.abs(np.linalg.eigvals(decay).real)
    values = []
    for count in counts:
        if count * speeds.min() > 40:
            integral = -once - twice / count
        else:  # a larger exponential holds the integral without cancellation
            block = np.zeros((size + 2, size + 2))
            block[:size, :size], block[:size, size], block[size, size + 1] = decay * count, deviation, 1
            integral = count * expm(block)[:size, size + 1]
        values.append(1 + 2 * weights @ integral)
    return np.array(values)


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
