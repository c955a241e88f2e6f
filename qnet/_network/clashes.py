"""Features that cannot meet at one step. Each meeting is refused by name."""

from collections.abc import Iterator

from qnet._errors import UnsupportedError, quote
from qnet._network.network import Network
from qnet._shop.routes import NO_STEP_RULES
from qnet._shop.settings import declared, given_values

# Processor sharing starts work by a path of its own in both engines, so it refuses all but these settings.
_UNDER_SHARING = ("travel", "family")


def refuse_clashes(network: Network) -> None:
    pausing = network.may_pause  # which also reads the needs, and so checks them
    for operation, rules in enumerate(network.step_rules):
        is_shared = int(network.first_alternative[operation]) in network.alternatives
        if rules is NO_STEP_RULES and not is_shared and operation not in pausing:
            continue
        for key, what, other, fix in _clashes(network, operation, is_shared):
            station = quote(network.stations[network.station[operation]])
            raise UnsupportedError(
                f"{what} cannot meet {other} at {station}{fix}", (*network.place(operation), key)
            )


def _clashes(network: Network, operation: int, is_shared: bool) -> Iterator[tuple[str, str, str, str]]:
    step, station = network.step_rules[operation], network.rules[network.station[operation]]
    sharing = 'processor sharing ("ps")' * (station.discipline == "ps")
    pausing = "a resource with at_end: pause" * (operation in network.may_pause)
    batches = "service in batches (batch)" * bool(station.batch)
    remove = "; remove one of them"
    if step.process:
        duty = "a calendar" if station.calendar else "shifts"
        shifts = f"{duty} with at_end: pause" * bool(station.shifts and station.shifts.at_end == "pause")
        stops = ["failures" * bool(station.failures), "preemption (preempt)" * bool(station.preempt)]
        fix = f", as qnet cannot stop or share your code{remove}, or model both in the process"
        for other in filter(None, [*stops, batches, sharing, shifts, pausing]):
            yield "process", "a step that is a process", other, fix
    if sharing:
        for key, value in given_values(step, declared(type(step))).items():
            if key not in _UNDER_SHARING and value not in ([], {}):
                yield key, key, sharing, f", where no job has a server of its own{remove}"
        if pausing:
            yield "station", pausing, sharing, remove
    if is_shared:
        for other in filter(None, [sharing, "a finite buffer" * (station.buffer is not None)]):
            yield "any_of", "any_of", other, f", as the job waits for all its stations at once{remove}"
    if step.seize and batches:
        yield "seize", "seize", batches, "; seize the units at a step before it"
