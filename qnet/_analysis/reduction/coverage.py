"""Which features the reduction covers, and which meetings of them it does not."""

from collections.abc import Iterator

import numpy as np

from qnet._analysis.method import Method
from qnet._errors import UnsupportedError
from qnet._network.features import WORDS, features, named, require
from qnet._network.network import LEAVES, Network
from qnet._shop.arrivals import Modulated

REDUCIBLE = named("""
    station.failures station.setup station.discipline.priority station.preempt station.discipline.lifo
    station.discipline.random station.discipline.ps station.buffer station.batch arrivals.batch step.travel
    job.due job.family step.family
""")


def needs_reduction(network: Network, method: Method) -> bool:
    """Refuses, by name, what neither the method nor the reduction can model."""
    used = features(network)
    if used <= method.supports:
        return False
    if "shop.population" in used:
        raise UnsupportedError(
            f"{method.title} cannot model {WORDS['shop.population']}; use mva", ("population",)
        )
    require(network, method.supports | REDUCIBLE | named("arrivals.mmpp"), method.title)
    for station in range(len(network.stations)):
        for key, what in _uncovered(network, station):
            place = ("stations", network.stations[station], key)
            raise UnsupportedError(f"{method.title} cannot model {what}; simulate", place)
    for source, pattern in enumerate(network.patterns):
        if isinstance(pattern, Modulated):
            place = ("arrivals", network.sources[source], "mmpp")
            cause = f"{method.title} cannot model {WORDS['arrivals.mmpp']}"
            # The formulas for these take one scv, which cannot tell slow swings from bursts.
            if others := [
                f for f in ("station.buffer", "station.batch", "station.discipline.ps") if f in used
            ]:
                raise UnsupportedError(f"{cause} together with {WORDS[others[0]]}; simulate", place)
            if source in network.arrival_batch:
                raise UnsupportedError(f"{cause} that come in batches; simulate", place)
            if "arrivals.mmpp" not in method.supports:
                raise UnsupportedError(f"{cause}; use rqna", place)
    return True


def _uncovered(network: Network, station: int) -> Iterator[tuple[str, str]]:
    rules = network.rules[station]
    if rules.preempt == "restart":
        yield "preempt", 'preemption with "restart"'
    if rules.preempt == "resample":
        here = np.flatnonzero(network.station == station)
        if not all(network.service[operation]._memoryless for operation in here):
            yield "preempt", 'preemption with "resample", unless service is exponential'
    if rules.preempt and (rules.failures or rules.setup):
        yield "preempt", f"preemption together with {'failures' if rules.failures else 'setups'}"
    if rules.discipline == "ps" and rules.failures:
        yield "failures", f"{WORDS['station.discipline.ps']} together with failures"
    if rules.batch and rules.setup:
        yield "batch", "service in batches together with setups"
    if rules.batch and rules.batch.same != "any" and rules.discipline in ("lifo", "random"):
        yield "batch", f'batches of one {rules.batch.same} together with the discipline "{rules.discipline}"'
    if rules.buffer is not None:
        for other in _beside_a_buffer(network, station):
            yield "buffer", f"a finite buffer together with {other}"


def _beside_a_buffer(network: Network, station: int) -> Iterator[str]:
    rules, here = network.rules[station], network.station == station
    if rules.discipline == "priority":
        yield "priorities"
    if rules.batch:
        yield "service in batches"
    if rules.failures and rules.failures.clock == "calendar":
        yield "failures by the calendar"
    feeders = network.station[
        network.move_origin[(network.move_target != LEAVES) & here[network.move_target]]
    ]
    if station in feeders:
        yield "jobs that go straight back into it"
    sources = network.entry_source[here[network.entry_operation]].tolist()
    if any(s in network.arrival_batch for s in sources) or any(network.rules[s].batch for s in feeders):
        yield "jobs that come to it in batches"
