"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import typer

from qnet import _disk
from qnet._cli.flags import READING, Given
from qnet._errors import ShopError, ShopWarning, naming

BAD_INPUT = 2
_QUIET_SECONDS = 0.5  # a run shorter than this shows no bar


def say(line: str) -> None:
    print(line, file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=ShopWarning):
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            yield
        except ShopError as error:
            say(f"error: {error}")
            raise typer.Exit(BAD_INPUT) from None


def reserve(path: Path | None, check_suffix: Callable[[Path], object]) -> None:
    if path is not None:
        _disk.reserve(path)
        with naming(path):
            check_suffix(path)


def _check_trace_suffix(path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise ShopError("--trace writes CSV, so give it a file name that ends in .csv")


def _needs_trace(given: Given) -> bool:
    return given.get("trace") is not None or given.get("table") == "interruptions"


def _has_book(shop: Any) -> bool:
    from qnet._network.compile import compile_shop

    return bool(compile_shop(shop).books)


@contextmanager
def shop_from(given: Given) -> Iterator[Any]:
    from qnet._formats.io import opened

    if given.get("table") == "windows" and given.get("window") is None and not given.get("option"):
        raise ShopError("--table windows needs a simulation with --window WIDTH")
    if given.get("table") == "interruptions":
        if "trace" not in given:
            raise ShopError("--table interruptions needs a simulation; use qnet simulate")
        if given["format"] != "csv" and given["out"] is None:
            raise ShopError("--table interruptions is written only as --format csv or to -o FILE; add one")
    if given.get("dates") and not _needs_trace(given):
        raise ShopError("--dates does nothing without --trace FILE.csv or --table interruptions")
    with opened(given["file"], **{p.name: given[p.name] for p in READING}) as shop:
        if given.get("table") == "resources" and not shop.resources:
            raise ShopError("--table resources needs a shop that has resources")
        if given.get("table") == "orders" and not _has_book(shop):
            raise ShopError("--table orders needs a shop that has an order book")
        if given.get("dates"):  # a run should not end in this error
            from qnet._results.dates import date_scale

            date_scale(shop.start, shop.time_unit)
        if given.get("out") is not None:
            from qnet._results.export import checked_suffix

            reserve(given["out"], checked_suffix)
        reserve(given.get("trace"), _check_trace_suffix)
        yield shop


@contextmanager
def simulating(given: Given) -> Iterator[dict[str, Any]]:
    """The keywords for `simulate`."""
    from qnet._cli.cluster import connected
    from qnet._simulation.options import RUN_FLAGS

    options = {flag: given[flag] for flag in RUN_FLAGS if given.get(flag) is not None}
    options["trace"] = _needs_trace(given)
    cluster = (
        nullcontext()
        if given.get("scheduler") is None
        else connected(given["scheduler"], given["plugin"] or ())
    )
    with cluster as client, _progress_bar() as progress:
        yield options | progress | ({} if client is None else {"executor": client})


@contextmanager
def _progress_bar() -> Iterator[dict[str, Any]]:
    """Only if someone is watching."""
    if not sys.stderr.isatty():
        yield {}
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(file=sys.stderr), transient=True, redirect_stdout=False)
    task, started = bar.add_task("Simulating", total=1.0), time.monotonic()

    def progress(share: float) -> None:
        if time.monotonic() - started > _QUIET_SECONDS:
            bar.update(task, completed=min(share, 0.999))  # a run to a precision may yet go on
            bar.start()

    try:
        yield {"progress": progress}
    finally:
        if bar.live.is_started:
            bar.stop()


def deliver(result: Any, given: Given) -> None:
    """Write the files that were asked for, and print the result."""
    table = given.get("table")
    if table == "interruptions" and given["dates"]:
        result = _with_dated_interruptions(result)
    text = rendered(result, given["format"], table)
    trace, export = partial(_export_trace, result, given.get("dates")), partial(result.export, table=table)
    with written((given.get("trace"), trace), (given["out"], export)):
        show(result, given["format"], text)


def _export_trace(result: Any, has_dates: bool | None, path: Path) -> None:
    run = getattr(result, "simulation", result)
    (replace(run, trace=run.dated_trace()) if has_dates else run).export(path, "trace")


def _with_dated_interruptions(result: Any) -> Any:
    if hasattr(result, "simulation"):
        return replace(result, simulation=_with_dated_interruptions(result.simulation))
    return replace(result, interruptions=result.dated_interruptions())


@contextmanager
def written(*files: tuple[Path | None, Callable[[Path], None]]) -> Iterator[None]:
    """Write the files before the block prints. One that fails costs neither the others nor the printing."""
    failures = []
    for path, write in files:
        try:
            if path is not None:
                with _disk.writing(path):
                    write(path)
        except ShopError as error:
            failures.append(str(error))
    yield
    if failures:
        raise ShopError("; ".join(failures))


def rendered(result: Any, format: str, table: str | None) -> str:
    """CSV or JSON. A table for people is drawn only when it is shown."""
    from qnet._results.export import one_table
    from qnet._tables.write import csv_text

    if format == "json":
        return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"
    return csv_text(one_table(result, table)) if format == "csv" else ""


def show(result: Any, format: str, text: str) -> None:
    if format == "json":
        sys.stdout.write(text)
    elif format == "csv":
        sys.stdout.write(text)
        # CSV has no room for the seed, nor for what the figures rest on.
        for line in (*result._sheet().heading, *getattr(result, "findings", ()), *result.notes):
            say(line)
    elif sys.stdout.isatty():
        from rich.console import Console

        result._sheet().draw(Console(), with_warnings=False)
    else:
        print(result._sheet().text(with_warnings=False))
