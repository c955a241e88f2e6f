"""Which column of a log is which."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qnet._errors import ShopError, listing, quote
from qnet._fitting.logs.lifecycle import holds_transitions
from qnet._tables.headers import Vocabulary, folded
from qnet._tables.read import read_table
from qnet._tables.table import Reading, Table
from qnet._units import split_title

MOST_BYTES = 512 * 2**20
_MOST_JOB_TYPES = 100


def _each(words: str, *endings: str) -> str:
    return ", ".join(f"{word} {ending}" for ending in endings for word in words.split(", "))


_STARTS, _ENDS = (
    "start, started, begin, starting",
    "end, complete, completion, completed, finish, finished, ended, stop",
)
_ARRIVALS = "arrival, arrived, enabled, enable, queued, ready, release, released"
_STAMPS = ("timestamp", "date time", "time", "", "at", "on", "ts", "dt", "utc", "time utc")
COLUMNS = {
    "case": "case:concept:name, "
    + _each(
        "case, work order, production order, shop order, order, lot, trace, ticket, wo",
        "id",
        "",
        "number",
        "no",
    )
    + ", job id, job number, job no, serial number, serial, instance id, process instance, id, job",
    "station": _each(
        "station, work center, work centre, workstation, machine group, tool group, machine", "", "name", "id"
    ),
    "activity": "activity, activity name, concept:name, operation, operation name, task, task name, "
    "process step, step, step name, activity id, event name, process",
    "start": _each(_STARTS, *_STAMPS) + ", time:start, time started, actual start, service start, time in",
    "end": _each(_ENDS, *_STAMPS) + ", time:end, time:complete, time completed, actual end, actual finish, "
    "service end, time out, departure",
    "arrival": _each(_ARRIVALS, *_STAMPS)
    + ", queue entry, "
    + _each("time, timestamp", *_ARRIVALS.split(", "))
    + ", "
    + _each("enablement, enqueued, available", "time", "timestamp", "at"),
    "arrival_date": _each(_ARRIVALS, "date"),
    "start_date": _each(_STARTS, "date") + ", date started",
    "end_date": _each(_ENDS, "date") + ", date completed",
    "time": "time:timestamp, timestamp, event time, date time, time",
    "date": "date, day, work date",
    "duration": "duration, service time, processing time, process time, run time, work time, "
    "operation time, machine time, elapsed time, elapsed",
    "lifecycle": "lifecycle:transition, lifecycle, transition, event type, event, status",
    "job": "job type, job, case:job, case:job type, case:type, case:product, product type, product, "
    "part type, part, product family, case type, order type, class",
    "resource": "resource, org:resource, resource id, resource name, "
    + _each("worker, operator, employee, technician, user, agent, performer", "", "id", "name")
    + ", performed by, assignee, staff, person",
    "due": "due, due date, due time, due at, date due, deadline, promised date, promise date, case:due, "
    "case:due date, case:deadline",
    "priority": "priority, case:priority, prio, priority class, priority level, urgency, rush",
    "replication": "replication",
    "instance": "concept:instance, activity instance, activity instance id",
}
_MATTERS = re.compile(
    r"\b(date|time|timestamp|start|end|begin|finish|duration|wait|waiting|queue|queued|arrival|arrived|enabled|"
    r"created|released|closed|shipped|setup|changeover|pause|paused|break|downtime|zone|timezone|tz|offset|"
    r"servers|machines|capacity)\b"
)
_IS_PLAN = re.compile(r"\b(due|planned|plan|promised|target|by)\b")


def read_columns(
    log: Any, given: Mapping[str, Any], reading: Reading, as_text: bool
) -> tuple[Table, list[str]]:
    """The log's table, with `case`, `station` and a way to tell start and end; and notes on the choices."""
    vocabulary = Vocabulary(COLUMNS, given, () if as_text else ("arrival", "start", "end", "time"))
    table = read_table(log, vocabulary, reading)
    if "lifecycle" not in given and _lacks_transitions(table):
        table = _with_lifecycle_found(table, log, vocabulary, reading)
    is_event = "lifecycle" in table and folded(table.title("lifecycle")) == "event" and "start" in table
    for role, stand_ins in [
        ("station", ("activity", *["lifecycle"] * is_event, "resource")),
        ("arrival", () if given.get("arrival") == "" else ("arrival_date",)),
        ("start", ("start_date",)),
        ("end", ("end_date", *(("time",) if "start" in table or "start_date" in table else ()))),
        ("time", () if "start" in table or "end" in table else ("date",)),
    ]:
        for stand_in in stand_ins:
            if role not in table and stand_in in table and not (role == "end" and given.get(role) == ""):
                table.reassign(stand_in, role)
    for role, meaning in [("case", "which job a row is about"), ("station", "the station or the activity")]:
        if role not in table:
            raise missing(table, f"no column says {meaning}", role)
    notes = []
    if "job" in table and "job" not in given and table.rows["job"].nunique() > _MOST_JOB_TYPES:
        if "case" not in given and folded(table.title("case")) == "id" and table.rows["case"].is_unique:
            table.reassign("job", "case")  # the id only numbers the rows
        else:
            title = quote(table.title("job"))
            notes.append(f"The column {title} has too many values to be the job type; --job {title} insists.")
            table.forget("job")
    return table, notes


def _lacks_transitions(table: Table) -> bool:
    if table.having("start", "start_date", "duration") or not table.having("time", "end", "date"):
        return False
    return "lifecycle" not in table or not holds_transitions(table.rows["lifecycle"])


def _with_lifecycle_found(table: Table, log: Any, vocabulary: Vocabulary, reading: Reading) -> Table:
    """A column of any name is the life cycle if it alone holds words such as "start" and "complete"."""
    whole = read_table(log, replace(vocabulary, takes_all=True), reading)
    taken = {index for role, index in table.columns.items() if role != "lifecycle"}
    found = [i for role, i in whole.columns.items() if i not in taken and holds_transitions(whole.rows[role])]
    if len(found) > 1:
        titles = listing([table.header[index] for index in found])
        raise missing(table, f"any of {titles} may say whether a row is a start or an end", "lifecycle")
    if not found:
        return table
    given = {"lifecycle": found[0] + 1}
    if "lifecycle" in table and folded(table.title("lifecycle")) == "event" and "activity" not in table:
        given["activity"] = table.columns["lifecycle"] + 1
    return read_table(log, replace(vocabulary, given=given | dict(vocabulary.given)), reading)


def notes_on_unused(table: Table, used: set[int], given: Mapping[str, Any]) -> list[str]:
    """Name the columns that look as if they bear on the times, and had no part in them."""
    declined = {folded(name) for role in given if given[role] == "" for name in COLUMNS[role].split(",")}
    titles = []
    for index, title in enumerate(table.header):
        name, unit = split_title(title)
        is_telling = _MATTERS.search(name) or (unit.time and name)
        if index not in used and is_telling and not _IS_PLAN.search(name) and folded(name) not in declined:
            titles.append(title)
    return [
        f"These columns were not used: {listing(titles, 8)}. If one says when a job arrived, started or "
        "ended, name it with --arrival, --start or --end."
    ] * bool(titles)


def is_own_trace(table: Table) -> bool:
    return {"id", "job", "step", "station", "arrival", "start", "end"} <= set(map(folded, table.header))


def missing(table: Table, problem: str, flag: str) -> ShopError:
    columns = listing(filter(None, table.header), 24)
    fix = f"name that column with --{flag}"
    return ShopError(f"{problem}; {fix}. The columns are {columns}", line=table.header_line)
