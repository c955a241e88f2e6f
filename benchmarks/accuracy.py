"""Each method's error on a folder of shops with a reference.csv: python accuracy.py FOLDER

The error on a shop is Σ |wait − reference| / Σ reference over its stations; a set's is the mean of that.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import qnet

VARIANTS: list[tuple[str, dict[str, Any]]] = [
    ("spectral", {}),
    ("qna", {}),
    ("qna", {"departures": "whitt"}),
    ("qna", {"departures": "bitran_tirupati"}),
    ("kingman", {}),
    ("whitt_heavy", {}),
    ("whitt_general", {}),
    ("rq", {}),
    ("rqna", {}),
    ("rqna", {"eliminate_feedback": False}),
    ("rqna_bandi", {}),
    ("rqna_bandi", {"mode": "published"}),
    ("qnet", {}),
    ("sbd", {}),
    ("exact", {}),
]


def score(
    shops: dict[str, qnet.Shop], reference: pd.Series, method: str, options: dict[str, Any]
) -> dict[str, Any]:
    errors, seconds, warned = {}, [], 0
    for name, shop in shops.items():
        started = time.perf_counter()
        try:
            result = qnet.analyze(shop, method, **options)
        except qnet.UnsupportedError:
            continue
        seconds.append(time.perf_counter() - started)
        waits = result.stations["wait"]
        if not (np.isfinite(waits) & (waits >= 0)).all():
            raise SystemExit(f"{method} gave a NaN or negative wait on {name}")
        errors[name] = (waits - reference[name]).abs().sum() / reference[name].sum()
        warned += bool(result.warnings)
    percent = 100 * pd.Series(errors, dtype=float)
    by_kind = percent.groupby(lambda name: name.rpartition("_")[0]).mean()
    counts = {"refused": len(shops) - len(errors), "warned": warned}
    return {
        "mean %": percent.mean(),
        "worst %": percent.max(),
        **by_kind,
        **counts,
        "ms": 1e3 * pd.Series(seconds).median(),
    }


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", qnet.ShopWarning)
    table = pd.read_csv(folder / "reference.csv").query("station != 'total'")
    reference = table.set_index(["shop", "station"])["wait"]
    shops = {name: qnet.load(folder / f"{name}.yaml") for name in table["shop"].unique()}
    rows = {
        " ".join([method, *(f"{key}={value}" for key, value in options.items())]): score(
            shops, reference, method, options
        )
        for method, options in VARIANTS
    }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.1f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "shops")
