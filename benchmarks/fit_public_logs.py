"""Fit public logs with no options, and set each model's flow times beside its log's.

Usage: fit_public_logs.py [LOG ...]    (by default, the four logs in ../shared/data)
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import qnet

FOLDER = Path(__file__).parents[2] / "shared" / "data"
LOGS = ("production_log.csv", "consulta.csv.gz", "purchasing.csv.gz", "loan_app.csv.gz")


def beside(figures: pd.Series) -> str:
    cells = []
    for figure in ("flow_time", "flow_time_p50"):
        log, model = figures[f"observed_{figure}"], figures[f"simulated_{figure}"]
        cells.append(f"{log:9.1f}{model:8.1f}{model / log - 1:+6.0%}")
    return f"{figures['jobs']:6.0f}{''.join(cells)}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", qnet.ShopWarning)
    print(f"{'':34}{'mean':>17}{'median':>23}")
    print(f"{'log':20}{'part':8}{'jobs':>6}" + "      log   model   off" * 2 + "  delay  long run")
    for path in [Path(name) for name in sys.argv[1:]] or [FOLDER / name for name in LOGS]:
        fit = qnet.fit(path, seed=1)
        lasting = fit.simulation.flow_time if fit.simulation else float("nan")
        print(
            f"{path.name:20}{'whole':8}{beside(fit.total)}{fit.explained['outside_delay']:7.0%}{lasting:10.1f}"
        )
        if fit.later is not None:
            print(f"{'':20}{'later':8}{beside(fit.later)}", flush=True)
