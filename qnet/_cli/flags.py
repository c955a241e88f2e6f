"""The flags that several commands share.

Numbers are taken as text, so that 1e6 is a count and a bad one gets the message that Python would give.
"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Rows(StrEnum):
    stations = "stations"
    jobs = "jobs"
    steps = "steps"
    windows = "windows"


def flag(help: str, metavar: str, *names: str, panel: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False, rich_help_panel=panel)


def output_flag(help: str) -> Any:
    return flag(help, "FILE", "--output", "-o")


READING = "Reading the file"

File = Annotated[
    Path,
    typer.Argument(
        help="A shop file (.yaml, .json, .graphml) or a route sheet (.csv, .xlsx).", show_default=False
    ),
]
Encoding = Annotated[
    str | None, flag("Its code page, if not Unicode or Windows-1252: cp1251.", "NAME", panel=READING)
]
Sheet = Annotated[str | None, flag("Which sheet of a workbook.", "NAME", panel=READING)]
Decimal = Annotated[
    str | None, flag("The decimal mark, if 1,500 leaves it open: point or comma.", "MARK", panel=READING)
]

Methods = Annotated[list[str] | None, flag("Analytic methods, with commas between, or all.", "NAMES")]
Jobs = Annotated[str | None, flag("Jobs to measure after the warm-up; 1e5 if no stop is given.", "N")]
JobsByVisits = Annotated[str | None, flag("Jobs to simulate; by default, a few million visits' worth.", "N")]
Until = Annotated[str | None, flag("Stop at this time.", "TIME")]
Precision = Annotated[str | None, flag("Run until the total wait is known to this share: 0.01.", "SHARE")]
Warmup = Annotated[str | None, flag("Jobs to drop at the start; by default MSER chooses.", "N")]
Seed = Annotated[str | None, flag("Fixes the run; by default a fresh one, which is printed.", "N")]
Engine = Annotated[str, flag("auto (the default), fast or simpy.", "NAME")]
Replications = Annotated[str | None, flag("Independent runs; by default one.", "N")]
Workers = Annotated[str | None, flag("Threads for the replications, or for the runs of a study.", "N")]
Scheduler = Annotated[
    str | None, flag("Run them on this Dask scheduler instead: tcp://host:8786.", "ADDRESS")
]
MaxWip = Annotated[str | None, flag("Give up when this many jobs are in the shop.", "N")]
Window = Annotated[str | None, flag("Also give results for each span of time of this width.", "WIDTH")]
Period = Annotated[str | None, flag("Pool the windows that lie this far apart: 24.", "TIME")]
Trace = Annotated[Path | None, flag("Write a row for each visit to this CSV file.", "FILE")]

FormatFlag = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")
]
RowsFlag = Annotated[
    Rows | None,
    typer.Option(
        "--table",
        case_sensitive=False,
        help="Which table CSV holds; by default stations.",
        show_default=False,
    ),
]
Export = Annotated[Path | None, output_flag("Also write the result to this .csv, .xlsx or .json file.")]
