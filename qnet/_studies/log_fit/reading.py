"""From the keywords of `qnet.fit` to the log's events and the modeler's choices."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from qnet._errors import ShopError, quote
from qnet._fitting.logs.choices import Choice, Choices, choice, switch
from qnet._fitting.logs.columns import MOST_BYTES
from qnet._fitting.logs.events import Events, read_events
from qnet._tables.dates import Spelling
from qnet._tables.table import Reading

_ROLES = (
    "case",
    "station",
    "activity",
    "start",
    "end",
    "arrival",
    "job",
    "lifecycle",
    "resource",
    "due",
    "priority",
)
_EXAMPLES = {
    "calendars": '{"lathe": "Mon-Fri 6-22"}',
    "pools": '{"fitters": ["Ada", "Ben"]}',
    "batches": '{"oven": {"min": 1, "max": 4}}',
    "priorities": '{"rush": 1, "stock": 2}',
    "delays": '{"paint": "2 d"}',
}


def read_log(log: Any, options: Mapping[str, Any]) -> tuple[Events, Choices]:
    """`options` has a value for each of the keywords."""
    servers = options["servers"]
    if servers is not None and not isinstance(servers, Mapping):
        raise ShopError('servers must map stations to counts, as in {"lathe": 2}')
    choices = Choices(
        servers=Choice("servers", True, dict(servers or {})),
        repeats=options["repeats"],
        parallel=switch(options["parallel"], "parallel"),
        cut_off=switch(options["cut_off"], "cut_off"),
        strict=True,
        **{key: choice(options[key], key, example) for key, example in _EXAMPLES.items()},
    )
    with naming_log(log):
        events = read_events(
            log,
            {role: options[role] for role in _ROLES if options[role] is not None},
            Reading(MOST_BYTES, options["encoding"], options["sheet"]),
            Spelling(*(options[key] for key in ("dayfirst", "date_format", "timezone", "decimal"))),
            time_unit=options["time_unit"],
            hours=options["working_hours"],
            skip_bad_rows=options["skip_bad_rows"],
        )
    return events, choices


@contextmanager
def naming_log(log: Any) -> Iterator[None]:
    try:
        yield
    except ShopError as error:
        if isinstance(log, str | os.PathLike):
            error.file = os.fspath(log)
        elif isinstance(log, pd.DataFrame) and error.line:
            error.cause = (
                f"row {error.line} (index {quote(log.index.tolist()[error.line - 1])}): {error.cause}"
            )
        raise
