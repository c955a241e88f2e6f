"""Tables as JSON rows, CSV and XLSX."""

import json
import math
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qnet._disk import write_atomically, writing
from qnet._errors import ShopError, quote, unknown
from qnet._tables.write import flattened, table_bytes
from qnet._types import Floats, PathLike

SUFFIXES = (".csv", ".xlsx", ".json")
_LABELLED = ("stations", "jobs", "steps", "resources", "orders")
_BY_VISIT = ("trace", "interruptions")  # these can have millions of rows, so are written only on request
_TABLES = (
    "scores",
    "moments",
    *_LABELLED,
    "windows",
    "waits",
    "table",
    "waiting",
    "pools",
    "left_out",
    *_BY_VISIT,
)
_TO_GET = {
    "windows": "give window, as in --window 8",
    "resources": "simulate a shop that has some",
    "orders": "simulate a shop that has an order book",
    **dict.fromkeys(_BY_VISIT, "simulate with trace=True"),
}


def occupation(stations: pd.DataFrame, strain: Floats | None = None) -> Floats:
    """The share of its capacity that each station uses. Blocking is another station's doing."""
    return (
        stations.filter(["utilization", "setup", "down"]).sum(axis=1).to_numpy() if strain is None else strain
    )


def bottleneck(stations: pd.DataFrame, strain: Floats | None = None) -> Hashable | None:
    occupied = occupation(stations, strain)
    return stations.index.tolist()[int(occupied.argmax())] if occupied.max() > 0 else None


def rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return flattened(table).to_dict("records")


def for_json(value: Any) -> Any:
    """JSON has neither NaN nor infinity: they become null and "inf"."""
    if isinstance(value, Mapping):
        return {str(key): for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def table_names(result: Any) -> list[str]:
    return [name for name in _TABLES if isinstance(getattr(result, name, None), pd.DataFrame)]


def one_table(result: Any, name: str | None) -> pd.DataFrame:
    """By default the first. A table of waits gets a column that says what they are."""
    known = table_names(result)
    wanted = known[0] if name is None else str(name).strip().lower()
    if wanted not in known:
        hint = _TO_GET.get(wanted)
        raise ShopError(f"this result has no {wanted}; {hint}" if hint else unknown("no table", name, known))
    is_labelled = hasattr(result, "_labelled") and (wanted in _LABELLED or known == ["table"])
    return result._labelled(wanted) if is_labelled else getattr(result, wanted)


def checked_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ShopError(f"the suffix {quote(suffix)} names no format for results; use .csv, .xlsx or .json")
    return suffix


def write(result: Any, path: PathLike, table: str | None) -> None:
    with writing(path):  # a workbook is put together in temporary files
        suffix, sheet = checked_suffix(path), result._sheet()
        every = [name for name in table_names(result) if name not in _BY_VISIT]
        names = [str(table)] if table is not None else every[:1] if suffix == ".csv" else every
        if suffix == ".json":
            if table is None and hasattr(result, "to_dict"):
                data = result.to_dict()
            else:
                data = {name: rows(one_table(result, name)) for name in names}
                data |= {"heading": sheet.heading, "notes": sheet.notes, "warnings": sheet.warnings}
            content = (json.dumps(for_json(data), indent=2, allow_nan=False) + "\n").encode()
        else:
            tables = {name: one_table(result, name) for name in names}
            content = table_bytes(tables | {"about": pd.DataFrame({"about": sheet.words()})}, suffix)
        write_atomically(Path(path), content)
