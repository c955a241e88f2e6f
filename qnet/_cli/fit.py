"""The `fit` command."""

from functools import partial
from pathlib import Path
from typing import Any

import qnet
from qnet._cli import flags, output
from qnet._cli.flags import Given, flag, reading_flag

_column = partial(flag, rich_help_panel="Columns, where their names are not recognised")
_model = partial(flag, rich_help_panel="The model")

FLAGS = (
    flags.argument("log", "An event log: CSV, XLSX or XES."),
    flags.output_flag("Write the fitted shop here: shop.yaml."),
    flag("samples", "FILE", "Write the observed times here, for qnet size --data.", Path),
    _column("case", "COLUMN", "Which job a row is about."),
    _column("station", "COLUMN", "Where it was served; by default the activity."),
    _column("activity", "COLUMN", "What was done."),
    _column("start", "COLUMN", "When service began."),
    _column("end", "COLUMN", "When it ended."),
    _column("arrival", "COLUMN", "When the job joined the queue."),
    _column("job", "COLUMN", 'The job type; "" to infer types from the routes.'),
    _column("lifecycle", "COLUMN", "Whether a row is a start or an end."),
    _model("servers", "STATION=N", "A count that you know; may be repeated.", list[str]),
    _model("repeats", "RULE", "Successive rows of one operation: merge them, or keep them as rework."),
    _model("working_hours", "HOURS", 'Count only this time: "Mon-Fri 6-22".'),
    _model("time_unit", "UNIT", "The shop's unit; by default hours."),
    reading_flag("dayfirst", "", "How to read 01/02/2024.", bool, "--dayfirst/--monthfirst"),
    reading_flag("date_format", "FORMAT", "A strptime pattern, or excel, unix, unix_ms or number."),
    reading_flag("timezone", "ZONE", "Of times that name none: Europe/Berlin."),
    *flags.READING,
    reading_flag(
        "skip_bad_rows", "", "Leave out rows with unreadable or reversed times.", bool, "--skip-bad-rows"
    ),
    flags.JOBS_BY_VISITS,
    flags.SEED,
    flags.FORMAT,
    flags.TABLE,
)


def fit(given: Given) -> None:
    """Infer a shop from an event log, and say how well it explains the log."""
    from qnet._fitting.logs.samples import checked_suffix
    from qnet._formats.io import shop_suffix

    own = ("log", "out", "samples", "servers", "format", "table", "plugin")
    keywords = {name: value for name, value in given.items() if name not in own and value is not None}
    out, samples = given["out"], given["samples"]
    output.reserve(out, shop_suffix)
    output.reserve(samples, checked_suffix)
    result = qnet.fit(given["log"], servers=_counts(given["servers"] or []), **keywords)
    printed = output.rendered(result, given["format"], given["table"])
    with output.written((out, result.save), (samples, result.save_data)):
        output.show(result, given["format"], printed)
    output.say(f"\nThe shop is in {out}" if out else "\nTo keep the shop, give -o shop.yaml")


def _counts(pairs: list[str]) -> dict[str, Any]:
    for pair in pairs:
        if "=" not in pair:
            raise qnet.ShopError(f"--servers takes STATION=N, as in lathe=2, not {pair}")
    return {station: count for station, _, count in (pair.rpartition("=") for pair in pairs)}
