"""XES (IEEE 1849) as a table: a row for each event, with its trace's attributes as `case:KEY`."""

from typing import Any

import pandas as pd

from qnet._errors import ShopError, quote
from qnet._tables import xml
from qnet._tables.headers import Vocabulary
from qnet._tables.table import Table, check_shape

_CASE = "case:concept:name"
_NO_DEFAULT = "__INVALID__"  # what OpenXES declares for an attribute that has none
_LOG, _TRACE, _EVENT = 1, 2, 3  # depths


def read(text: str, vocabulary: Vocabulary) -> Table:
    events: list[tuple[int, dict[str, str], dict[str, str]]] = []
    keys: dict[str, str] = {_CASE: _CASE}
    trace: dict[str, str] | None = None
    event: dict[str, str] | None = None
    traces: list[tuple[int, dict[str, str]]] = []
    defaults: dict[str, str] = {}
    scope: str | None = None  # inside <global>: what goes before its keys

    def enter(tag: str, attributes: dict[str, str], depth: int, line: int) -> None:
        nonlocal trace, event, scope
        if depth == _LOG and tag != "log":
            raise ShopError(f"an XES file starts with <log>, not {quote(tag)}", line=line)
        if depth == _TRACE:
            trace, event = {} if tag == "trace" else None, None
            scope = "case:" * (attributes.get("scope") == "trace") if tag == "global" else None
            if trace is not None:
                traces.append((line, trace))
                check_shape(len(traces), len(keys))
        elif depth == _EVENT and scope is not None:
            # A default date, mostly 1970, is no time at which anything happened.
            if "key" in attributes and tag != "date" and attributes.get("value") != _NO_DEFAULT:
                defaults[scope + attributes["key"]] = attributes.get("value", "")
        elif depth == _EVENT and trace is not None:
            event = {} if tag == "event" else None
            if event is not None:
                events.append((line, trace, event))
                check_shape(len(events), len(keys))
            elif "key" in attributes:
                key = "case:" + attributes["key"]
                trace[keys.setdefault(key, key)] = attributes.get("value", "")
        elif depth == _EVENT + 1 and event is not None and "key" in attributes:
            event[keys.setdefault(attributes["key"], attributes["key"])] = attributes.get("value", "")

    xml.walk(text.lstrip(), enter)
    if not events:
        raise ShopError("the log has no events inside a <trace>")
    _name_apart([trace for _, trace in traces])
    filled = {id(trace) for _, trace, _ in events}
    # A trace with no events gets a row, so that it is counted among the cases that are left out.
    events += [
        (line, trace, dict.fromkeys(defaults, "")) for line, trace in traces if id(trace) not in filled
    ]
    header = list(keys | defaults)
    columns = vocabulary.match(header, None)
    cells: dict[str, Any] = {
        role: [shared.get(key) or own.get(key, defaults.get(key, "")) for _, shared, own in events]
        for role, key in zip(columns, map(header.__getitem__, columns.values()), strict=True)
    }
    return Table(
        header, None, columns, pd.DataFrame(cells, index=[line for line, *_ in events], dtype=object)
    )


def _name_apart(traces: list[dict[str, str]]) -> None:
    """Each trace is a case, even if it has no name or shares one."""
    taken = set()
    for number, trace in enumerate(traces, 1):
        name = trace.get(_CASE, "").strip()
        trace[_CASE] = name if name and name not in taken else f"{name} (trace {number})".strip()
        taken.add(name)
