"""Fit the logs of random shops, and see whether each fitted shop answers two what-ifs as the true one does.

A fitted delay can match any mean flow time, but only the right mechanisms predict how it changes. The changes
are a fifth more orders, and one more operator in the busiest pool. For scale, `known` is the true shop with
only each product's rate of orders taken from the log, so its misses come from the log's length alone.

Usage: fit_what_if.py [FIRST SEED] [SHOPS] [WEEKS]    (0 is four to eight months; by default 0, 52 and 104)
"""

import copy
import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from logged_shops import OFFICE_WEEKS, LoggedShop, flow_time, logged_shop

import qnet
from qnet._formats.document import to_data, to_shop

WITHIN = 0.3
JOBS = 100_000


def changed(shop: qnet.Shop, pool: str | None, demand: float = 1, more_operators: int = 0) -> qnet.Shop:
    data = copy.deepcopy(to_data(shop))
    for stream in data["arrivals"].values():
        stream["interarrival"]["mean"] /= demand
    if more_operators and pool is not None:
        data["resources"][pool]["units"] += more_operators
    return to_shop(data)


def changes(shop: Callable[..., qnet.Shop]) -> np.ndarray:
    """The flow time, and its change under each what-if. That of an overloaded shop is infinite."""
    flows = []
    for change in ({}, {"demand": 1.2}, {"more_operators": 1}):
        try:
            flows.append(flow_time(shop(**change), JOBS))
        except qnet.UnstableError:
            flows.append(np.inf)
    return np.array([flows[0], flows[1] - flows[0], flows[2] - flows[0]])


def fitted_changes(made: LoggedShop) -> np.ndarray:
    fit = qnet.fit(made.log, holdout=0, jobs=1000, seed=1)
    shared = fit.pools["stations"].map(lambda own: len(set(own) & set(made.busiest_stations)))
    pool = shared.idxmax() if shared.any() else None
    return changes(lambda **change: changed(fit.shop, pool, **change))


def known_changes(made: LoggedShop) -> np.ndarray:
    weeks = (made.log["end"].max() - made.log["end"].min()) // pd.Timedelta(weeks=1)
    since = made.orders["arrival"] - made.log["end"].min()
    counts = made.orders["product"][since.between(pd.Timedelta(0), pd.Timedelta(weeks=weeks))].value_counts()
    data = to_data(made.shop())
    stream = data["arrivals"]["orders"]
    open_hours = dict(OFFICE_WEEKS)[made.settings["arrivals"]["orders"]["calendar"]["week"]]
    stream["interarrival"]["mean"] = float(weeks * open_hours / counts.sum())
    stream["job"] = (counts / counts.sum()).to_dict()
    return changes(lambda **change: changed(to_shop(data), made.busiest_pool, **change))


def main(first: int = 201, shops: int = 20, *lengths: int) -> None:
    for weeks in lengths or (0, 52, 104):
        print(f"\nLogs of {f'{weeks} weeks' if weeks else 'four to eight months'}")
        measure(first, shops, weeks)


def measure(first: int, shops: int, weeks: int) -> None:
    print(f"{'flow time':>25}{'a fifth more orders':>29}{'one more operator':>29}")
    print("seed  orders  true fitted" + "    true fitted  error  known" * 2)
    errors: dict[str, list[np.ndarray]] = {"fitted": [], "known": []}
    for seed in range(first, first + shops):
        made = logged_shop(seed, weeks or None)
        true, fitted = changes(made.shop), fitted_changes(made)
        errors["fitted"].append(error := fitted / true - 1)
        errors["known"].append(known := known_changes(made) / true - 1)
        cells = [f"{true[n]:8.1f}{fitted[n]:7.1f}{error[n]:+7.0%}{known[n]:+7.0%}" for n in (1, 2)]
        orders = made.log["order"].nunique()
        print(f"{seed:4}{orders:8}{true[0]:6.0f}{fitted[0]:7.0f}{''.join(cells)}", flush=True)
    for name, own in errors.items():
        hits = np.abs(own)[:, 1:] <= WITHIN
        print(
            f"{name}: within {WITHIN:.0%} of the true change in {hits[:, 0].sum()} of {shops} shops for more "
            f"orders, {hits[:, 1].sum()} for one more operator, and {hits.all(axis=1).sum()} for both."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", qnet.ShopWarning)
    main(*map(int, sys.argv[1:]))
