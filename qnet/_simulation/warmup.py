"""The warm-up by MSER: drop the start that most lowers the standard error of the rest."""

import numpy as np

from qnet._arrays import ratio
from qnet._engines.slices import SLICES, Slices
from qnet._engines.tally import BACKLOG, MOVING, WAIT, WAITING, WORKING, Tally
from qnet._types import Floats


def choose_warmup(tally: Tally, slices: Slices) -> tuple[int, bool]:
    """The slice at which to start measuring, and whether the shop had settled by then."""
    if slices.count < SLICES or len(tally) < SLICES // 4:
        return 0, True  # too few jobs to tell; the result says that the run is too short
    even = tally.grouped(SLICES)
    wait = ratio(even.visits[:, :, WAIT].sum(axis=1), even.arrivals)
    # Work in process shows the filling of a shop even where nothing waits.
    present = even.period[:, :, WAITING] + even.period[:, :, WORKING]
    if even.elsewhere.size:
        present = present + even.area(MOVING) + even.area(BACKLOG)
    wip = ratio(present.sum(axis=1), even.duration)
    dropped = max(mser(wait), mser(wip))
    jobs_before = np.cumsum(tally.arrivals) - tally.arrivals
    # The shop starts empty, so the first slice always goes.
    most, wanted = 0.6 * tally.arrivals.sum(), even.arrivals[:dropped].sum()
    cuts = [cut for cut in slices.layout(1, len(tally)).cuts if jobs_before[cut] <= most]
    first = next((cut for cut in cuts if jobs_before[cut] >= wanted), cuts[-1])
    return first, dropped < len(even) // 2 - 1


def mser(series: Floats) -> int:
    """How many values to drop, up to half of them.

    Only a start that is lower than the rest is dropped, as the start of an empty shop is. Plain MSER also
    drops any early burst of long waits, which biased the mean of a 10,000-job M/M/1 run by −2%.
    """
    mean = series.sum() / len(series)
    backwards = (series - mean)[::-1]
    kept = np.arange(1, len(series) + 1)
    totals = backwards.cumsum()
    spread = (backwards**2).cumsum() - totals**2 / kept
    spread[spread < kept * (1e-6 * mean) ** 2] = 0  # constant, but for rounding
    error = np.where((totals > 0) | (kept == len(series)), spread / kept**2, np.inf)
    return int(error[::-1][: len(series) // 2 + 1].argmin())
