"""A station's settings: how each is declared, and their checked form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, replace
from typing import Any

from qnet import _checks
from qnet._errors import ShopError, UnsupportedError, inside, quote, unknown
from qnet._shop import routing, settings
from qnet._shop.calendars import CALENDAR, Calendar
from qnet._shop.maintenance import MAINTENANCE, Maintenance
from qnet._shop.needs import STATION_NEEDS, Need
from qnet._shop.schedule import Schedule, read_schedule, schedule_keys
from qnet._shop.settings import NAME, TIME, Setting, by_name, count, either, mapping, setting, whole, words
from qnet.dist import Distribution, parse

DISCIPLINES = ("fifo", "lifo", "random", "priority", "spt", "edd", "ps")
MOST_TRACKED_SERVERS = 100_000  # where each has failures or shifts of its own
# Processor sharing starts work by a path of its own in both engines, so it refuses all but these settings.
_UNDER_SHARING = ("discipline", "buffer", "when_full", "failures", "calendar", "shifts")

DispatchRule = Callable[[Any, Any], Any]
SetupTable = Mapping[tuple[str, str], Distribution]  # by the names of the families, from and to


@dataclass(frozen=True)
class Failures:
    uptime: Distribution = setting(TIME, "The time from a repair to the next failure.", MISSING, feature=None)
    repair: Distribution = setting(TIME, "The time that a repair takes.", MISSING, feature=None)
    clock: str = setting(
        words("busy", "calendar"), "Whether uptime runs only while the server works.", "busy", feature=None
    )

    def __post_init__(self) -> None:
        for key in ("uptime", "repair"):
            if getattr(self, key).mean == 0:
                raise ShopError(f"{key} is always 0; make it positive, or remove failures", (key,))

    @property
    def availability(self) -> float:
        """The share of time that a server with work to do is up."""
        return self.uptime.mean / (self.uptime.mean + self.repair.mean)


@dataclass(frozen=True)
class Batch:
    min: int = setting(whole(1, 10**6), "The fewest jobs with which a batch starts.", 1, feature=None)
    max: int = setting(whole(1), "The most jobs in a batch; by default min.", feature=None)
    same: str = setting(
        words("any", "job", "step", "family"), "What the jobs of a batch must share.", "any", feature=None
    )
    timeout: Distribution | None = setting(
        TIME, "Start short of min once a job has waited this long.", feature="a batch's timeout"
    )


@dataclass(frozen=True)
class Shifts:
    servers: Schedule
    at_end: str


NO_BATCH = Batch(1, 1)
_SHIFTS = schedule_keys("servers", whole(0, MOST_TRACKED_SERVERS), "servers", "The servers on duty") | {
    "at_end": Setting(words("finish", "pause"), "What becomes of the work in hand.", "finish", feature=None)
}


def _discipline(given: Any, key: str) -> str | DispatchRule:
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


def _discipline_data(discipline: str | DispatchRule) -> Any:
    return {"policy": routing.saved_name(discipline)} if callable(discipline) else discipline


def is_setup_table(given: Any) -> bool:
    return isinstance(given, Mapping) and bool(given) and all(isinstance(r, Mapping) for r in given.values())


def _setup(given: Any, key: str) -> Distribution | SetupTable:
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
                        "change family; add that time to the service"
                    )
    if not table:
        raise ShopError("the setup table is empty; fill it as {from: {to: time}}, or remove it")
    return table


def _setup_data(setup: Distribution | SetupTable) -> dict[str, Any]:
    if not isinstance(setup, Mapping):
        return setup.to_dict()
    table: dict[str, Any] = {}
    for (before, after), time in setup.items():
        table.setdefault(before, {})[after] = time.to_dict()
    return table


def _batch(given: Any, key: str) -> Batch:
    batch: Batch = settings.group(Batch).read(given if isinstance(given, Mapping) else {"min": given}, key)
    batch = replace(batch, max=_checks.whole(batch.max or batch.min, "max", batch.min))
    if batch.max == 1:
        raise ShopError("a batch of at most one job does nothing; raise max, or remove batch")
    if batch.timeout and batch.min == 1:
        raise ShopError(
            "timeout does nothing, as one job starts a batch; raise min, or remove it", ("timeout",)
        )
    return batch


def _shifts(given: Any, key: str) -> Shifts:
    values = settings.read_keys(_SHIFTS, given, key)
    return Shifts(read_schedule(values, "servers"), values["at_end"])


def _shifts_data(shifts: Shifts) -> dict[str, Any]:
    return shifts.servers.to_dict("servers") | {"at_end": shifts.at_end}


SHIFTS = mapping(_SHIFTS, read=_shifts, write=_shifts_data)
_POLICY = mapping({"policy": Setting(NAME, "A rule named with qnet.register_policy.", MISSING, feature=None)})


@dataclass(frozen=True)
class Rules:
    """All about a station but its count of servers. None stands for a setting that was not given."""

    discipline: str | DispatchRule | None = setting(
        either(words(*DISCIPLINES), _POLICY, read=_discipline, write=_discipline_data),
        "Which waiting job goes next; fifo by default.",
        feature={
            "lifo": 'the discipline "lifo"',
            "random": 'the discipline "random"',
            "priority": "priorities",
            "spt": 'the discipline "spt"',
            "edd": 'the discipline "edd"',
            "ps": 'processor sharing ("ps")',
            "function": "a discipline that is a Python function",
        },
    )
    preempt: str | None = setting(
        words("resume", "restart", "resample"),
        "With priority: what becomes of the interrupted work.",
        feature="preemption",
    )
    buffer: int | None = setting(count(0), "Waiting places, servers not counted.", feature="a finite buffer")
    when_full: str | None = setting(
        words("block", "reject"), "Hold the upstream server, or lose the job.", feature=None
    )
    failures: Failures | None = setting(
        settings.group(Failures), "Each server fails on its own.", feature="failures"
    )
    setup: Distribution | SetupTable | None = setting(
        either(TIME, by_name(by_name(TIME)), read=_setup, write=_setup_data),
        "The time to change family, or a from-to table.",
        feature="setups",
    )
    batch: Batch | None = setting(
        either(whole(2), settings.group(Batch), read=_batch, write=settings.write_part),
        "Jobs that are served together.",
        feature="service in batches",
    )
    calendar: str | Calendar | None = setting(
        CALENDAR, "When the servers are on duty: a calendar, or its name.", feature="a calendar"
    )
    shifts: Shifts | None = setting(SHIFTS, "The servers on duty, by time.", feature="shifts")
    maintenance: tuple[Maintenance, ...] | None = setting(
        MAINTENANCE, "Planned stops of each server.", feature="maintenance"
    )
    needs: Need | None = setting(
        STATION_NEEDS,
        "The resources that work here needs, in all or by phase.",
        feature="needs for resources",
    )

    @property
    def is_fifo(self) -> bool:
        return self.discipline in (None, "fifo")

    @property
    def blocks(self) -> bool:
        return self.buffer is not None and self.when_full != "reject"

    def setup_time(self, before: object, after: object) -> Distribution | None:
        """For a server that changes between two families."""
        if isinstance(self.setup, Mapping):
            return self.setup.get((str(before), str(after)))
        return self.setup if before != after else None


NO_RULES = Rules()
_SERVERS = Setting(count(1, math.inf), "How many work side by side; .inf makes a pure delay.", 1)
SETTINGS = {"servers": _SERVERS, **settings.declared(Rules)}


def read_station(given: Mapping[str, Any]) -> tuple[float, Rules]:
    """Its servers, a whole number or infinity, and its rules."""
    servers = _SERVERS.kind.read(given.get("servers", 1), "servers")
    if given.keys() <= {"servers"}:
        return servers, NO_RULES
    rules = settings.read_part(Rules, given)
    if rules.when_full and given.get("buffer") is None:
        raise ShopError("when_full does nothing without a buffer; give one, or remove it", ("when_full",))
    if rules.buffer is None:
        rules = replace(rules, when_full=None)
    if rules.calendar and rules.shifts:
        raise ShopError("calendar and shifts both say when the servers are on duty; keep one", ("calendar",))
    if rules.calendar and servers > MOST_TRACKED_SERVERS:
        cause = f"a calendar needs a finite count of servers, at most {MOST_TRACKED_SERVERS:,}; give one"
        raise ShopError(cause, ("calendar",))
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
    if servers > MOST_TRACKED_SERVERS and (rules.failures or rules.maintenance or rules.discipline == "ps"):
        key = "failures" if rules.failures else "maintenance" if rules.maintenance else "discipline"
        raise ShopError(f"this setting takes at most {MOST_TRACKED_SERVERS:,} servers; give fewer", (key,))
    if rules.preempt and rules.batch:
        raise UnsupportedError("a batch in service cannot be preempted; remove one of them", ("preempt",))
    shared = settings.given_values(rules, settings.declared(type(rules))) if rules.discipline == "ps" else {}
    for key, value in shared.items():
        if key not in _UNDER_SHARING and value not in ([], {}):
            cause = f'under "ps" all jobs are served at once, so {key} has no meaning; remove one of them'
            raise UnsupportedError(cause, (key,))
