"""What a fit reads from the logs of random shops: cut-off jobs, false findings, and times that are missing.

The shops are those of logged_shops.py. None has forks, batches or priorities, so each that is found is false.
Usage: log_routes.py [SHOPS]
"""

import sys

import numpy as np
import pandas as pd
from logged_shops import LoggedShop, logged_shop

from qnet._fitting.logs.batches import find_batches
from qnet._fitting.logs.columns import MOST_BYTES
from qnet._fitting.logs.events import read_events
from qnet._fitting.logs.priorities import find_priorities
from qnet._fitting.logs.routes import infer_routes
from qnet._fitting.logs.visits import History, history_of
from qnet._tables.dates import Spelling
from qnet._tables.table import Reading

ROUNDING = pd.Timedelta(seconds=90)


def history(log: pd.DataFrame) -> History:
    reading, spelling = Reading(MOST_BYTES), Spelling(None, None, None, None)
    events = read_events(log, {}, reading, spelling, time_unit=None, hours=None, skip_bad_rows=False)
    return history_of(events, None)


def findings(made: LoggedShop) -> dict[str, int]:
    seen = history(made.log)
    routes, labels = infer_routes(seen), seen.cases["label"].tolist()
    true, logged = (
        made.orders.loc[labels],
        made.log.groupby("order").agg({"start": "min", "end": "max"}).loc[labels],
    )
    counts = {"jobs": len(labels)}
    for name, found, truth in [
        ("begun earlier", routes.began_earlier, true["first_start"] < logged["start"] - ROUNDING),
        ("unfinished", routes.unfinished, true["end"] > logged["end"] + ROUNDING),
    ]:
        counts |= {
            name: truth.sum(),
            f"{name}, found": (truth & found).sum(),
            f"{name}, false": (~truth & found).sum(),
        }
    return counts | {
        "false forks": len(routes.moves.forks),
        "false batches": len(find_batches(seen).rules),
        "false priorities": len(find_priorities(seen, routes).stations),
    }


def figures(log: pd.DataFrame) -> tuple[pd.Series, float]:
    """The median time from start to end at each station, and the mean flow time."""
    seen = history(log)
    by_station = seen.visits.groupby(np.array(seen.stations)[seen.visits["station"]])
    return by_station["service"].median(), (seen.cases["exit"] - seen.cases["entry"]).mean()


def main(count: int) -> None:
    shops = [logged_shop(seed) for seed in range(1, count + 1)]
    print(pd.DataFrame(map(findings, shops)).sum().to_string(), end="\n\n")
    print(f"{'columns removed':18}{'stations within 30%':>21}{'median ratio':>14}{'worst flow time':>17}")
    truths = [figures(made.log) for made in shops]
    for removed in (["start"], ["start", "worker"], ["end"], ["end", "worker"]):
        pairs = list(zip((figures(made.log.drop(columns=removed)) for made in shops), truths, strict=True))
        ratios = pd.concat([found[0] / true[0] for found, true in pairs])
        worst = max(abs(found[1] / true[1] - 1) for found, true in pairs)
        within = f"{(abs(ratios - 1) <= 0.3).sum()} of {len(ratios)}"
        print(f"{', '.join(removed):18}{within:>21}{ratios.median():>14.2f}{worst:>17.0%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
