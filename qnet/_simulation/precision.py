"""How much longer a run must be before its total wait is known well enough."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from qnet._engines.options import Options
from qnet._engines.tally import COUNT, WAIT, Tally
from qnet._errors import listing
from qnet._network.network import Network
from qnet._simulation import intervals
from qnet._simulation.growth import runaway
from qnet._simulation.rare_events import RareEvents
from qnet._types import Floats

MOST_JOBS_FOR_PRECISION = 10**9  # unless `jobs` says otherwise
_LONG_RUN = 2e6  # jobs
_WORTH_WAITING_FOR = 0.05  # a station's share of the waiting


def independent_rows(runs: Sequence[Tally]) -> Tally:
    """The batches of a single run, or else a row for each replication."""
    if len(runs) == 1:
        return runs[0].grouped(intervals.BATCHES)
    return Tally.joined([run.grouped(1) for run in runs])


def total_wait(tally: Tally) -> tuple[Floats, Floats]:
    """The sums whose ratio is a job's mean total wait."""
    return tally.exits[:, :, WAIT].sum(axis=1)[:, None], tally.exits[:, :, COUNT].sum(axis=1)[:, None]


def growth_needed(independent: Tally, precision: float, rare: RareEvents) -> float:
    """How many times longer a run must be for the total wait's interval to be as narrow as `precision`."""
    (mean,), (half_width,) = intervals.estimate(*total_wait(independent))
    if math.isnan(half_width):
        return 4.0
    return float(rare.total_half_width(half_width) / (precision * mean)) ** 2 if half_width else 0.0


def growth_to_go(
    network: Network, options: Options, runs: Sequence[Tally], settled: Sequence[bool], is_steady: bool
) -> float:
    """As `growth_needed`, but an interval that cannot be trusted does not count as narrow.

    It is 0 where going on is of no use: better to say so after a second than after the longest run allowed.
    """
    assert options.precision is not None
    rows = independent_rows(runs)
    rare, length = RareEvents(network, rows, len(runs), is_steady), runs[0].arrivals.sum()
    is_slow = (is_steady or len(runs) == 1) and slowness(network, runs, settled, _WORTH_WAITING_FOR)
    # The width of a run that lacks its rare events says little of how far there is to go.
    growth = max(rare.growth or growth_needed(rows, options.precision, rare), 2.5 if is_slow else 0)
    if options.jobs is None and length > _LONG_RUN and length * growth > 4 * MOST_JOBS_FOR_PRECISION:
        return 0.0
    return 0.0 if length > _LONG_RUN / 10 and not rare.growth and runaway(network, runs[0], 0) else growth


def slowness(network: Network, runs: Sequence[Tally], settled: Sequence[bool], least_share: float = 1e-3) -> str | None:
    """How the shop changes too slowly for runs of this length, if it does in the average one."""
    if 2 * sum(settled) <= len(runs):
        return "the shop had not settled halfway through it"
    correlations, waited = [], np.zeros(len(network.stations))
    for tally in runs:
        waits, visits = (network.by_station(tally.visits[:, :, column]) for column in (WAIT, COUNT))
        wait, jobs = total_wait(tally)
        correlations.append(intervals.neighbour_correlation(np.hstack([waits, wait]), np.hstack([visits, jobs])))
        waited += waits.sum(axis=0)
    slow = np.mean(correlations, axis=0) > intervals.MOST_CORRELATION
    # A station where next to nothing waits can show one burst across two slices.
    if names := listing(itertools.compress(network.stations, slow[:-1] & (waited > least_share * waited.sum())), 5):
        return f"the queue at {names} changes too slowly"
    return "the total wait changes too slowly" if slow[-1] else None
