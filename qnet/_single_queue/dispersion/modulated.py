"""The dispersion of a Markov-modulated Poisson stream."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qnet._single_queue.dispersion.curve import Dispersion
from qnet._types import Floats
from qnet.dist._modulated import long_run


def modulated(rates: Sequence[float], generator: Sequence[Sequence[float]]) -> Dispersion:
    """The dispersion of a Poisson stream whose rate is `rates[i]` while a Markov chain is in state i.

    `generator[i][j]` is the rate of switching from state i to state j, and each row adds up to 0.

    >>> round(modulated([0, 2], [[-1, 1], [1, -1]]).limit, 6)
    2.0
    """
    stream = long_run(rates, generator)
    return Dispersion(
        stream.rate, stream.limit, partial(_curve, stream.weights, stream.decay, stream.deviation)
    )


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
