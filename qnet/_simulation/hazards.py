"""The events that a shop's laws allow and that would disturb it, with the waiting that each would cause.

The waiting is that of a fluid: a queue builds at a steady rate while the event lasts, and then drains. For a
long service or repair at one server with Poisson arrivals, this is the event's exact term in the mean wait.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from qnet._arrays import ratio
from qnet._engines.tally import WAITING
from qnet._errors import Place
from qnet._network.best_split import flows_are_known
from qnet._network.network import Network
from qnet._network.strain import most_jobs, most_waiting
from qnet._shop.arrivals import Modulated
from qnet._simulation.stack import Stack
from qnet._simulation.stalls import Stall, may_stall, stalls
from qnet._single_queue.erlang import erlang_c
from qnet._types import Flags, Floats
from qnet.dist import Deterministic, Distribution, Exponential
from qnet.dist._modulated import stationary_shares

T = TypeVar("T")

MOST_HAZARDS = 48  # of each of the two sorts, so that a large shop costs no more than a small one
_HIGHEST_STRAIN = 0.98  # a station that is full has its queue limited by something else
_ORDINARY = 3  # up to this many mean times, an event is part of the noise that batches measure
_WELL_MEASURED = 30  # visits
_NO_TIME = Deterministic(0)


class Effects(NamedTuple):
    """Of events of one kind, whose sizes follow a law; or else of all, by design and hazard."""

    expected: Floats | float
    seen: Floats | float  # NaN where a run does not count them
    grace: Floats | float  # only the part of a size beyond this counts
    # By station: the waiting that an event causes is squared × size² + linear × size.
    squared: Floats
    linear: Floats
    lasts: Floats | float = 1.0  # how long it goes on, per unit of size
    felt: Floats | float = 1.0  # and how long until its queue has drained
    own: Floats | float = 0.0  # the jobs that it holds on a server or on the way


class _Hazard(NamedTuple):
    kind: str
    place: Place
    law: Distribution
    effects: Effects


class Hazards:
    """Of each design of a stack, over the time that it measured. One that has fewer is filled up with
    hazards of which none is expected, as are the designs that are not `judged`.
    """

    def __init__(self, stack: Stack, judged: Flags) -> None:
        self._stack, self._judged = stack, judged.tolist()
        self._time = np.where(judged, stack.duration, 1)[:, None]
        self._rate = self._rates()
        self.flow = stack.like.by_station(self._rate)
        self._queues = np.isfinite(stack.servers) & (self.flow > 0)
        self._servers = np.where(self._queues, stack.servers, 1)
        self._strain = np.minimum(np.maximum(stack.strain(self._rate), 1e-9), _HIGHEST_STRAIN)
        self._most = self.flow / self._strain  # jobs per unit of time
        self._drain = np.where(self._queues, self._most - self.flow, np.inf)
        self._stalls = self._other_stalls()
        self._chosen, at_stations = self._at_stations()
        self._others = self._worst_elsewhere()
        self.laws = list(map(self._laws, range(len(stack))))
        parts: list[Floats] = list(map(np.asarray, at_stations))
        for field in range(len(parts)) if self._others[0] else ():
            others = [[hazard.effects[field] for hazard in own] for own in self._others]
            parts[field] = np.concatenate([parts[field], others], axis=1)
        self.expected, self.seen, self.grace, self.squared, self.linear, self.lasts, self.felt, self.own = (
            parts
        )

    def cause(self, design: int, hazard: int) -> tuple[str, Place]:
        """Its kind and its place."""
        like, chosen = self._stack.like, self._chosen[design]
        if hazard >= len(chosen):
            return self._others[design][hazard - len(chosen)][:2]
        if chosen[hazard] < like.operations:
            return "service", like.place(chosen[hazard])
        kind, station, *_, operation, _ = self._stalls[design][chosen[hazard] - like.operations]
        return kind, ("stations", like.stations[station]) if operation is None else like.place(operation)

    def longest_queues(self) -> Floats:
        """Behind a station that blocks, jobs queue further up, so only losses limit a queue."""
        like = self._stack.like
        longest = np.minimum(most_waiting(like), np.full(self.flow.shape, most_jobs(like)))
        if like.loses_jobs:
            loses, room = like.by_station(1.0 * like.losing) > 0, self._stack.each(lambda each: each.room)
            longest = np.minimum(longest, np.where(loses & self._queues, room - self._servers, np.inf))
        for operation, patience in like.patience.items():
            station = like.station[operation]
            longest[:, station] = np.minimum(longest[:, station], self.flow[:, station] * patience.mean)
        return longest

    def _laws(self, design: int) -> list[Distribution]:
        stalling = [*self._stack.networks[design].service, *[stall.law for stall in self._stalls[design]]]
        return [stalling[at] for at in self._chosen[design]] + [other.law for other in self._others[design]]

    def _rates(self) -> Floats:
        """By operation: what the laws predict, or what was measured where they cannot."""
        stack, like = self._stack, self._stack.like
        measured, predicted = stack.visits / self._time, stack.rate
        if like.is_closed or like.has_unlimited:  # the shop sets each job type's pace
            predicted = predicted * ratio(like.by_job(measured), like.by_job(predicted)).take(like.job, 1)
        elif not stack.is_steady:
            predicted = predicted * ratio(measured.sum(axis=1), predicted.sum(axis=1))[:, None]
        if not flows_are_known(like):
            routed = np.isin(like.job, like.job[[*like.decisions, *like.alternatives]])
            predicted = np.where(routed, measured, predicted)
        if like.loses_jobs or not stack.is_steady:
            predicted = np.where(stack.visits >= _WELL_MEASURED, measured, predicted)
        return predicted

    def _other_stalls(self) -> list[list[Stall]]:
        stack, found = self._stack, list[list[Stall]]()
        may = may_stall(stack.like)
        for design, rate, strain, is_judged in zip(
            stack.designs, self._rate, self._strain, self._judged, strict=True
        ):
            run = design.rows.grouped(1) if may and is_judged else None
            found.append(list(stalls(design.network, run, rate, strain, stack.is_steady)) if run else [])
        return _filled(found, Stall("", 0, _NO_TIME, 0))

    def _stall_table(self) -> Floats:
        """By design, each service and then each other stall: its station, mean, scv, expected, seen, times,
        and whether its server is shared.
        """
        stack, like = self._stack, self._stack.like
        is_shared = np.array([rules.discipline == "ps" for rules in like.rules])
        table = np.empty((7, len(stack), like.operations + len(self._stalls[0])))
        expected = self._rate * self._time * np.array(self._judged)[:, None]
        services = like.station, stack.service_mean, stack.service_scv, expected, stack.visits, 1
        for into, column in zip(table, [*services, is_shared[like.station]], strict=True):
            into[:, : like.operations] = column
        for design, own in enumerate(self._stalls if self._stalls[0] else ()):
            table[:, design, like.operations :].T[:] = [
                (at, law.mean, law.scv, often, seen, times, kind == "per_piece" and is_shared[at])
                for kind, at, law, often, seen, _, times in own
            ]
        return table

    def _at_stations(self) -> tuple[list[list[int]], Effects]:
        """Which columns of the table of stalls are the hazards, and what they do."""
        stack, flow, servers = self._stack, self.flow, self._servers
        growth = np.maximum(flow - self._most * (1 - 1 / servers), 0) * self._queues
        squared, felt = _area(growth, self._drain), 1 + growth / self._drain
        shorthanded, usual = _queue(
            np.array([np.maximum(servers - 1, 1), servers]),
            np.array([self._strain * ratio(servers, servers - 1), self._strain]),
        )
        linear = np.where(servers > 1, shorthanded - usual, 0)
        grace = ratio(1 + _ORDINARY * stack.like.by_station(self._rate * stack.work_mean), flow)
        table, design = self._stall_table(), np.arange(len(stack))[:, None]
        station, mean, scv, expected, _, times, _ = table
        expected[mean == 0] = 0
        chosen = np.arange(table.shape[2]) + 0 * design
        if table.shape[2] > MOST_HAZARDS:
            spread = 1 + np.minimum(scv, 1e8)
            size = times * mean * spread
            threat = (
                np.minimum(expected / spread, 1) * size * (1 + size * squared[design, station.astype(int)])
            )
            chosen = np.argsort(-threat, axis=1, kind="stable")[:, :MOST_HAZARDS]
            table = np.ascontiguousarray(table[:, design, chosen])
        station, _, _, expected, seen, times, is_shared = table
        at = station.astype(int)
        by_square, by_size = np.zeros((2, *at.shape, flow.shape[1]))
        for holding in np.unique(at[growth[design, at] > 0]).tolist():
            downstream = self._downstream(holding, ratio(growth[:, holding], flow[:, holding]))
            np.copyto(by_square, downstream[:, None], where=(at == holding)[:, :, None])
        own_station = design, np.arange(at.shape[1]), at
        by_square[own_station], by_size[own_station] = squared[design, at], linear[design, at] * times
        by_square *= (times**2 * (1 - is_shared))[:, :, None]
        spans = times, felt[design, at] * times, times
        return chosen.tolist(), Effects(expected, seen, grace[design, at] / times, by_square, by_size, *spans)

    def _downstream(self, station: int, held: Floats) -> Floats:
        """The jobs that were held up wait again at the tightest station after, if that is slower."""
        like, here = self._stack.like, self._stack.like.station == station
        first = np.full(len(like.jobs), np.inf)
        np.minimum.at(first, like.job[here], like.number[here])
        passed = np.minimum(like.by_job(self._rate * here).take(like.job, 1), self._rate)
        share = held[:, None] * ratio(like.by_station(passed * (like.number > first[like.job])), self.flow)
        slower = np.maximum(1 / (1 - self._strain) - 1 / (1 - self._strain[:, station, None]), 0)
        return _only_largest(share**2 * self.flow * slower * self._queues / 2)

    def _worst_elsewhere(self) -> list[list[_Hazard]]:
        none = np.zeros(self.flow.shape[1])
        found = [
            list(self._elsewhere(design, none)) if is_judged else []
            for design, is_judged in enumerate(self._judged)
        ]
        found = [
            heapq.nlargest(MOST_HAZARDS, own, _worst_wait) if own[MOST_HAZARDS:] else own for own in found
        ]
        return _filled(found, _Hazard("", (), _NO_TIME, Effects(0, 0, 0, none, none)))

    def _elsewhere(self, design: int, none: Floats) -> Iterator[_Hazard]:
        network, time = self._stack.networks[design], self._time.item(design)
        for operation, law in network.travel.items():
            if law.mean:
                expected, grace = self._rate[design, operation] * time, _ORDINARY * law.mean
                effects = Effects(expected, np.nan, grace, none, none, own=1)
                yield _Hazard("travel", network.place(operation), law, effects)
        for source, pattern in enumerate(network.patterns):
            law, size = network.interarrival[source], network.arrival_batch.get(source)
            has_gaps = pattern is None and law.scv > 0 and not law._memoryless
            is_bursty = has_gaps or isinstance(pattern, Modulated)
            if not (size or (is_bursty and network.source_lasts[source] and not network.is_closed)):
                continue
            place, flow, drain = ("arrivals", network.sources[source]), self.flow[design], self._drain[design]
            share = ratio(network.by_station(self._rate[design] * _share_from(network, source)), flow)
            expected = time * law.rate * network.running_share[source]
            if size:
                visits = share * flow / network.source_rate[source]
                lasts, grace = float((visits / drain).max()), _ORDINARY * size.mean
                squared = _only_largest(visits**2 / (2 * drain))
                yield _Hazard(
                    "batch", place, size, Effects(expected, np.nan, grace, squared, none, lasts, lasts)
                )
            if has_gaps:  # a run that lacks the long ones has too high a load
                waiting = self._stack.designs[design].rows.period[:, :, WAITING].sum(axis=0)
                linear = share * np.maximum(network.by_station(waiting) / time, 0)
                linear *= np.minimum(1 / (1 - self._strain[design]), 4)
                yield _Hazard(
                    "gap", place, law, Effects(expected, np.nan, _ORDINARY * law.mean, none, linear)
                )
            if isinstance(pattern, Modulated):
                yield from self._spells(design, pattern, place, share)

    def _spells(self, design: int, pattern: Modulated, place: Place, share: Floats) -> Iterator[_Hazard]:
        generator, rates = np.array(pattern.generator), np.array(pattern.rates)
        shares, pace = stationary_shares(generator), np.abs(generator).max()
        if not pace:
            return
        servers, strain, queues = self._servers[design], self._strain[design], self._queues[design]
        drain, usual = self._drain[design], _queue(servers, strain)
        # From the deviation matrix, so that quick moves within a slow group of states do not hide it.
        memory = (np.diag(np.linalg.pinv(shares - generator / pace)) - shares) / pace
        for state in np.flatnonzero((shares > 1e-12) & (shares < 1 - 1e-12) & (memory > 0)):
            length = memory[state] / (1 - shares[state]) ** 2
            factor = 1 + share * (rates[state] / (shares @ rates) - 1)
            growth = np.maximum(factor * self.flow[design] - self._most[design], 0) * queues
            squared, linear = (
                _only_largest(_area(growth, drain)),
                np.abs(_queue(servers, factor * strain) - usual),
            )
            expected, felt = (
                self._time.item(design) * shares[state] / length,
                1 + float((growth / drain).max()),
            )
            effects = Effects(expected, np.nan, 0.0, squared, linear * queues, felt=felt)
            yield _Hazard("mmpp", place, Exponential(length), effects)


def _filled(lists: Sequence[list[T]], filler: T) -> list[list[T]]:
    longest = max(map(len, lists))
    return [own + [filler] * (longest - len(own)) for own in lists]


def _share_from(network: Network, source: int) -> Floats:
    """Of each operation's visits."""
    entries = network.entries(source)
    jobs = network.job[network.entry_operation[entries]]
    sent = network.source_rate[source] * np.bincount(jobs, network.entry_share[entries], len(network.jobs))
    return ratio(sent, network.by_job(network.entry_rate))[network.job]


def _area(growth: Floats, drain: Floats) -> Floats:
    """Under a queue that grows at this rate for one unit of time, and then drains."""
    return growth * (1 + growth / drain) / 2


def _queue(servers: Floats, utilization: Floats) -> Floats:
    """Of M/M/m."""
    utilization = np.minimum(np.maximum(utilization, 0), 1 - 1e-6)
    return erlang_c(servers, utilization) * utilization / (1 - utilization)


def _only_largest(by_station: Floats) -> Floats:
    """One lump of jobs is held up about as long as the tightest station alone would hold it."""
    return by_station * (np.arange(by_station.shape[-1]) == by_station.argmax(axis=-1, keepdims=True))


def _worst_wait(hazard: _Hazard) -> float:
    size, effects = hazard.law.mean * (1 + min(hazard.law.scv, 1e8)), hazard.effects
    waiting = effects.own + (effects.linear + size * effects.squared).sum()
    return float(np.minimum(effects.expected, 1) * size * waiting)
