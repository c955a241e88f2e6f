"""The Shop graph and the calls that build it."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import networkx as nx

from qnet import _checks
from qnet._errors import ShopError, inside, quietly, quote, step_place, unknown
from qnet._shop import arrivals, homes, keys, stations, storage
from qnet._shop.arrivals import read_timing
from qnet._shop.calendars import CALENDARS
from qnet._shop.processes import ProcessFunction
from qnet._shop.routes import (
    EXIT_NUMBER,
    RouteStep,
    Source,
    StepFinder,
    StepRules,
    Terms,
    check_can_leave,
    job_mix,
    read_work,
    resolve_next,
)
from qnet._shop.routing import EXIT, Router
from qnet._shop.settings import declare_keywords, declared, given_values, read_part
from qnet._shop.stations import read_station


@dataclass(frozen=True)
class _Visit:
    station: Hashable
    service: Any
    next: Any
    step: Hashable | None


@dataclass(frozen=True, init=False)
class Step(StepRules, _Visit):
    """One step of a route: a visit to `station` that takes `service`.

    `next` is a step name, "exit", `{name: probability}` or a `Router`; without it the job goes on to the
    following step. `step` (or `name`) names the step, which is otherwise known by its station.
    The other keywords are a step's keys in a shop file: `travel` is a delay on the way in, `patience` the
    longest wait before the job gives up, and `process` a generator function of (job, model) that does the
    work.
    """

    def __init__(
        self,
        station: Hashable,
        service: Any = None,
        next: Any = None,
        step: Hashable | None = None,
        *,
        name: Hashable | None = None,
        **settings: Any,
    ) -> None:
        _checks.known_keys(settings, _STEP_FIELDS)
        if step is not None and name is not None:
            raise ShopError("step and name both name the step; give one")
        values = {
            "station": station,
            "service": service,
            "next": next,
            "step": name if step is None else step,
        }
        vars(self).update(dict.fromkeys(_STEP_FIELDS), **values, **settings)


_STEP_FIELDS = [item.name for item in fields(Step)]
declare_keywords(Step.__init__, declared(StepRules))


def _graph_setting(key: str) -> Any:
    def write(shop: "Shop", value: Any) -> None:
        shop.graph[key] = value

    return property(lambda shop: shop.graph.get(key), write, doc=declared(storage.ShopRules)[key].help)


def _newer_setting(key: str) -> Any:
    """Checked at once, as a bad value in the graph would pass for the modeler's own data of that name."""
    setting = declared(storage.ShopRules)[key]

    def read(shop: "Shop") -> Any:
        with quietly():
            return keys.split_attributes(shop.graph, {key: setting})[0].get(key)

    def write(shop: "Shop", value: Any) -> None:
        setting.read(value, key)
        with quietly():
            own = keys.split_attributes(shop.graph, {key: setting})[1] if key in shop.graph else {}
        shop.graph[key] = value
        if key in own:
            shop.graph[keys.OWN] = shop.graph.get(keys.OWN, {}) | {key: own[key]}

    return property(read, write, doc=setting.help)


