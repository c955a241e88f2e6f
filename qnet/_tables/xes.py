"""XES (IEEE 1849) as a table: a row for each event, with its trace's attributes as `case:KEY`."""

from typing import Any

import pandas as pd

from qnet._errors import ShopError, quote
from qnet._tables import xml
from qnet._tables.headers import Vocabulary
from qnet._tables.table import Table, check_shape

_CASE = "case:concept:name"
_LOG, _TRACE, _EVENT = 1, 2, 3  # depths


def read(text: str, vocabulary: Vocabulary) -> Table:
    events: list[tuple[int, dict[str, str], dict[str, str]]] = []
    keys: dict[str, str] = {_CASE: _CASE}
    trace: dict[str, str] | None = None
    event: dict[str, str] | None = None

    def enter(tag: str, attributes: dict[str, str], depth: int, line: int) -> None:
        nonlocal trace, event
        if depth == _LOG and tag != "log":
            raise ShopError(f"an XES file starts with <log>, not {quote(tag)}", line=line)
        if depth == _TRACE:
            trace, event = {_CASE: f"trace {len(events)}"} if tag == "trace" else None, None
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
    header = list(keys)
    columns = vocabulary.match(header, None)
    cells: dict[str, Any] = {
        role: [own.get(header[index]) or shared.get(header[index], "") for _, shared, own in events]
        for role, index in columns.items()
    }
    return Table(
        header, None, columns, pd.DataFrame(cells, index=[line for line, *_ in events], dtype=object)
    )
