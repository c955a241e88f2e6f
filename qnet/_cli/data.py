"""The `--data` flag."""

import os
from collections.abc import Mapping
from typing import Any

from qnet._errors import ShopError, listing, quote
from qnet._files.columns import read_times
from qnet._logs.samples import read_samples


def read_data(shop: Any, flags: list[str]) -> dict[str, Any]:
    """Each flag is [NAME=]FILE[:COLUMN]. A shop with one arrival stream needs no NAME, nor does a file of samples."""
    data: dict[str, Any] = {}
    for flag in flags:
        for name, times in _observed(list(shop.graph.get("arrivals", {})), flag).items():
            if name in data:
                raise ShopError(f"--data is given twice for {quote(name)}; keep one, or join the files")
            data[name] = times
    return data


def _observed(streams: list[Any], flag: str) -> Mapping[str, Any]:
    name, _, source = ("", "", flag) if "=" not in flag or os.path.exists(flag) else flag.partition("=")
    if (samples := read_samples(source)) is not None:
        if name and name not in samples:
            raise ShopError(f"{source} has no samples of {quote(name)}, only of {listing(samples)}")
        return {name: samples[name]} if name else samples
    if not name and len(streams) != 1:
        raise ShopError(f"say which of the streams {listing(streams)} the data describe: --data NAME={flag}")
    path, _, column = source.rpartition(":")
    has_column = os.path.exists(path) and not os.path.exists(source)
    return {name or str(streams[0]): read_times(path, column) if has_column else read_times(source)}
