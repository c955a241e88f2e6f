"""A job type's route in checked form: steps that refer to each other by number, counted from 1."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qnet import _checks
from qnet._errors import ShopError, inside, listing, quote, step_place, unknown
from qnet._shop.arrivals import StreamRules, Timing
from qnet._shop.needs import NEED, STEP_NEEDS, Need
from qnet._shop.processes import PROCESS, ProcessFunction
from qnet._shop.routing import EXIT, Router
from qnet._shop.settings import (
    NAME,
    NUMBER,
    TIME,
    UNSET,
    Kind,
    declared,
    either,
    given_values,
    read_part,
    setting,
)
from qnet.dist import Distribution, parse

EXIT_NUMBER = 0


def _family(given: Any, key: str) -> Hashable | None:
    return None if given is None else _checks.label(given, "a family")


_FAMILY = either(
    NAME, Kind({"type": "null"}), read=_family, write=lambda name: None if name is None else str(name)
)


@dataclass(frozen=True)
class Terms:
    """What a job type has besides its route."""

    priority: float | None = setting(NUMBER, "Lower goes first.", feature=None)
    due: Distribution | None = setting(TIME, "The time allowed from arrival.", feature="due dates")
    family: Hashable | None = setting(
        _FAMILY, "What setups and batches go by; by default the job type.", UNSET, feature="families"
    )


@dataclass(frozen=True)
class StepRules:
    """What a step has besides its station, its service and its way on."""

    travel: Distribution | None = setting(TIME, "A delay on the way in.", feature="travel times")
    patience: Distribution | None = setting(
        TIME, "The longest wait before the job gives up.", feature="jobs that lose patience"
    )
    process: ProcessFunction | None = setting(
        PROCESS, "A generator function that does the work.", feature="a step that is a SimPy process"
    )
    load: Distribution | None = setting(
        TIME, "A time on the server before the service.", feature="load times"
    )
    unload: Distribution | None = setting(TIME, "A time on the server after it.", feature="unload times")
    needs: Need | None = setting(
        STEP_NEEDS, "The resources that it needs, in all or by phase.", feature="needs for resources"
    )
    seize: Need | None = setting(
        NEED, "Resources that the job takes here, and keeps.", feature="seized resources"
    )
    release: Need | None = setting(NEED, "Seized resources that it gives back.", feature="seized resources")
    family: Hashable | None = setting(
        _FAMILY, "What setups and batches go by; by default the job's.", UNSET, feature="families"
    )


NO_STEP_RULES = StepRules()


def read_work(step: Mapping[str, Any]) -> tuple[Distribution, StepRules]:
    """A step's service and rules. A process may do without a service time."""
    rules = read_part(StepRules, step) if given_values(step, declared(StepRules)) else NO_STEP_RULES
    with inside("service"):
        return parse(0 if rules.process and step.get("service") is None else step.get("service")), rules


@dataclass(frozen=True)
class RouteStep:
    station: Hashable
    service: Distribution
    given_name: str | None
    # Step number → probability. Under a router the keys follow its `among` and the shares are even.
    moves: dict[int, float]
    router: Router | None = None
    rules: StepRules = NO_STEP_RULES
    # Under any_of: the same step at each of its stations after the first.
    others: tuple["RouteStep", ...] = ()

    @property
    def name(self) -> str:
        return self.given_name or str(self.station)


def family_of(job: Hashable, terms: Terms, rules: StepRules) -> Hashable | None:
    return next(name for name in (rules.family, terms.family, job) if name is not UNSET)


@dataclass(frozen=True)
class Source:
    timing: Timing
    mix: dict[Hashable, float]
    entry: dict[Hashable, int]  # job type → the number of the step where it enters
    rules: StreamRules = field(default_factory=StreamRules)


class StepFinder:
    """Turns the step names in `next` and `at` into numbers."""

    def __init__(self, names: Sequence[str]) -> None:
        self._numbers = defaultdict(list)
        for number, name in enumerate(names, 1):
            self._numbers[name].append(number)

    def entry(self, name: object) -> int:
        numbers = self._numbers.get(str(name))
        if not numbers:
            raise ShopError(unknown("no step", name, self._numbers))
        if len(numbers) > 1:
            raise ShopError(
                f"{quote(name)} could mean step {numbers[0]} or step {numbers[1]}; "
                'give those steps names of their own with "step"'
            )
        return numbers[0]

    def target(self, name: object) -> int:
        if str(name) not in self._numbers:
            if str(name).lower() == EXIT:
                return EXIT_NUMBER
            raise ShopError(unknown("no step", name, [*self._numbers, EXIT]))
        if name == EXIT:
            raise ShopError(
                '"exit" could mean leaving or the station of that name; name that step with "step"'
            )
        return self.entry(name)


