"""How often the band from p10 to p90 holds an open order's true end, on the logs of random shops.

At each of several moments, a shop is fitted to the rows that had been written by then, and the orders that
those rows leave open are forecast. The same orders are forecast with the true shop too.

Usage: forecast_accuracy.py [SHOPS] [MOMENTS] [FIRST_SEED]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from logged_shops import LoggedShop, logged_shop

import qnet

REPLICATIONS = 300


def forecasts(made: LoggedShop, now: pd.Timestamp) -> pd.DataFrame:
    """By model and order: whether the true end came before p10 or after p90, and its hours from p50."""
    fit = qnet.fit(made.log[made.log["end"] <= now], holdout=0, jobs=1000, seed=1)
    book = fit.open_orders(now)
    if book.empty:
        return pd.DataFrame()
    stations = {
        (job, s.step or s.station): s.station for job in set(book["job"]) for s in fit.shop.route(job)
    }
    true_book = book.assign(at=[stations[place] for place in zip(book["job"], book["at"], strict=True)])
    if "or_at" in book:  # the fit may tell a step's second visit apart, as mill_2
        true_book["or_at"] = book["or_at"].str.replace(r"_\d+:", ":", regex=True)
    true_book = true_book.drop(columns=book.filter(regex=r"_\d+$").columns)
    scored = []
    for model, shop, orders in (("fitted", fit.shop, book), ("true", made.shop(), true_book)):
        bands = qnet.forecast(shop, orders, now=now, replications=REPLICATIONS, seed=1).orders
        end = made.orders["end"][bands.index]
        hours = (bands["p50"] - end).abs() / pd.Timedelta(hours=1)
        found = {"early": end < bands["p10"], "late": end > bands["p90"], "error": hours, "model": model}
        scored.append(pd.DataFrame(found))
    return pd.concat(scored)


def line(name: object, scored: pd.DataFrame) -> str:
    means = scored.groupby("model")[["early", "late", "error"]].mean()
    cells = (
        f"{1 - early - late:9.1%} {early:6.1%} {late:6.1%} {error:5.1f} h"
        for early, late, error in means.to_numpy()
    )
    return f"{name:>4}  {len(scored) // 2:6,}  {'  '.join(cells)}"


if __name__ == "__main__":
    shops, moments, first = (
        int(sys.argv[n]) if len(sys.argv) > n else d for n, d in ((1, 20), (2, 8), (3, 1))
    )
    warnings.simplefilter("ignore", qnet.ShopWarning)
    print(f"{'':14}{'the fitted model':>31}  {'the true model':>31}")
    print(f"seed  orders  {'  '.join(['  in band  early   late   error'] * 2)}")
    found = []
    for seed in range(first, first + shops):
        made, rng = logged_shop(seed), np.random.default_rng(seed)
        begins, ends = made.log["end"].min(), made.log["end"].max()
        # At any hour of the week, in the second half of the log.
        shares = 0.5 + 0.5 * (np.arange(moments) + rng.random(moments)) / moments
        found.append(
            pd.concat(forecasts(made, (begins + (ends - begins) * share).round("s")) for share in shares)
        )
        print(line(seed, found[-1]), flush=True)
    print(line("all", pd.concat(found)))
    held = np.array(
        [(~(own["early"] | own["late"]))[own["model"] == "fitted"].agg(["sum", "size"]) for own in found]
    )
    residuals = held[:, 0] - held[:, 0].sum() / held[:, 1].sum() * held[:, 1]
    error = np.hypot.reduce(residuals) / held[:, 1].sum()
    print(f"Between shops, the fitted model's share has a standard error of {error:.1%}.")