class Shop(nx.MultiDiGraph):
    """A job shop: stations are nodes, and the moves of each job type are edges.

    Add stations, then the jobs that visit them, then their arrivals.

    >>> shop = Shop(name="Kiosk", time_unit="minutes")
    >>> shop.add_station("till", servers=2)
    >>> shop.add_job("customer", [("till", 1.5)])
    >>> shop.add_arrivals("door", {"dist": "exponential", "rate": 1}, job="customer")
    """

    start = _newer_setting("start")
    calendars = _newer_setting("calendars")
    wip_limit = _graph_setting("wip_limit")
    population = _graph_setting("population")

    @property
    def time_unit(self) -> str:
        """The unit of every bare time. Set it first: a time such as "20 min" is converted as it is added."""
        return self.graph.get("time_unit", "")

    @time_unit.setter
    def time_unit(self, unit: str) -> None:
        self.graph["time_unit"] = unit

    def add_calendar(self, name: Hashable, week: Any, closed: Any = None, at_end: str = "finish") -> None:
        """Add a calendar, which stations and streams of arrivals may then name.

        Parameters
        ----------
        week : the open hours, such as `["Mon-Fri 06:00-22:00", "Sat 8-12"]`.
        closed : dates, or spans such as "2026-12-24 to 2027-01-01". They need the shop's `start`.
        at_end : whether servers "finish" the work in hand at closing time, or "pause" it.
        """
        earlier = self.calendars or {}
        with inside("calendars", _checks.label(name, "a calendar")):
            if str(name) in map(str, earlier):
                raise ShopError("it exists already; choose another name, or change it through shop.calendars")
        added = {name: {"week": week, "closed": closed, "at_end": at_end}}
        checked = declared(storage.ShopRules)["calendars"].read(added, "calendars")
        self.calendars = {**earlier, **CALENDARS.write(checked)}

    def add_station(self, name: Hashable, servers: float = 1, **settings: Any) -> None:
        """Add a station. `servers=math.inf` makes it a pure delay.

        The settings are a shop file's, such as `discipline`, `buffer`, `failures`, `setup`, `batch`, `shifts`
        and `calendar`. `discipline` may also be a function of (queue, state) that picks the next job.
        """
        with inside("stations", _checks.label(name, "a station")), storage.reading(self.graph):
            if name in self:
                raise ShopError(f"it exists already; change it through shop.nodes[{quote(name)}]")
            _checks.known_keys([key for key in settings if key not in keys.DRAWING], keys.STATION)
            count, rules = read_station({"servers": servers, **settings})
        # Left at 1 under shifts, so that they can be edited alone.
        servers = 1 if rules.shifts and servers == 1 else count
        self.add_node(name, servers=servers, **settings)

    def add_job(self, name: Hashable, route: Iterable[Any], *, replace: bool = False, **terms: Any) -> None:
        """Add a job type. Each step of `route` is a `Step`, a `(station, service)` pair or a dict.

        The terms are `priority` (lower goes first) and `due` (the time allowed from arrival). A job type
        that is replaced keeps those that are not given; None removes one.
        """
        with inside("jobs", _checks.label(name, "a job type")), storage.reading(self.graph):
            _checks.known_keys(terms, ["route", "replace", *declared(Terms)])
            self._check_new("jobs", name, replace)
            kept = self.graph.get("jobs", {}).get(name, {})
            terms = given_values(read_part(Terms, kept | terms), declared(Terms))
            given = [] if isinstance(route, str | Mapping) or not isinstance(route, Iterable) else list(route)
            if not given:
                raise ShopError("the route must be a list of one or more steps", ("route",))
        with storage.reading(self.graph):
            checked = self._checked_route(name, given)
        if name in self.graph.get("jobs", {}):
            entries = self._entries_after_change(name, checked)
            storage.erase_route(self, name)
            self.graph["arrivals"] = entries
        storage.write_route(self, name, checked, **terms)

    def add_arrivals(
        self,
        name: Hashable,
        interarrival: Any = None,
        job: Hashable | Mapping[Any, float] | None = None,
        at: Hashable | None = None,
        *,
        replace: bool = False,
        **others: Any,
    ) -> None:
        """Add a stream of arrivals of one job type, or of a mix `{type: share}`, entering at step `at`.

        In place of `interarrival`, give `rates` by time of period, `mmpp`, recorded `times`, or `initial`:
        a count of jobs that are there at time 0. `batch` is the number of jobs in each arrival. With a
        `calendar`, the stream's clock stands still while that is closed.
        """
        with inside("arrivals", _checks.label(name, "an arrival stream")), storage.reading(self.graph):
            _checks.known_keys(others, [*arrivals.SETTINGS, "job", "at", "replace"])
            self._check_new("arrivals", name, replace)
            timing, rules = read_timing({"interarrival": interarrival, **others})
            mix = job_mix(job, self.graph.get("jobs", {}))
            entry = dict.fromkeys(mix, 1)
            if at is not None:
                with inside("at"):
                    entry = {job: StepFinder(storage.step_names(self, job)).entry(at) for job in mix}
        storage.write_source(self, name, Source(timing, mix, entry, rules))

    def add_process(self, function: ProcessFunction | str) -> None:
        """Add a SimPy process of the shop's own, which starts at time 0 of every run.

        Parameters
        ----------
        function : a generator function of the `SimPyModel`, or the name that `register_process` gave it.
        """
        setting = declared(storage.ShopRules)["processes"]
        with quietly():
            ours, own = keys.split_attributes(self.graph, {"processes": setting})
        earlier = setting.read(ours.get("processes"), "processes") or ()
        self.graph["processes"] = (*earlier, *setting.read([function], "processes"))
        if "processes" in own:
            self.graph[keys.OWN] = self.graph.get(keys.OWN, {}) | {"processes": own["processes"]}

    def route(self, job: Hashable) -> list[Step]:
        """A job type's steps as they stand, ready to edit and pass to `add_job(..., replace=True)`."""
        routes = storage.read_blueprint(self).routes
        if job not in routes:
            raise ShopError(unknown("no job type", job, routes))
        return as_steps(routes[job])

    def copy(self, as_view: bool = False) -> Self:
        """A copy whose stations, steps and arrivals can be edited without touching this shop."""
        twin = super().copy(as_view=as_view)
        if not as_view:
            for attributes in (twin.graph, *twin.nodes.values()):
                attributes.update(_unshared(attributes))
        return twin

    def _check_new(self, section: str, name: Hashable, replace: bool) -> None:
        if name in self.graph.get(section, {}) and not replace:
            raise ShopError("it exists already; choose another name, or pass replace=True")

    def _checked_route(self, job: Hashable, given: Sequence[Any]) -> list[RouteStep]:
        steps, named = [], set()
        for number, item in enumerate(given, 1):
            with inside(*step_place(job, number)):
                step = _as_step(item)
                if step.station not in self:
                    raise ShopError(unknown("no station", step.station, self), ("station",))
                if step.step is not None:
                    name = str(_checks.label(step.step, "a step"))
                    if name in named or name == EXIT:
                        raise ShopError(f"the name {quote(name)} is taken; choose another", ("step",))
                    named.add(name)
                steps.append(step)
        finder = StepFinder([str(step.station if step.step is None else step.step) for step in steps])
        route = []
        for number, step in enumerate(steps, 1):
            with inside(*step_place(job, number)):
                service, rules = read_work(vars(step))
            with inside(*step_place(job, number), "next"):
                moves, router = resolve_next(step.next, _following(number, steps), finder)
            given_name = None if step.step is None else str(step.step)
            route.append(RouteStep(step.station, service, given_name, moves, router, rules))
        check_can_leave(job, route)
        return route

    def _entries_after_change(self, job: Hashable, route: Sequence[RouteStep]) -> dict[Hashable, Any]:
        """The arrivals, with those that join `job` midway still joining at the step of the same name."""
        streams = _unshared(self.graph.get("arrivals", {}))
        for name, stream in streams.items():
            number = stream.get("at", {}).get(job, 1)
            if number > 1:
                with inside("arrivals", name, "at"):
                    old_name = storage.step_names(self, job)[number - 1]
                    stream["at"][job] = StepFinder([step.name for step in route]).entry(old_name)
        return streams


