"""The upper tail of any law, on one grid of multiples of its mean."""

import itertools
from functools import lru_cache

import numpy as np

from qnet._types import Floats
from qnet.dist import Distribution

# A law gives its limited means on an even grid only, so the grid is several, each coarser than the last.
_CELLS, _COARSER, _GRIDS = 32, 8, 8
_STEPS = [0.5 * _COARSER**level for level in range(_GRIDS)]
_SKIPPED = [0, *itertools.repeat(_CELLS // _COARSER, _GRIDS - 1)]  # cells that the grid before covers
_NEGLIGIBLE = 1e-13

# In units of the mean, largest first.
SIZES = np.concatenate(
    [step * np.arange(skipped + 1, _CELLS + 1) for step, skipped in zip(_STEPS, _SKIPPED, strict=True)]
)[::-1]


@lru_cache(maxsize=256)
def chances_of_at_least(law: Distribution) -> Floats:
    """For each of SIZES, with every value shared between the two sizes beside it so as to keep the mean."""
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
