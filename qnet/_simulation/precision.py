"""How much longer a run must be before its total wait is known well enough."""

import math
from collections.abc import Sequence

import numpy as np

from qnet._engines.options import Options
from qnet._engines.tally import Tally
from qnet._network.network import Network
from qnet._simulation import intervals
from qnet._simulation.growth import runaway
from qnet._simulation.memory import Memory, total_wait
from qnet._simulation.rare_events import RareEvents
from qnet._simulation.stack import Measured, Stack

MOST_JOBS_FOR_PRECISION = 10**9  # unless `jobs` says otherwise
_LONG_RUN = 2e6  # jobs
_WORTH_WAITING_FOR = 0.05  # a station's share of the waiting
# A shorter run may look precise only because it missed the long queues, and would stop just then.
_MOST_NOISE = 0.1


def independent_rows(runs: Sequence[Tally], blocks: Sequence[Tally] = ()) -> Tally:
    """The batches of a single run, or else a row for each replication, as `blocks` have already."""
    if len(runs) == 1 and not blocks:
        return runs[0].grouped(intervals.BATCHES)
    return Tally.joined([*(run.grouped(1) for run in runs), *blocks])


def growth_needed(rare: RareEvents, design: int, independent: Tally, precision: float) -> float:
    """How many times longer a run must be for the total wait's interval to be as narrow as `precision`."""
    (mean,), (half_width,) = intervals.estimate(*total_wait(independent))
    if math.isnan(half_width):
        return 4.0
    return float(rare.total_half_width(design, half_width) / (precision * mean)) ** 2 if half_width else 0.0


def growth_to_go(
    network: Network, options: Options, runs: Sequence[Tally], settled: Sequence[bool], is_steady: bool
) -> float:
    """As `growth_needed`, but an interval that cannot be trusted does not count as narrow.

    It is 0 where going on is of no use: better to say so after a second than after the longest run allowed.
    """
    assert options.precision is not None
    rows = independent_rows(runs)
    stack = Stack([Measured(network, rows, runs, settled, len(runs), is_steady)])
    rare, memory, length = RareEvents(stack), Memory(stack), runs[0].arrivals.sum()
    is_slow, for_rare = (
        (is_steady or len(runs) == 1) and memory.slowness(_WORTH_WAITING_FOR)[0],
        rare.growth[0],
    )
    # The width of a run that lacks its rare events says little of how far there is to go.
    growth = max(for_rare or growth_needed(rare, 0, rows, options.precision), 2.5 if is_slow else 0)
    if is_steady:
        shares, noise = memory.predicted_noise
        growth = max(growth, float(np.sum((shares * noise) ** 2)) / _MOST_NOISE**2)
    if options.jobs is None and length > _LONG_RUN and length * growth > 4 * MOST_JOBS_FOR_PRECISION:
        return 0.0
    return 0.0 if length > _LONG_RUN / 10 and not for_rare and runaway(network, runs[0], 0) else growth
