"""The upper tail of any law, on one grid of multiples of its mean."""

import itertools
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qnet._types import Floats
from qnet.dist import Distribution, Erlang, Exponential, Gamma, Lognormal

# A law gives its limited means on an even grid only, so the grid is several, each coarser than the last.
_CELLS, _COARSER, _GRIDS = 32, 8, 8
_STEPS = [0.5 * _COARSER**level for level in range(_GRIDS)]
_SKIPPED = [0, *itertools.repeat(_CELLS // _COARSER, _GRIDS - 1)]  # cells that the grid before covers
_NEGLIGIBLE = 1e-13
# A sweep of the mean of such a law works out its tail only once.
_SHAPED_BY_SCV: dict[type, Callable[[float, float], Distribution]]
_SHAPED_BY_SCV = {Exponential: Gamma, Erlang: Gamma, Gamma: Gamma, Lognormal: Lognormal}

# In units of the mean, largest first.
SIZES = np.concatenate(
    [step * np.arange(skipped + 1, _CELLS + 1) for step, skipped in zip(_STEPS, _SKIPPED, strict=True)]
)[::-1]


def chances_of_at_least(law: Distribution) -> Floats:
    """For each of SIZES, with every value shared between the two sizes beside it so as to keep the mean."""
    if not law.mean:
        return np.zeros(len(SIZES))
    family = _SHAPED_BY_SCV.get(type(law))
    return _of_shape(family, law.scv) if family and 1e-6 < law.scv < 1e6 else _of_law(law)


@lru_cache(maxsize=256)
def _of_shape(family: Callable[[float, float], Distribution], scv: float) -> Floats:
    return _of_law(family(1, scv))


@lru_cache(maxsize=256)
def _of_law(law: Distribution) -> Floats:
    pieces = []
    for step, skipped in zip(_STEPS, _SKIPPED, strict=True):
        limited = law._limited_means(step * law.mean, _CELLS)
        pieces.append((limited[skipped + 1 :] - limited[skipped:-1]) / (step * law.mean))
        if not pieces[-1][-1] > _NEGLIGIBLE:
            break
    found = np.minimum.accumulate(np.concatenate(pieces))
    chances = np.zeros(len(SIZES))
    chances[: len(found)] = np.where(found > _NEGLIGIBLE, found, 0)
    chances.flags.writeable = False
    return chances[::-1]