def resolve_next(given: Any, following: int, finder: StepFinder) -> tuple[dict[int, float], Router | None]:
    """The moves out of a step, from any spelling of `next`."""
    if given is None:
        return {following: 1.0}, None
    if isinstance(given, Mapping) and _names_policy(given):
        settings = _checks.lower_keys(given)
        _checks.known_keys(settings, ["policy", "among"])
        if "policy" not in settings or "among" not in settings:
            raise ShopError("give both policy and among, as in {policy: shortest_queue, among: [a, b]}")
        given = Router(settings["policy"], settings["among"])
    if isinstance(given, Router):
        with inside("among"):
            return even_moves([finder.target(name) for name in given.among]), given
    if isinstance(given, Mapping):
        moves: dict[int, float] = {}
        for name, share in given.items():
            with inside(name):
                number = finder.target(name)
                if number in moves:
                    raise ShopError(f"{quote(name)} is listed twice; keep one")
                moves[number] = _checks.probability(share, name)
        _checks.add_up_to_one(list(moves.values()), 'list every way on, "exit" included')
        return moves, None
    if callable(given):
        raise ShopError("wrap the function as qnet.Router(function, among=[step names])")
    if not isinstance(given, Hashable):
        raise ShopError(
            f"expected a step, {{step: probability}} or {{policy: name, among: [steps]}}, not {quote(given)}"
        )
    return {finder.target(given): 1.0}, None


def share_leaving(stated: Any, moves: Mapping[Any, Any]) -> float:
    """Where jobs may leave a graph, the remainder does, so editing one edge needs no second edit."""
    share = _checks.probability(stated, EXIT)
    remainder = 1 - math.fsum(_checks.probability(value, target) for target, value in moves.items())
    return share if abs(share - remainder) <= _checks.PROBABILITY_TOLERANCE else max(remainder, 0.0)


def even_moves(numbers: Sequence[int]) -> dict[int, float]:
    if len(set(numbers)) < len(numbers):
        raise ShopError("among lists one step twice; keep one")
    return dict.fromkeys(numbers, 1 / len(numbers))


def _names_policy(given: Mapping[Any, Any]) -> bool:
    # A step may itself be called "policy" or "among"; then its value is a probability.
    return any(
        str(key).lower() in ("policy", "among") and not isinstance(value, int | float)
        for key, value in given.items()
    )


def check_can_leave(job: Hashable, route: Sequence[RouteStep]) -> None:
    leads_to = defaultdict(list)
    for number, step in enumerate(route, 1):
        for target, share in step.moves.items():
            if share > 0:
                leads_to[target].append(number)
    free, frontier = {EXIT_NUMBER}, [EXIT_NUMBER]
    while frontier:
        for number in leads_to[frontier.pop()]:
            if number not in free:
                free.add(number)
                frontier.append(number)
    trapped = [number for number in range(1, len(route) + 1) if number not in free]
    if trapped:
        names = listing(route[number - 1].name for number in trapped)
        raise ShopError(
            f'a job that reaches {names} can never leave; give one of these steps a way to "exit" '
            "(in a closed shop too, where a new job then takes its place)",
            (*step_place(job, trapped[-1]), "next"),
        )


def job_mix(given: Any, jobs: Mapping[Hashable, Any]) -> dict[Hashable, float]:
    with inside("job"):
        if given is None:
            if len(jobs) != 1:
                raise ShopError(f'say which job type arrives with "job": {listing(jobs) or "add one first"}')
            given = next(iter(jobs))
        if not isinstance(given, Mapping | Hashable):
            raise ShopError(f"job must be a job type or a mix such as {{A: 0.3, B: 0.7}}, not {quote(given)}")
        mix = {}
        for job, share in (given if isinstance(given, Mapping) else {given: 1}).items():
            with inside(job):
                if job not in jobs:
                    raise ShopError(unknown("no job type", job, jobs))
                mix[job] = _checks.probability(share, job)
        _checks.add_up_to_one(list(mix.values()), "change the shares of the job types")
    return mix
