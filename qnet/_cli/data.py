"""The `--data` flag."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qnet._cli.flags import Given
from qnet._errors import ShopError, listing, quote
from qnet._fitting.logs.samples import read_samples
from qnet._formats.io import SHEETS
from qnet._tables.times_column import read_times
from qnet._types import ShopLike


def reading_flags(shop_file: Path, flags: Given) -> tuple[Given, Given]:
    """Those that the shop's file must do without, and those for the data. Each gets what it can use."""
    suffix = shop_file.suffix.lower()
    is_workbook = suffix.startswith(".xls")
    withheld = [] if is_workbook else ["sheet"] if suffix in SHEETS else ["sheet", "decimal"]
    for_data = {name: flags[name] for name in ("encoding", "decimal", *["sheet"] * (not is_workbook))}
    return dict.fromkeys(withheld), for_data


def read_data(shop: ShopLike, flags: list[str], reading: Given) -> dict[str, Any]:
    """Each flag is [NAME=]FILE[:COLUMN]. A file of samples, or a shop with one stream, needs no NAME."""
    data: dict[str, Any] = {}
    for flag in flags:
        for name, times in _observed(list(shop.graph.get("arrivals", {})), flag, reading).items():
            if name in data:
                raise ShopError(f"--data is given twice for {quote(name)}; keep one, or join the files")
            data[name] = times
    return data


def _observed(streams: list[Any], flag: str, reading: Given) -> Mapping[str, Any]:
    name, _, source = ("", "", flag) if "=" not in flag or os.path.exists(flag) else flag.partition("=")
    if (samples := read_samples(source, **reading)) is not None:
        if name and name not in samples:
            raise ShopError(f"{source} has no samples of {quote(name)}, only of {listing(samples)}")
        return {name: samples[name]} if name else samples
    if not name and len(streams) != 1:
        raise ShopError(f"say which of the streams {listing(streams)} the data describe: --data NAME={flag}")
    path, _, column = source.rpartition(":")
    has_column = os.path.exists(path) and not os.path.exists(source)
    times = read_times(path, column, **reading) if has_column else read_times(source, **reading)
    return {name or str(streams[0]): times}
