"""A station's settings in checked form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qnet import _checks
from qnet._errors import ShopError, UnsupportedError, inside, quote, unknown
from qnet._shop import routing
from qnet._shop.schedule import Schedule, read_schedule
from qnet.dist import Distribution, parse

KEYS = ("servers", "discipline", "preempt", "buffer", "when_full", "failures", "setup", "batch", "shifts")
DISCIPLINES = ("fifo", "lifo", "random", "priority", "spt", "edd", "ps")
PREEMPTIONS = ("resume", "restart", "resample")
FAMILIES = ("any", "job", "step")
MOST_TRACKED_SERVERS = 100_000  # where each has failures or shifts of its own

DispatchRule = Callable[[Any, Any], Any]
SetupTable = Mapping[tuple[str, str], Distribution]  # by the names of the job types, from and to


@dataclass(frozen=True)
class Failures:
    uptime: Distribution
    repair: Distribution
    clock: str  # busy or calendar

    @property
    def availability(self) -> float:
        """The share of time that a server with work to do is up."""
        return self.uptime.mean / (self.uptime.mean + self.repair.mean)


@dataclass(frozen=True)
class Batch:
    min: int = 1
    max: int = 1
    same: str = "any"  # what the jobs of one batch must share


@dataclass(frozen=True)
class Shifts:
    servers: Schedule
    at_end: str  # finish or pause


@dataclass(frozen=True)
class Rules:
    """All about a station but its count of servers. None stands for a setting that was not given."""

    discipline: str | DispatchRule | None = None
    preempt: str | None = None
    buffer: int | None = None
    when_full: str | None = None
    failures: Failures | None = None
    setup: Distribution | SetupTable | None = None
    batch: Batch | None = None
    shifts: Shifts | None = None

    @property
    def is_fifo(self) -> bool:
        return self.discipline in (None, "fifo")

    @property
    def blocks(self) -> bool:
        return self.buffer is not None and self.when_full != "reject"

    def setup_time(self, before: object, after: object) -> Distribution | None:
        """For a server that changes between two job types."""
        if isinstance(self.setup, Mapping):
            return self.setup.get((str(before), str(after)))
        return self.setup if before != after else None

    def to_dict(self) -> dict[str, Any]:
        """As a shop file spells them."""
        data: dict[str, Any] = {key: getattr(self, key) for key in KEYS[1:]}
        if callable(self.discipline):
            with inside("discipline"):
                data["discipline"] = {"policy": routing.saved_name(self.discipline)}
        if failures := self.failures:
            times = {"uptime": failures.uptime.to_dict(), "repair": failures.repair.to_dict()}
            data["failures"] = times | {"clock": failures.clock}
        if isinstance(self.setup, Mapping):
            data["setup"] = {}
            for (before, after), time in self.setup.items():
                data["setup"].setdefault(before, {})[after] = time.to_dict()
        elif self.setup:
            data["setup"] = self.setup.to_dict()
        if self.batch:
            data["batch"] = dict(vars(self.batch))
        if self.shifts:
            data["shifts"] = self.shifts.servers.to_dict("servers") | {"at_end": self.shifts.at_end}
        return {key: value for key, value in data.items() if value is not None}


NO_RULES = Rules()


def read_station(attributes: Mapping[Any, Any]) -> tuple[float, Rules]:
    """Its servers, a whole number or infinity, and its rules."""
    servers = _count(attributes.get("servers", 1), "servers", 1)
    given = {key: attributes[key] for key in KEYS[1:] if attributes.get(key) is not None}
    if not given:
        return servers, NO_RULES
    checked = {}
    for key, value in given.items():
        with inside(key):
            checked[key] = _READERS[key](value)
    if "when_full" in given and "buffer" not in given:
        raise ShopError("when_full does nothing without a buffer; give one, or remove it", ("when_full",))
    if checked.get("buffer") == math.inf:
        checked |= {"buffer": None, "when_full": None}
    rules = Rules(**checked)
    if rules.shifts:
        most = max(rules.shifts.servers.levels)
        if servers not in (1, most):
            cause = f"the shifts set the servers, and have at most {most} on duty; remove servers"
            raise ShopError(cause, ("servers",))
        servers = most
    _refuse_misfits(servers, rules)
    return servers, rules


def _refuse_misfits(servers: float, rules: Rules) -> None:
    if rules.preempt and rules.discipline != "priority":
        raise ShopError("preempt does nothing without priorities; set discipline: priority", ("preempt",))
    if math.isinf(servers) and rules.buffer is not None:
        raise ShopError("a buffer does nothing where no job waits; remove it", ("buffer",))
    if math.isinf(servers) and not rules.is_fifo:
        raise ShopError("a discipline does nothing with infinitely many servers; remove it", ("discipline",))
    if math.isinf(servers) and rules.setup:
        raise ShopError("a setup needs a finite count of servers; give one", ("setup",))
    if servers > MOST_TRACKED_SERVERS and (rules.failures or rules.discipline == "ps"):
        key = "failures" if rules.failures else "discipline"
        raise ShopError(f"this setting takes at most {MOST_TRACKED_SERVERS:,} servers; give fewer", (key,))
    if rules.preempt and rules.batch:
        raise UnsupportedError("a batch in service cannot be preempted; remove one of them", ("preempt",))
    for key in ("setup", "batch") if rules.discipline == "ps" else ():
        if getattr(rules, key):
            cause = f'under "ps" all jobs are served at once, so {key} has no meaning; remove one of them'
            raise UnsupportedError(cause, (key,))


def _count(value: Any, key: str, least: int) -> float:
    if value == ".inf" or _checks.number(value, key, allow_infinite=True) == math.inf:
        return math.inf
    return _checks.whole(value, key, least, 10**9)


def _discipline(given: Any) -> str | DispatchRule:
    if callable(given):
        return given
    if isinstance(given, Mapping):
        rule = routing.registered(str(_checks.settings(given, "discipline", ["policy"]).get("policy")))
    elif str(given).strip().lower() in DISCIPLINES:
        return str(given).strip().lower()
    else:
        rule = routing.registered(str(given))
    if rule is None:
        name = next(iter(given.values()), None) if isinstance(given, Mapping) else given
        problem = unknown("unknown discipline", name, DISCIPLINES)
        raise ShopError(f"{problem} (add your own with qnet.register_policy)")
    return rule


def _failures(given: Any) -> Failures:
    settings = _checks.settings(given, "failures", ["uptime", "repair", "clock"])
    times = []
    for key in ("uptime", "repair"):
        if settings.get(key) is None:
            raise ShopError(f'the key "{key}" is missing from failures; add it')
        with inside(key):
            times.append(parse(settings[key]))
            if times[-1].mean == 0:
                raise ShopError(f"{key} is always 0; make it positive, or remove failures")
    with inside("clock"):
        clock = _checks.word(settings.get("clock", "busy"), "clock", ["busy", "calendar"])
    return Failures(times[0], times[1], clock)


def is_setup_table(given: Any) -> bool:
    return isinstance(given, Mapping) and bool(given) and all(isinstance(r, Mapping) for r in given.values())


def _setup(given: Any) -> Distribution | SetupTable:
    if not is_setup_table(given):
        return parse(given)
    table = {}
    for before, row in given.items():
        for after, value in row.items():
            with inside(before, after):
                table[str(before), str(after)] = time = parse(value)
                if str(before) == str(after) and time.mean:
                    raise ShopError(
                        f"a setup from {quote(before)} to itself does nothing, as a server sets up only to "
                        "change job type; add that time to the service"
                    )
    if not table:
        raise ShopError("the setup table is empty; fill it as {from: {to: time}}, or remove it")
    return table


def _batch(given: Any) -> Batch:
    sizes = given if isinstance(given, Mapping) else {"min": given}
    settings = _checks.settings(sizes, "batch", ["min", "max", "same"])
    least = _checks.whole(settings.get("min", 1), "min", 1, 10**6)
    most = _checks.whole(settings.get("max", least), "max", least, 10**9)
    if most == 1:
        raise ShopError("a batch of at most one job does nothing; raise max, or remove batch")
    with inside("same"):
        return Batch(least, most, _checks.word(settings.get("same", "any"), "same", FAMILIES))


def _shifts(given: Any) -> Shifts:
    settings = _checks.settings(given, "shifts", ["period", "servers", "at_end"])
    servers = read_schedule(
        settings, "servers", lambda n: _checks.whole(n, "servers", 0, MOST_TRACKED_SERVERS)
    )
    with inside("at_end"):
        return Shifts(servers, _checks.word(settings.get("at_end", "finish"), "at_end", ["finish", "pause"]))


_READERS: dict[str, Callable[[Any], Any]] = {
    "discipline": _discipline,
    "preempt": lambda given: _checks.word(given, "preempt", PREEMPTIONS),
    "buffer": lambda given: _count(given, "buffer", 0),
    "when_full": lambda given: _checks.word(given, "when_full", ["block", "reject"]),
    "failures": _failures,
    "setup": _setup,
    "batch": _batch,
    "shifts": _shifts,
}
