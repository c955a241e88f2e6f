"""What is left of a time that is known to be longer than what has been spent of it."""

from collections.abc import Callable

import numpy as np

from qnet._types import Floats

_ENOUGH = 32  # long times, to stand for all those of a far tail


def excess(sample: Callable[[int], Floats], spent: float, count: int, rng: np.random.Generator) -> Floats:
    """So many draws of it. They are 0 if the time cannot be that long."""
    for size in (max(64, 3 * count), max(4096, 16 * count), 262_144):
        times = sample(size)
        longer = times[times > spent]
        if len(longer) >= count:
            return longer[:count] - spent
        if size > 64 and len(longer) >= max(_ENOUGH, count // 2):
            break
        if size >= 4096 and times.min() == times.max():
            return np.zeros(count)
    if len(longer) >= _ENOUGH:
        return rng.choice(longer, count) - spent
    # So far out, the excess is like that of the longest times drawn. It is near 0 where the law ends.
    longest = np.sort(np.partition(times, -_ENOUGH - 1)[-_ENOUGH - 1 :])
    return rng.choice(longest[1:], count) - longest[0]
