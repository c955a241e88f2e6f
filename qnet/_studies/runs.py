"""A study's many runs, side by side. Each has its own shop and seed, so where it runs cannot matter."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any, Generic, TypeVar

from qnet import _checks
from qnet._engines.engine import Heartbeat
from qnet._errors import ShopError, quietly
from qnet._network.network import Network
from qnet._results.result import SimulationResult
from qnet._shop.shop import Shop
from qnet._shop.stations import read_station
from qnet._simulation.replications import Task
from qnet._simulation.simulate import simulate
from qnet._simulation.workers import AT_ONCE_ON_AN_EXECUTOR, Workers
from qnet._studies.totals import RUN_KEYS, RunCheck, Total, simulated_totals

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)

_VISITS_A_TASK = 1_000_000  # short runs are summed up together, in some 20 MB at most


class Runs:
    """`options` are the keywords of `simulate`, but for the seed."""

    def __init__(self, options: Mapping[str, Any], hands_over: bool = False) -> None:
        self._options = dict(options)
        where = self._options.pop("workers", None), self._options.pop("executor", None)
        self._workers = Workers.checked(*where, hands_over)
        self._progress = self._options.pop("progress", None)
        replications = options.get("replications")
        self._replications = 1 if replications is None else _checks.whole(replications, "replications", 1)

    @property
    def at_once(self) -> int:
        """How many runs it takes to keep the workers busy."""
        if self._replications > 1:
            return 1
        return self._workers.threads if self._workers.executor is None else AT_ONCE_ON_AN_EXECUTOR

    def each(self, call: Callable[..., T], cases: Iterable[tuple[Shop, int]], count: int) -> list[T]:
        """`call(shop, seed=seed, **options)` for each case. It changes the shops, so give it copies."""
        workers, options = self._workers, self._options
        if count < self._replications:  # those are the more to share out
            workers, options = Workers(), options | {"workers": workers.threads, "executor": workers.executor}
        tasks = (partial(_run, call, _portable(shop), options | {"seed": seed}) for shop, seed in cases)
        return workers.run(tasks, count, self._progress)

    def are_plain(self, count: int) -> bool:
        """Whether `totals` can make so many runs: it neither shares out nor lengthens replications."""
        given = {key for key, value in self._options.items() if value is not None and value is not False}
        is_lengthened = "precision" in given and self._replications > 1
        plain = {*RUN_KEYS, "replications"} - {"wait_target"}
        return given <= plain and count >= self._replications and not is_lengthened

    def totals(self, networks: Iterable[Network], seed: int, count: int) -> list[Total | ShopError]:
        """As `simulated_totals` gives them, for shops that are compiled already."""
        options = {key: self._options[key] for key in RUN_KEYS if key in self._options}
        first = next(networks := iter(networks))
        cost = self._replications * Task(first, RunCheck(options)(first), "", seed).cost
        size = self._workers.group_size(count, _VISITS_A_TASK / cost)
        options |= {"seed": seed, "replications": self._replications}
        networks = itertools.chain([first], networks)
        groups = iter(lambda: list(itertools.islice(networks, size)), [])
        tasks = (partial(_run, simulated_totals, group, options) for group in groups)
        made = self._workers.run(tasks, math.ceil(count / size), self._progress)
        return list(itertools.chain.from_iterable(made))


class Lookahead(Generic[Key]):
    """For a search, which asks for one run at a time: spare workers make those that it may want next."""

    def __init__(self, shop: Callable[[Key], Shop], seed: int, options: Mapping[str, Any]) -> None:
        self._shop, self._seed, self._runs = shop, seed, Runs(options)
        self._made: dict[Key, SimulationResult | ShopError] = {}

    def run(self, wanted: Key, perhaps: Iterable[Key]) -> SimulationResult:
        if wanted not in self._made:
            others = (key for key in perhaps if key != wanted and key not in self._made)
            keys = [wanted, *itertools.islice(others, self._runs.at_once - 1)]
            cases = ((self._shop(key), self._seed) for key in keys)
            self._made |= zip(keys, self._runs.each(_attempt, cases, len(keys)), strict=True)
        outcome = self._made[wanted]
        if isinstance(outcome, ShopError):
            raise outcome
        return outcome


def _attempt(shop: Shop, **options: Any) -> SimulationResult | ShopError:
    """A run that is never asked for must not end the search."""
    try:
        return simulate(shop, **options)
    except ShopError as error:
        return error


def _run(call: Callable[..., T], shop: object, options: Mapping[str, Any], heartbeat: Heartbeat) -> T:
    with quietly():
        return call(shop, progress=heartbeat, **options)


def _portable(shop: Shop) -> Shop:
    """Another process does not know the names under which dispatch rules were registered here."""
    for station in shop.nodes.values():
        if station.get("discipline") is not None:
            station["discipline"] = read_station({"discipline": station["discipline"]})[1].discipline
    return shop
