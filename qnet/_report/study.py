"""The runs behind a report: the shop as it is, and with one more server where that should matter most."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from qnet._checks import checked_seed
from qnet._errors import ShopError, quietly
from qnet._network.compile import compile_shop
from qnet._network.network import Network
from qnet._results.comparison import Comparison
from qnet._results.result import SimulationResult
from qnet._shop.routing import BUILT_IN
from qnet._shop.settings import write_part
from qnet._shop.shop import Shop
from qnet._simulation.engines import choose_engine
from qnet._simulation.simulate import simulate
from qnet._studies.compare import Methods, compare
from qnet._studies.parameters import editable

_VISITS, _VISITS_IN_PYTHON = 4_000_000, 200_000
_MOST_JOBS, _FEWEST_JOBS = 1_000_000, 2000


@dataclass(frozen=True)
class Study:
    shop: Shop
    network: Network
    options: dict[str, Any]
    """All that the runs were given, the seed included."""
    comparison: Comparison
    with_one_more: dict[Hashable, SimulationResult | ShopError]


def study(given: Any, methods: Methods, options: Mapping[str, Any]) -> Study:
    shop, network = editable(given), compile_shop(given)
    options = {key: value for key, value in options.items() if value is not None}
    options["seed"] = checked_seed(options.get("seed"))
    if not {"jobs", "until", "precision"} & options.keys() and not network.runs_dry:
        options["jobs"] = _length(network, options)
    with quietly():
        comparison = compare(shop, methods, **options)
    stations = comparison.simulation.stations
    queues = stations["queue_length"].fillna(0)
    longest = stations.index.tolist()[int(queues.to_numpy().argmax())] if queues.max() > 0 else None
    trials: dict[Hashable, SimulationResult | ShopError] = {}
    for station in dict.fromkeys([comparison.bottleneck, longest]):
        if station is not None and math.isfinite(network.servers[network.stations.index(station)]):
            try:
                with quietly():
                    trials[station] = simulate(_with_one_more(shop, network, station), **options)
            except ShopError as error:
                trials[station] = error
    return Study(shop, network, options, comparison, trials)


def _length(network: Network, options: Mapping[str, Any]) -> int:
    """A round number of jobs that takes a second or so, or a few where Python must be called."""
    calls_python = any(d.function not in BUILT_IN.values() for d in network.decisions.values()) or any(
        callable(rules.discipline) for rules in network.rules
    )
    is_slow = calls_python or choose_engine(options.get("engine", "auto"), network) == "simpy"
    visits = _VISITS_IN_PYTHON if is_slow else _VISITS
    jobs = visits * network.arrival_rate / network.rate.sum()
    return int(float(f"{min(max(jobs, _FEWEST_JOBS), _MOST_JOBS):.1g}"))


def _with_one_more(shop: Shop, network: Network, station: Hashable) -> Shop:
    larger, index = shop.copy(), network.stations.index(station)
    rules = network.rules[index]
    larger.nodes[station]["servers"] = int(network.servers[index]) + 1
    if rules.shifts and not rules.calendar:
        shifts = write_part(rules)["shifts"]
        shifts["servers"] = {time: count + bool(count) for time, count in shifts["servers"].items()}
        larger.nodes[station]["shifts"] = shifts
    return larger
