"""Results go to standard output; progress, warnings and errors go to standard error."""

import io
import json
import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import typer

from qnet._errors import ShopError, ShopWarning

BAD_INPUT, INTERRUPTED = 2, 130
_QUIET_SECONDS = 0.5  # a run shorter than this shows no bar
_READING_FLAGS = ("encoding", "sheet", "decimal")


def tolerate_any_encoding() -> None:
    """A name or a ± that the terminal cannot show must not cost the result."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def reporting() -> Iterator[None]:
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShopWarning)
        try:
            yield
        except ShopError as error:
            failure = f"error: {error}", BAD_INPUT
        except KeyboardInterrupt:
            failure = "interrupted", INTERRUPTED
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    if failure:
        print(failure[0], file=sys.stderr)
        raise typer.Exit(failure[1])


def check_outputs(source: Path, *outputs: Path | None) -> None:
    """Before any work is done: no output may replace the input or another output."""
    from qnet._disk import check_writable
    from qnet._errors import naming

    taken = [source]
    for path in filter(None, outputs):
        with naming(path):
            for other in taken:
                exist = os.path.exists(path) and os.path.exists(other)
                if (
                    os.path.samefile(path, other)
                    if exist
                    else os.path.realpath(path) == os.path.realpath(other)
                ):
                    raise ShopError("this command already reads or writes that file; choose another name")
            check_writable(Path(path))
        taken.append(path)


@contextmanager
def shop_from(flags: Mapping[str, Any]) -> Iterator[Any]:
    with reporting():
        from qnet._errors import naming
        from qnet._formats.io import opened

        check_outputs(flags["file"], flags.get("out"), flags.get("trace"))
        if flags.get("out") is not None:
            from qnet._results.export import checked_suffix

            with naming(flags["out"]):
                checked_suffix(flags["out"])
        if flags.get("table") == "windows" and flags.get("window") is None:
            raise ShopError("--table windows needs a simulation with --window WIDTH")
        with opened(flags["file"], **{name: flags[name] for name in _READING_FLAGS}) as shop:
            yield shop


@contextmanager
def simulating(flags: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The keywords for `simulate`."""
    from qnet._cli.cluster import connected
    from qnet._simulation.options import RUN_FLAGS

    options = {flag: flags[flag] for flag in RUN_FLAGS if flags.get(flag) is not None}
    options["trace"] = flags.get("trace") is not None
    if options["trace"] and Path(flags["trace"]).suffix.lower() != ".csv":
        raise ShopError("--trace writes CSV, so give it a file name that ends in .csv")
    cluster = nullcontext() if flags.get("scheduler") is None else connected(flags["scheduler"])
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

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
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


def deliver(result: Any, flags: Mapping[str, Any]) -> None:
    """Print the result, and write the files that were asked for."""
    with reporting():
        table = flags.get("table")
        show(result, flags["format"], rendered(result, flags["format"], table))
        if flags.get("trace") is not None:
            result.export(flags["trace"], "trace")
        if flags.get("out") is not None:
            result.export(flags["out"], table)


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
            print(line, file=sys.stderr)
    elif sys.stdout.isatty():
        from rich.console import Console

        result._sheet().draw(Console(), with_warnings=False)
    else:
        print(result._sheet().text(with_warnings=False))
