"""The file of observed times that `qnet fit` writes and `qnet size` reads: a row for each observation."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from qnet import _disk
from qnet._errors import ShopError, naming
from qnet._fitting.logs.columns import MOST_BYTES
from qnet._tables.cells import names
from qnet._tables.headers import Vocabulary
from qnet._tables.read import read_content, read_table
from qnet._tables.table import Reading
from qnet._tables.times_column import positive_numbers
from qnet._tables.write import table_bytes
from qnet._types import Floats

_NAME, _TIME = "sample of", "observed time"
_TOP = 10_000  # characters in which the header is sought


def checked_suffix(path: str | os.PathLike[str]) -> str:
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise ShopError("samples are written as .csv or .xlsx; change the suffix")
    return Path(path).suffix.lower()


def write_samples(samples: Mapping[str, Floats], path: str | os.PathLike[str]) -> None:
    with naming(path):
        owners = np.repeat(np.array(list(samples), dtype=object), [len(times) for times in samples.values()])
        table = pd.DataFrame({_NAME: owners, _TIME: np.concatenate([[], *samples.values()])})
        _disk.write_atomically(Path(path), table_bytes({"samples": table}, checked_suffix(path)))


def read_samples(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> dict[str, Floats] | None:
    """None if the file is of another kind."""
    reading = Reading(MOST_BYTES, encoding, sheet)
    if not os.path.exists(path):  # it may be FILE:COLUMN
        return None
    with naming(path):
        content = read_content(Path(path), reading)
        # Decided by the header alone: a damaged file of samples must not pass for one column of times.
        if isinstance(content, str) and not re.search(r"sample.?of", content[:_TOP], re.IGNORECASE):
            return None
        table = read_table(path, Vocabulary({"name": _NAME, "time": _TIME}), reading)
        if len(table.columns) < 2:
            return None
        owners = names(table.rows["name"], any_case=False)[0]
        times = positive_numbers(table.rows["time"], decimal)
        for line in table.rows.index[owners.isna()]:
            raise table.fault("name", line, "the name is missing; correct the row or remove it")
    return {name: times[owners.codes == code] for code, name in enumerate(owners.categories)}
