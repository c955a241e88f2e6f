"""The file of observed times that `qnet fit` writes and `qnet size` reads: a row for each observation."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._files import disk
from qnet._files.columns import positive_numbers
from qnet._files.io import naming
from qnet._logs.columns import MOST_BYTES
from qnet._network.network import Floats
from qnet._results.export import table_bytes
from qnet._tables.cells import names
from qnet._tables.headers import Vocabulary
from qnet._tables.read import read_table
from qnet._tables.table import Reading

_NAME, _TIME = "sample of", "observed time"


def checked_suffix(path: str | os.PathLike[str]) -> str:
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise ShopError("samples are written as .csv or .xlsx; change the suffix")
    return Path(path).suffix.lower()


def write_samples(samples: Mapping[str, Floats], path: str | os.PathLike[str]) -> None:
    with naming(path):
        owners = np.repeat(np.array(list(samples), dtype=object), [len(times) for times in samples.values()])
        table = pd.DataFrame({_NAME: owners, _TIME: np.concatenate([[], *samples.values()])})
        disk.write_atomically(Path(path), table_bytes({"samples": table}, checked_suffix(path)))


def read_samples(path: str | os.PathLike[str]) -> dict[str, Floats] | None:
    """None if the file is of another kind."""
    try:
        table = read_table(path, Vocabulary({"name": _NAME, "time": _TIME}), Reading(MOST_BYTES))
    except ShopError:
        return None
    if len(table.columns) < 2:
        return None
    with naming(path):
        owners, times = (
            names(table.rows["name"], any_case=False)[0],
            positive_numbers(table.rows["time"], None),
        )
        for line in table.rows.index[owners.isna()]:
            raise table.fault("name", line, "the name is missing; correct the row or remove it")
    return {name: times[owners.codes == code] for code, name in enumerate(owners.categories)}
