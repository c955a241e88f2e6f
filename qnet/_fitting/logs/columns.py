"""Which column of a log is which."""

from collections.abc import Mapping
from typing import Any

from qnet._errors import ShopError, listing, quote
from qnet._tables.headers import Vocabulary, folded
from qnet._tables.read import read_table
from qnet._tables.table import Reading, Table

MOST_BYTES = 512 * 2**20
_MOST_JOB_TYPES = 100


def _each(words: str, *endings: str) -> str:
    return ", ".join(f"{word} {ending}" for ending in endings for word in words.split(", "))


_STARTS, _ENDS = (
    "start, started, begin, starting",
    "end, complete, completion, completed, finish, finished, ended, stop",
)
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
    "arrival": _each("arrival, arrived, enabled, enable, queued, ready, release, released", *_STAMPS)
    + ", queue entry, arrival date, release date",
    "start_date": _each(_STARTS, "date") + ", date started",
    "end_date": _each(_ENDS, "date") + ", date completed",
    "time": "time:timestamp, timestamp, event time, date time, time",
    "date": "date, day, work date",
    "duration": "duration, service time, processing time, process time",
    "lifecycle": "lifecycle:transition, lifecycle, transition, event type, event, status",
    "job": "job type, job, case:job, case:job type, case:type, case:product, product type, product, "
    "part type, part, product family, case type, order type, class",
    "resource": "resource, org:resource, resource id, resource name, worker, worker id, operator, employee",
    "replication": "replication",
}


def read_columns(
    log: Any, given: Mapping[str, Any], reading: Reading, as_text: bool
) -> tuple[Table, list[str]]:
    """The log's table, with `case`, `station` and a way to tell start and end; and notes on the choices."""
    table = read_table(
        log, Vocabulary(COLUMNS, given, () if as_text else ("arrival", "start", "end", "time")), reading
    )
    is_event = "lifecycle" in table and folded(table.title("lifecycle")) == "event" and "start" in table
    for role, stand_ins in [
        ("station", ("activity", *["lifecycle"] * is_event, "resource")),
        ("start", ("start_date",)),
        ("end", ("end_date", *(("time",) if "start" in table or "start_date" in table else ()))),
        ("time", () if "start" in table or "end" in table else ("date",)),
    ]:
        for stand_in in stand_ins:
            if role not in table and stand_in in table:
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


def is_own_trace(table: Table) -> bool:
    return {"id", "job", "step", "station", "arrival", "start", "end"} <= set(map(folded, table.header))


def missing(table: Table, problem: str, flag: str) -> ShopError:
    columns = listing(filter(None, table.header), 24)
    return ShopError(
        f"{problem}; name that column with --{flag}. The columns are {columns}", line=table.header_line
    )
