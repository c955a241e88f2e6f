"""The stationary mean of a reflected Brownian motion in the orthant (Dai and Harrison 1992).

The density is sought as an exponential times a polynomial, so that the stationarity equation holds for every
test polynomial up to a degree. Writing it in Laguerre polynomials is ours.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from qnet._types import Floats, Ints

MOST_TERMS = 5000


@dataclass(frozen=True)
class Motion:
    """Its drift is −reflection @ slack."""

    reflection: Floats
    covariance: Floats
    slack: Floats

    def decay_rates(self) -> Floats:
        """Those of the exponential density that the expansion starts from."""
        return 2 * self.slack * np.diag(self.reflection) / np.diag(self.covariance)

    def reduced(self, kept: Ints, instant: Ints) -> "Motion":
        """The motion of `kept`, when `instant` never hold a job and all the others never idle."""
        reflection = self.reflection
        through = np.linalg.solve(
            reflection[np.ix_(instant, instant)].T, reflection[np.ix_(kept, instant)].T
        ).T
        mixing, both = np.hstack([np.eye(len(kept)), -through]), np.concatenate([kept, instant])
        return Motion(
            mixing @ reflection[np.ix_(both, kept)],
            mixing @ self.covariance[np.ix_(both, both)] @ mixing.T,
            self.slack[kept],
        )


def terms(dimensions: int, degree: int) -> int:
    return math.comb(dimensions + degree, degree)


def stationary_mean(motion: Motion, degree: int) -> Floats:
    size = len(motion.slack)
    if size == 1:
        return motion.covariance[0] / (2 * motion.slack * motion.reflection[0])
    diagonal = np.diag(motion.reflection)
    reflection, slack, decay = motion.reflection / diagonal, motion.slack * diagonal, motion.decay_rates()
    lowerings, faces = _operators(size, degree)
    derivatives = [-rate * lowering for rate, lowering in zip(decay, lowerings, strict=True)]

    def along(direction: Floats) -> sparse.csr_array:
        return sum(weight * derivative for weight, derivative in zip(direction, derivatives, strict=True))

    interior = along(-reflection @ slack)
    interior += sum(derivatives[i] @ along(motion.covariance[i] / 2) for i in range(size))
    boundaries = [math.sqrt(slack[i]) * faces[i] @ along(reflection[:, i]) for i in range(size)]
    system = sparse.csc_array(sparse.vstack([interior, *boundaries]))[:, 1:]
    residual = _residual_of_first_axis(system)
    # Terms 1 to `size` are those of degree one, in order of station.
    return (1 - residual[1 : size + 1] / residual[0]) / decay


def _residual_of_first_axis(system: sparse.csc_array) -> Floats:
    """e − Ay at the least-squares y, for the unit vector e."""
    system = system @ sparse.diags(1 / np.sqrt(np.asarray(system.multiply(system).sum(axis=0)).ravel()))
    normal = (system.T @ system).toarray()
    normal[np.diag_indices_from(normal)] += 1e-13
    factor = linalg.cho_factor(normal, overwrite_a=True, check_finite=False)
    residual = np.zeros(system.shape[0])
    residual[0] = 1
    for _ in range(3):  # refinement wins back the digits that the normal equations lose
        residual -= system @ linalg.cho_solve(factor, system.T @ residual, check_finite=False)
    return residual


def _operators(size: int, degree: int) -> tuple[list[sparse.csr_array], list[sparse.csr_array]]:
    """For each coordinate: the sum over all lower powers of it, and the restriction to its face."""
    powers = [
        tuple(chosen.count(i) for i in range(size))
        for total in range(degree + 1)
        for chosen in itertools.combinations_with_replacement(range(size), total)
    ]
    index = {power: position for position, power in enumerate(powers)}

    def matrix(pairs: list[tuple[int, int]]) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(pairs)), tuple(zip(*pairs, strict=True))), (len(powers),) * 2)

    def changed(power: tuple[int, ...], i: int, value: int) -> int:
        return index[(*power[:i], value, *power[i + 1 :])]

    lowerings = [
        matrix([(changed(p, i, v), index[p]) for p in powers for v in range(p[i])]) for i in range(size)
    ]
    return lowerings, [matrix([(changed(p, i, 0), index[p]) for p in powers]) for i in range(size)]
