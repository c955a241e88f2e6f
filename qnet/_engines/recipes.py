"""The laws that the compiled sampler draws from. NumPy draws from the others."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from qnet import dist
from qnet.dist._discrete import Chooser

# As in qnet/_fast/core/sampler.pyx.
Kind = IntEnum("Kind", "CONSTANT UNIFORM EXPONENTIAL GAMMA LOGNORMAL CHOICE HYPEREXPONENTIAL", start=0)

# Above this a gamma time can round to 0, which NumPy's blocks of interarrival times are checked for.
_MOST_GAMMA_SCV = 20
# The compiled exp is right up to here, and the normal sampler never passes 14.
_MOST_EXPONENT = 700


class Recipe(NamedTuple):
    kind: int
    numbers: tuple[float, ...]


def recipe_for(law: dist.Distribution | Chooser) -> Recipe | None:
    if not type(law).__module__.startswith("qnet."):  # a subclass may sample in its own way
        return None
    return Recipe(Kind.CHOICE, tuple(law.thresholds)) if isinstance(law, Chooser) else _of_law(law)


@lru_cache(maxsize=256)
def _of_law(law: dist.Distribution) -> Recipe | None:
    match law:
        case _ if law.scv == 0:
            return Recipe(Kind.CONSTANT, (law.mean,)) if law.mean else None
        case dist.Exponential() | dist.Gamma() | dist.Erlang() if law.scv == 1:
            return Recipe(Kind.EXPONENTIAL, (law.mean,))
        case dist.Gamma() | dist.Erlang() if law.scv <= _MOST_GAMMA_SCV:
            return Recipe(Kind.GAMMA, (1 / law.scv, law.mean * law.scv))
        case dist.Lognormal() if abs(law._mu) + 14 * law._sigma < _MOST_EXPONENT:
            return Recipe(Kind.LOGNORMAL, (law._mu, law._sigma))
        case dist.Hyperexponential():
            return Recipe(Kind.HYPEREXPONENTIAL, (*law._branch.thresholds, *law._means))
        case dist.Uniform():
            return Recipe(Kind.UNIFORM, (law._low, law._high - law._low))
    return None
