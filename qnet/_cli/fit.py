"""The `fit` command."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import qnet
from qnet._cli import flags, output
from qnet._cli.flags import READING, Format, flag

_COLUMNS = "Columns, where their names are not recognised"
_MODEL = "The model"


def _column(help: str) -> Any:
    return flag(help, "COLUMN", panel=_COLUMNS)


def fit(
    context: typer.Context,
    log: Annotated[Path, typer.Argument(help="An event log: CSV, XLSX or XES.", show_default=False)],
    out: Annotated[Path | None, flags.output_flag("Write the fitted shop here: shop.yaml.")] = None,
    samples: Annotated[
        Path | None, flag("Write the observed times here, for qnet size --data.", "FILE")
    ] = None,
    case: Annotated[str | None, _column("Which job a row is about.")] = None,
    station: Annotated[str | None, _column("Where it was served; by default the activity.")] = None,
    activity: Annotated[str | None, _column("What was done.")] = None,
    start: Annotated[str | None, _column("When service began.")] = None,
    end: Annotated[str | None, _column("When it ended.")] = None,
    arrival: Annotated[str | None, _column("When the job joined the queue.")] = None,
    job: Annotated[str | None, _column('The job type; "" to infer types from the routes.')] = None,
    lifecycle: Annotated[str | None, _column("Whether a row is a start or an end.")] = None,
    servers: Annotated[
        list[str] | None, flag("A count that you know; may be repeated.", "STATION=N", panel=_MODEL)
    ] = None,
    repeats: Annotated[
        str | None,
        flag("Successive rows of one operation: merge them, or keep them as rework.", "RULE", panel=_MODEL),
    ] = None,
    working_hours: Annotated[
        str | None, flag('Count only this time: "Mon-Fri 6-22".', "HOURS", panel=_MODEL)
    ] = None,
    time_unit: Annotated[str | None, flag("The shop's unit; by default hours.", "UNIT", panel=_MODEL)] = None,
    dayfirst: Annotated[
        bool | None,
        typer.Option(
            "--dayfirst/--monthfirst",
            help="How to read 01/02/2024.",
            show_default=False,
            rich_help_panel=READING,
        ),
    ] = None,
    date_format: Annotated[
        str | None, flag("A strptime pattern, or excel, unix, unix_ms or number.", "FORMAT", panel=READING)
    ] = None,
    timezone: Annotated[
        str | None, flag("Of times that name none: Europe/Berlin.", "ZONE", panel=READING)
    ] = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
    skip_bad_rows: Annotated[
        bool,
        typer.Option(
            "--skip-bad-rows",
            help="Leave out rows with unreadable or reversed times.",
            rich_help_panel=READING,
        ),
    ] = False,
    jobs: flags.JobsByVisits = None,
    seed: flags.Seed = None,
    format: flags.FormatFlag = Format.table,
    table: flags.RowsFlag = None,
) -> None:
    """Infer a shop from an event log, and say how well it explains the log."""
    own = ("log", "out", "samples", "servers", "format", "table")
    keywords = {name: value for name, value in context.params.items() if name not in own}
    with output.reporting():
        from qnet._errors import naming
        from qnet._fitting.logs.samples import checked_suffix
        from qnet._formats.io import shop_suffix

        output.check_outputs(log, out, samples)
        for path, check in ((out, shop_suffix), (samples, checked_suffix)):
            if path is not None:
                with naming(path):
                    check(path)
        result = qnet.fit(log, servers=_counts(servers or []), **keywords)
        printed = output.rendered(result, format, table)
        if out is not None:
            result.save(out)
        if samples is not None:
            result.save_data(samples)
    output.show(result, format, printed)
    print(f"\nThe shop is in {out}" if out else "\nTo keep the shop, give -o shop.yaml", file=sys.stderr)


def _counts(pairs: list[str]) -> dict[str, Any]:
    for pair in pairs:
        if "=" not in pair:
            raise qnet.ShopError(f"--servers takes STATION=N, as in lathe=2, not {pair}")
    return {station: count for station, _, count in (pair.rpartition("=") for pair in pairs)}