declare_keywords(Shop.add_station, declared(stations.Rules))
declare_keywords(Shop.add_job, declared(Terms))
declare_keywords(Shop.add_arrivals, arrivals.SETTINGS)
homes.declare()


def as_steps(route: Sequence[RouteStep]) -> list[Step]:
    """A checked route in the modeler's spelling, with `next` only where it says something."""
    names = [EXIT, *(step.name for step in route)]
    steps = []
    for number, step in enumerate(route, 1):
        way_on: Any = {names[target]: share for target, share in step.moves.items()}
        if step.router:
            way_on = Router(step.router.function, [names[target] for target in step.moves])
        elif step.moves == {_following(number, route): 1}:
            way_on = None
        elif list(step.moves.values()) == [1]:
            way_on = next(iter(way_on))
        rules = given_values(step.rules, declared(StepRules))
        steps.append(Step(step.station, step.service, way_on, step.given_name, **rules))
    return steps


def _following(number: int, route: Sequence[Any]) -> int:
    return number + 1 if number < len(route) else EXIT_NUMBER


def _as_step(item: Any) -> Step:
    if isinstance(item, Step):
        return item
    if isinstance(item, Mapping):
        _checks.known_keys(item, _STEP_FIELDS)
        return Step(**{"station": None, **item})
    if isinstance(item, tuple | list) and len(item) in (2, 3):
        return Step(*item)
    raise ShopError(f"expected a qnet.Step or a (station, service) pair, not {quote(item)}")


def _unshared(value: Any) -> Any:
    return {key: _unshared(item) for key, item in value.items()} if type(value) is dict else value
