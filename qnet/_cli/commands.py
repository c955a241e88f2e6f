"""The `qnet` command and its flags. Heavy imports wait until a command needs them."""

import gc
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import qnet
from qnet._cli import flags, output
from qnet._cli.fit import fit
from qnet._cli.flags import Format, flag
from qnet._formats.examples import example_names, example_text, write_example

app = typer.Typer(
    help="Describe a job shop once; simulate it, analyze it, and compare the two by station.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command()
def compare(
    context: typer.Context,
    file: flags.File,
    methods: flags.Methods = None,
    jobs: flags.Jobs = None,
    until: flags.Until = None,
    precision: flags.Precision = None,
    warmup: flags.Warmup = None,
    seed: flags.Seed = None,
    engine: flags.Engine = "auto",
    replications: flags.Replications = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_wip: flags.MaxWip = None,
    window: flags.Window = None,
    period: flags.Period = None,
    trace: flags.Trace = None,
    format: flags.FormatFlag = Format.table,
    table: flags.RowsFlag = None,
    out: flags.Export = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Simulate a shop, and put each approximation beside it, station by station."""
    with output.shop_from(context.params) as shop, output.simulating(context.params) as options:
        result = qnet.compare(shop, methods or None, **options)
    output.deliver(result, context.params)


@app.command()
def simulate(
    context: typer.Context,
    file: flags.File,
    jobs: flags.Jobs = None,
    until: flags.Until = None,
    precision: flags.Precision = None,
    warmup: flags.Warmup = None,
    seed: flags.Seed = None,
    engine: flags.Engine = "auto",
    replications: flags.Replications = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_wip: flags.MaxWip = None,
    window: flags.Window = None,
    period: flags.Period = None,
    trace: flags.Trace = None,
    format: flags.FormatFlag = Format.table,
    table: flags.RowsFlag = None,
    out: flags.Export = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Simulate a shop."""
    with output.shop_from(context.params) as shop, output.simulating(context.params) as options:
        result = qnet.simulate(shop, **options)
    output.deliver(result, context.params)


@app.command()
def analyze(
    context: typer.Context,
    file: flags.File,
    method: Annotated[
        str | None, flag("The analytic method. By default qna, or another where the shop needs it.", "NAME")
    ] = None,
    option: Annotated[
        list[str] | None, flag("An option of the method; may be repeated.", "KEY=VALUE")
    ] = None,
    format: flags.FormatFlag = Format.table,
    table: flags.RowsFlag = None,
    out: flags.Export = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Analyze a shop by formula, without simulating."""
    with output.shop_from(context.params) as shop:
        result = qnet.analyze(shop, method, **_method_options(option or []))
    output.deliver(result, context.params)


def _method_options(pairs: list[str]) -> dict[str, Any]:
    from qnet._formats.yaml_text import parse

    options = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        if not value or key in ("shop", "method"):
            raise qnet.ShopError(f"--option takes KEY=VALUE, as in mode=published, not {pair}")
        options[key.strip()] = parse(value).data
    return options


@app.command()
def size(
    context: typer.Context,
    file: flags.File,
    data: Annotated[
        list[str] | None,
        flag("Observed times, or the --samples of qnet fit; may be repeated.", "[NAME=]FILE[:COLUMN]"),
    ] = None,
    server_cost: Annotated[str | None, flag("What a server costs, in units of total wait.", "COST")] = None,
    flow_time: Annotated[str | None, flag("The longest mean flow time allowed.", "TIME")] = None,
    stations: Annotated[
        str | None, flag("The stations that may change, with commas between.", "NAMES")
    ] = None,
    method: Annotated[
        str | None, flag("The analytic method that screens; by default spectral.", "NAME")
    ] = None,
    bootstraps: Annotated[str | None, flag("Resamples of the data; by default 100.", "N")] = None,
    family: Annotated[
        str | None, flag("The law to fit: gamma (the default), best, and others.", "NAME")
    ] = None,
    designs: Annotated[str | None, flag("The most designs to simulate; by default 20.", "N")] = None,
    jobs: flags.Jobs = None,
    precision: flags.Precision = None,
    warmup: flags.Warmup = None,
    seed: flags.Seed = None,
    engine: flags.Engine = "auto",
    replications: flags.Replications = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    format: flags.FormatFlag = Format.table,
    out: flags.Export = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Find the server counts of least cost, or the fewest that meet a flow-time target."""
    from qnet._cli.data import read_data, reading_flags

    own = ("server_cost", "flow_time", "method", "bootstraps", "family", "designs")
    for_shop, for_data = reading_flags(file, context.params) if data else ({}, {})
    with (
        output.shop_from({**context.params, **for_shop}) as shop,
        output.simulating(context.params) as options,
    ):
        options |= {name: context.params[name] for name in own if context.params[name] is not None}
        free = None if stations is None else [name.strip() for name in stations.split(",")]
        result = qnet.robust.size(
            shop, read_data(shop, data, for_data) if data else None, stations=free, **options
        )
    output.deliver(result, context.params)


@app.command()
def bounds(
    context: typer.Context,
    file: flags.File,
    station: Annotated[str | None, flag("Which station, if the shop has several.", "NAME")] = None,
    format: flags.FormatFlag = Format.table,
    out: flags.Export = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Show bounds on the wait at a station that only outside arrivals feed."""
    with output.shop_from(context.params) as shop:
        result = qnet.bounds.for_station(shop, station)
    output.deliver(result, context.params)


@app.command()
def check(
    context: typer.Context,
    file: flags.File,
    format: flags.FormatFlag = Format.table,
    out: flags.Export = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Check a shop file, and show each station's load."""
    with output.shop_from(context.params) as shop:
        result = qnet.check(shop)
    output.deliver(result, context.params)


app.command()(fit)


@app.command()
def report(
    context: typer.Context,
    file: flags.File,
    page: Annotated[
        Path | None, flags.output_flag("Where to write it; by default beside the shop, as .html.")
    ] = None,
    methods: flags.Methods = None,
    jobs: flags.JobsByVisits = None,
    until: flags.Until = None,
    precision: flags.Precision = None,
    warmup: flags.Warmup = None,
    seed: flags.Seed = None,
    engine: flags.Engine = "auto",
    replications: flags.Replications = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_wip: flags.MaxWip = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Write one page of HTML with the findings in words, the shop's graph and the comparison."""
    with output.shop_from(context.params) as shop, output.simulating(context.params) as options:
        page = page or file.with_suffix(".html")
        result = qnet.report(shop, page, title=shop.name or file.stem, methods=methods or None, **options)
    print(result)
    print(f"\nThe report is in {page}", file=sys.stderr)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the names.")] = None,
    out: Annotated[Path | None, flags.output_flag("Write it here, in the format of the suffix.")] = None,
) -> None:
    """Print a bundled shop, to save and edit. route_sheet is a template for a spreadsheet."""
    with output.reporting():
        if out is None:
            typer.echo(example_text(name)[0] if name else "\n".join([*example_names(), ""]), nl=False)
        elif name is None:
            raise qnet.ShopError(f"say which example to write: {', '.join(example_names())}")
        elif out.exists():  # it may be the modeler's own by now
            raise qnet.ShopError(f"{out} exists already; choose another name, or remove it")
        else:
            write_example(name, out)


@app.command()
def schema() -> None:
    """Print the JSON Schema of shop files, which gives editors completion."""
    print(json.dumps(qnet.json_schema(), indent=2))


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"qnet {qnet.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Holds the flags that come before a command."""


def main() -> None:
    output.tolerate_any_encoding()
    # Imports make long-lived objects. Collecting among them, also at exit, is a fifth of a short command.
    gc.set_threshold(200_000)
    try:
        app(prog_name="qnet")
    finally:
        gc.freeze()
