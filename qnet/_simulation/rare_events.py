"""Whether a run has seen enough of the rare events that its shop's laws predict.

Batch means know nothing of an event that the run has missed, so such a run has both a low mean and a narrow
interval. The laws say how much waiting is due to the few largest events that such a run should have.
If that is a little, the intervals are widened by it. If it is much, the run is too short.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qnet._arrays import ratio
from qnet._engines.tally import MOVING, SERVICE, WAIT
from qnet._errors import describe_place
from qnet._results.tables import Columns
from qnet._simulation import intervals
from qnet._simulation.hazards import Hazards
from qnet._simulation.stack import Stack
from qnet._simulation.tails import SIZES, chances_of_at_least
from qnet._types import Flags, Floats

FEWEST_JOBS = 1000  # a shorter run is not trusted in any case
_MISSABLE = 3  # one run in twenty has none of the events that it should have three of
_FEW = 10
_MOST_SHARE, _MOST_AT_A_STATION = 0.2, 0.5  # of the waiting, that may rest on so few events
_LEAST_SHARE = 0.02  # of all the waiting; less is left to the wider interval
_MOST_WIDENING = 3  # past this, an interval would rest on the prediction and not on the run
_EPISODES = 8  # that must fit into a replication, which starts empty
_NEVER = 2.0**40
_WIDENED = ("wait_ci", "flow_time_ci", "queue_length_ci", "wip_ci")

_EVENTS = {
    "service": "very long service times at {}",
    "per_piece": "very long times by the piece at {}",
    "load": "very long load times at {}",
    "unload": "very long unload times at {}",
    "maintenance": "stops for maintenance at {}",
    "setup": "long setups at {}",
    "failures": "long repairs at {}",
    "travel": "very long travel times before {}",
    "batch": "large batches of {}",
    "gap": "very long gaps in {}",
    "mmpp": "long spells in one state of the mmpp of {}",
}


class _Owed(NamedTuple):
    """Time that is due to a few events. The last axis has the stations' queues, all queues, and all else."""

    by_hazard: Floats
    together: Floats


class _Largest(NamedTuple):
    """By design and hazard, and then by size from the largest down."""

    sizes: Floats
    at_least: Floats  # how many events are expected of at least that size
    excess: Floats  # of the size over the hazard's grace
    before: Floats  # for one event, on a first axis: what larger sizes add to the mean excess and its square
    harmful: Floats  # by design and hazard only: how many events are expected to have any excess


