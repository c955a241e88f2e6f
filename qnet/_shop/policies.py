"""The built-in routing policies, as ordinary routers. The fast engine has a compiled twin of each.

Ties go to the step listed first.
"""

from typing import Any


def shortest_queue(job: Any, state: Any) -> str:
    """The station where the job would be furthest forward in the queue; then the one with fewest jobs."""

    def crowding(step: str) -> tuple[float, int]:
        station = state.station_of(step)
        return max(station.queue_length + 1 - station.free, 0), station.queue_length + station.busy

    return min(state.among, key=crowding)


def least_work(job: Any, state: Any) -> str:
    """The station with the least unfinished work per server."""
    return min(state.among, key=lambda step: state.station_of(step).work)


def round_robin(job: Any, state: Any) -> str:
    """Each step in turn."""
    return state.among[state.decisions % len(state.among)]
