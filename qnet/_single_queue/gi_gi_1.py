"""The mean wait of GI/GI/1 from Spitzer's identity, to about five digits.

Put both times on a lattice, and let φ(z) be the transform of service less interarrival time. Then
W = −Σ k a_k over k > 0, where the a_k are the coefficients of log((1 − φ(z)) / (1 − 1/z)).
"""

import math

import numpy as np

from qnet._errors import UnsupportedError
from qnet._types import Floats
from qnet.dist import Distribution
from qnet.dist._lattice import common_unit

_FEWEST_POINTS, _MOST_POINTS = 1 << 12, 1 << 21
_STEPS_A_SERVICE = 128
# The shares of the lattice at which the two times are cut off.
_SERVICE_PART, _GAP_PART = 16, 4


def gi_gi_1(interarrival: Distribution, service: Distribution, steps: int = _STEPS_A_SERVICE) -> float:
    slack, spread = interarrival.mean - service.mean, math.hypot(interarrival.sd, service.sd)
    # A hundred times any wait that is at all likely.
    idle = slack / interarrival.mean
    reach = 200 * service.mean * (min(1, 10 * idle) + interarrival.scv + service.scv) / idle
    unit = common_unit(interarrival, service)
    if unit * _MOST_POINTS > 2 * reach:
        step = unit / 2
    else:
        # Where regular times leave little slack, the lattice must be fine beside their spread.
        scale = min(service.mean, spread) if slack < 5 * spread else min(service.mean, slack)
        step = max(min(service.mean, 4 * scale) / steps, reach / _MOST_POINTS)
        if reach / _MOST_POINTS > scale / 8:
            raise UnsupportedError("the load is too heavy for the GI/GI/1 solver; the bounds are close there")
        for law in (interarrival, service):
            if not law.scv and law.mean > 2 * step:  # between two points, a constant would gain a variance
                step = law.mean / (2 * (law.mean // (2 * step)))
    points = _FEWEST_POINTS
    while points < _MOST_POINTS and (
        points * step < reach or _has_tail(service, points * step / _SERVICE_PART)
    ):
        points *= 2
    gap = np.diff(interarrival._limited_means(step, points // _GAP_PART)) / step
    work = np.diff(service._limited_means(step, points // _SERVICE_PART)) / step

    def wait(gap_tail: Floats, work_tail: Floats, unit: float) -> float:
        # Put back the part of the service time that was cut off, as it would count in M/G/1.
        lost_square = service.moment(2) - unit**2 * (2 * np.arange(len(work_tail)) + 1) @ work_tail
        within = unit * _lattice_wait(gap_tail, work_tail) * (interarrival.mean - unit * work_tail.sum())
        return float(within + lost_square / 2 * is_cut) / (interarrival.mean - service.mean)

    is_cut = work[-1] > 1e-12
    # The lattice adds variance in proportion to its step squared, which two steps cancel.
    coarse = wait((gap[::2] + gap[1::2]) / 2, (work[::2] + work[1::2]) / 2, 2 * step)
    result = (4 * wait(gap, work, step) - coarse) / 3
    return result if result > 1e-9 * service.mean else 0.0


def _has_tail(law: Distribution, limit: float) -> bool:
    return bool((law.mean - law._limited_means(limit, 1)[1]) * limit > 1e-5 * law.mean**2)


def _lattice_wait(gap_tail: Floats, work_tail: Floats) -> float:
    """Each tail holds P(time > k) for k = 0, 1, …."""
    points = len(gap_tail) * _GAP_PART
    # On a circle a little wider than |z| = 1, where regular arrivals would put zeros.
    growth = 25 / points
    z = np.exp(growth - 2j * np.pi * np.arange(points // 2 + 1) / points)
    work = np.fft.rfft(work_tail * np.exp(growth * np.arange(len(work_tail))), points)
    gap = np.fft.rfft(gap_tail * np.exp(-growth * np.arange(len(gap_tail))), points).conj()
    coefficients = np.fft.irfft(np.log((1 - (1 - z) * work) * gap - z * work), points)[: points // 2]
    k = np.arange(points // 2)
    return -float((k * np.exp(-growth * k)) @ coefficients)