class RareEvents:
    """Of each design of a stack."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self._length = stack, stack.duration / stack.replications
        judged = (stack.arrivals >= FEWEST_JOBS) & (self._length > 0)
        judged &= stack.replications > 1 or not stack.like.runs_dry
        self._is_any_judged = judged.any()
        if self._is_any_judged:
            self._hazards = Hazards(stack, judged)
            longest, flow = self._hazards.longest_queues(), self._hazards.flow
            longest = longest if stack.is_steady else np.minimum(longest, flow * self._length[:, None])
            self._longest = np.minimum(longest, 1e30)[:, None]

    @cached_property
    def growth(self) -> list[float]:
        """How many times longer each run must be to see enough of them; 0 if it has."""
        lacks = self._lacking.any(axis=1)
        growth, longer = np.where(lacks, 2.0, 0.0), 2.0
        while longer < _NEVER and lacks.any():
            allowed = self._shares * (self._measured[0] + self._few.together)
            lacks &= ((self._owed(_FEW / longer, longer).together > allowed) & self._lacking).any(axis=1)
            growth[lacks] = longer = 2 * longer
        return list(growth.tolist())

    def warning(self, design: int) -> str | None:
        if not (growth := self.growth[design]):
            return None
        stack, hazards, worst = self._stack, self._hazards, self._worst[design]
        kind, where = hazards.cause(design, worst)
        place, counted = describe_place(where), ""
        events, seen = _EVENTS[kind].format(place), hazards.seen.item(design, worst)
        if (
            kind in ("failures", "service")
            and min(seen, expected := hazards.expected.item(design, worst)) < 10 * _FEW
        ):
            events = f"failures of {place}" if kind == "failures" else f"visits to {place}"
            counted = f" (about {seen:,.0f}, where {expected:,.3g} are to be expected)"
        elif kind not in ("mmpp", "maintenance") and hazards.laws[design][worst].scv:
            counted = ", from the tail of their distribution"
        jobs = growth * stack.arrivals.item(design) / stack.replications
        if not stack.is_steady:
            advice = f"Ask for about {growth * stack.replications:,.0f} replications."
        elif jobs < 1e10:
            advice = f"Run about {float(f'{jobs:.1g}'):,.0f} jobs or more, or set precision."
        else:
            advice = "No practical run is long enough; truncate the distribution, or use analyze."
        return (
            f"The run is too short for its intervals to be trusted: it has seen too few {events}{counted}. "
            f"Such rare events have a large effect on the mean, which may be far off. {advice}"
        )

    def total_half_width(self, design: int, half_width: float) -> float:
        """That of a job's total wait, widened."""
        missable = ratio(self._missable[design, -2], self._stack.exits[design].sum())
        return float(_wider(np.array(half_width), missable))

    def widen_parts(self, stations: Columns, steps: Columns, jobs: Columns) -> None:
        """In place, for a stack of one: the intervals of the figures that waiting bears on."""
        network, (visits,), (exits,), (time,) = (
            self._stack.like,
            self._stack.visits,
            self._stack.exits,
            self._stack.duration,
        )
        at_stations, in_all, elsewhere = np.split(self._missable[0], [-2, -1])
        at_steps = ratio(at_stations, network.by_station(visits))[network.station] * visits
        _widen(stations, at_stations, 0, network.by_station(visits), time)
        _widen(steps, at_steps, 0, visits, time)
        _widen(jobs, np.minimum(network.by_job(at_steps), in_all), elsewhere * (len(exits) == 1), exits, time)

    def widen_totals(self, totals: Columns) -> None:
        """The same, where the columns are by design."""
        stack = self._stack
        _widen(totals, self._missable[:, -2], self._missable[:, -1], stack.exits.sum(axis=1), stack.duration)

    @cached_property
    def _missable(self) -> Floats:
        if not self._is_any_judged:
            return np.zeros((len(self._stack), len(self._shares)))
        return self._owed(_MISSABLE).together

    @cached_property
    def _few(self) -> _Owed:
        return self._owed(_FEW)

    @cached_property
    def _worst(self) -> list[int]:
        """By design: the hazard to which most of what it lacks is due."""
        return list((self._few.by_hazard * self._lacking[:, None]).sum(axis=2).argmax(axis=1).tolist())

    @cached_property
    def _shares(self) -> Floats:
        return np.array([_MOST_AT_A_STATION] * len(self._stack.like.stations) + [_MOST_SHARE] * 2)

    @cached_property
    def _measured(self) -> tuple[Floats, Floats]:
        """The time spent, in the columns of `_Owed`, and its half-width. The last has the waiting too."""
        stack, rows = self._stack, self._stack.rows
        waits = stack.like.by_station(rows.visits[:, :, WAIT])
        stays = rows.visits[:, :, SERVICE].sum(axis=1) + rows.area(MOVING).sum(axis=1) + waits.sum(axis=1)
        spent, count = np.column_stack([waits, waits.sum(axis=1), stays]), stack.arrivals[:, None]
        mean, half_width = intervals.estimate(stack.split(spent), stack.split(rows.arrivals[:, None]), 1)
        return mean * count, np.where(np.isnan(half_width), 0, half_width) * count

    @cached_property
    def _lacking(self) -> Flags:
        if not self._is_any_judged:
            return np.zeros((len(self._stack), 1), dtype=bool)
        (spent, half_width), few = self._measured, self._few.together
        # A run that has had more than its share of them is wide, and no more to be trusted.
        at_least = np.maximum(spent - half_width, spent / 4)
        matters = few > _LEAST_SHARE * at_least[:, [-2] * (few.shape[1] - 1) + [-1]]
        return matters & ((few > self._shares * at_least) | (self._missable > _MOST_WIDENING * half_width))

    @cached_property
    def _largest(self) -> _Largest:
        hazards = self._hazards
        laws = {id(law): law for own in hazards.laws for law in own}  # designs have most of them in common
        positions = dict(zip(laws, itertools.count()))
        which = np.array([[positions[id(law)] for law in own] for own in hazards.laws])
        chances = np.array([chances_of_at_least(law) for law in laws.values()])
        possible = slice(int(chances.any(axis=0).argmax()), None)
        sizes = np.array([law.mean for law in laws.values()])[which, None] * SIZES[possible]
        sizes = sizes if self._stack.is_steady else np.minimum(sizes, self._length[:, None, None])
        at_least = hazards.expected[:, :, None] * chances[:, possible][which]
        excess, before = np.maximum(sizes - hazards.grace[:, :, None], 0), np.zeros((2, *sizes.shape))
        first, second = before[:, :, :, 1:]
        np.multiply(np.diff(chances[:, possible], prepend=0)[:, :-1][which], excess[:, :, :-1], out=first)
        np.multiply(first, excess[:, :, :-1], out=second)
        last = np.count_nonzero(excess, axis=2, keepdims=True) - 1
        harmful = (np.take_along_axis(at_least, last, 2) * (last >= 0))[:, :, 0]
        return _Largest(sizes, at_least, excess, before.cumsum(axis=3, out=before), harmful)

    def _sums_of_largest(self, wanted: Floats) -> Floats:
        """Of the excess to the powers 0, 1 and 2, over so many events of each hazard."""
        _, at_least, excess, before, harmful = self._largest
        count = np.minimum(wanted, harmful)
        size = (at_least >= count[:, :, None]).argmax(axis=2)  # at which the count is made up
        at = size + at_least.shape[2] * np.arange(size.size).reshape(size.shape)
        rest, last = count - np.where(size > 0, at_least.take(at - 1), 0), excess.take(at)
        first, second = before.reshape(2, -1).take(at, 1) * self._hazards.expected
        return np.array([count, first + rest * last, second + rest * last**2])

    def _owed(self, events: float, longer: float = 1.0) -> _Owed:
        """To this many of the largest events, and to any that would not fit into a replication."""
        stack, hazards = self._stack, self._hazards
        wanted = np.full(hazards.expected.shape, float(events))
        if longer == 1:  # a run that has seen fewer than it should has as little to go on as a shorter one
            wanted *= np.fmax(hazards.expected / np.maximum(hazards.seen, 1e-9), 1)
        if stack.replications > 1 and stack.is_steady:
            sizes, at_least, *_ = self._largest
            too_long = sizes * hazards.felt[:, :, None] > longer * self._length[:, None, None] / _EPISODES
            wanted = np.maximum(wanted, (at_least * too_long).max(axis=2))
        count, first, second = self._sums_of_largest(wanted)[..., None]
        # A queue that is near its limit gets only as far as a random walk does in the time.
        reach = np.sqrt(hazards.flow[:, None] * ratio(second, first)) / 2
        waiting = second * hazards.squared + first * np.minimum(hazards.linear, reach)
        waiting = np.minimum(waiting, self._longest * first * hazards.lasts[:, :, None])
        owed = np.concatenate(
            [waiting, waiting.sum(axis=2, keepdims=True), hazards.own[:, :, None] * first], 2
        )
        # Each hazard gave its own largest. By Cauchy and Schwarz, the largest of them all come to no more.
        bound = np.sqrt(events * ratio(owed**2, np.minimum(count, events)).sum(axis=1))
        return _Owed(owed, np.minimum(owed.sum(axis=1), bound))


def _widen(columns: Columns, waiting: Floats, other: Floats | float, count: Floats, time: Floats) -> None:
    owed = np.array([waiting, waiting + other])
    owed = np.concatenate([ratio(owed, count), ratio(owed, time)])
    columns.update(zip(_WIDENED, _wider(np.array([columns[name] for name in _WIDENED]), owed), strict=True))


def _wider(half_width: Floats, missable: Floats) -> Floats:
    """An interval has room for a bias of a quarter of its half-width. The prediction may be a tenth low."""
    return half_width + np.maximum(1.1 * missable - half_width / 4, 0)
