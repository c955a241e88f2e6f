"""The dispersion of the arrivals at each station, measured in a run of the compiled engine."""

from collections.abc import Hashable

from qnet._engines.compiled.arrival_times import arrival_times
from qnet._network.compile import compile_shop
from qnet._network.network import Network
from qnet._single_queue.dispersion.curve import Dispersion
from qnet._single_queue.dispersion.measured import FEWEST_TIMES, from_times
from qnet._types import ShopLike


def simulated(shop: ShopLike, *, jobs: int | None = None, seed: int = 0) -> dict[Hashable, Dispersion]:
    """The dispersion of the arrivals at each station, measured on the fast engine.

    By default the run makes about four million visits. A station with under 200 of them is left out.
    """
    network = compile_shop(shop)
    return {network.stations[index]: curve for index, curve in at_stations(network, jobs, seed).items()}


def at_stations(network: Network, jobs: int | None, seed: int) -> dict[int, Dispersion]:
    recorded = arrival_times(network, jobs, seed)
    return {
        station: from_times(times)
        for station, times in enumerate(recorded)
        if len(times) >= FEWEST_TIMES and times.min() < times.max()
    }
