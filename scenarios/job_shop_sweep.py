"""Eun, Shashaani and Barton (2025): Law's job shop, as the mean time between orders goes from 0.25 to 0.40.

They do not state the laws; we take Poisson arrivals and Erlang-2 service. Distances are from the middle mean.
"""

import numpy as np
import pandas as pd
from eun_shops import job_shop
from matplotlib.figure import Figure
from running import run

import qnet
from qnet import dist, robust

MEAN = "arrivals.orders.interarrival.mean"
METHODS = ["whitt_heavy", "whitt_general", "kingman"]
PUBLISHED = {
    "whitt_heavy": "the most accurate",
    "whitt_general": "runs low at station 5",
    "kingman": "monotone but inaccurate",
    "li_goldberg": "monotone but inaccurate",
    "wasserstein": "fails",
}


def study(quick: bool, figure: Figure) -> None:
    means, shop = np.linspace(0.25, 0.40, 4 if quick else 16), job_shop()
    jobs = 10_000 if quick else 2_000_000
    table = qnet.sweep(shop, {MEAN: means}, methods=METHODS, by="stations", jobs=jobs, seed=1)
    table["part"] = table["wait"] * table["throughput"] * table[MEAN]
    totals = table.pivot_table("part", MEAN, "method", "sum")
    last = table[table["station"] == "s5"].pivot_table("wait", MEAN, "method")
    for mean in means:
        shop.add_arrivals(
            "orders", dist.Exponential(mean), shop.graph["arrivals"]["orders"]["job"], replace=True
        )
        totals.loc[mean, "li_goldberg"] = robust.score(shop, "li_goldberg")
        totals.loc[mean, "wasserstein"] = robust.wasserstein(dist.Exponential(mean), dist.Exponential(0.325))

    def error(waits: pd.DataFrame) -> pd.Series:
        return (waits[METHODS].div(waits["simulation"], axis=0) - 1).mean().map("{:+.1%}".format)

    summary = {
        "rank correlation": totals.corr("spearman")["simulation"].map("{:.2f}".format),
        "error in total": error(totals),
        "error at s5": error(last),
        "published": pd.Series(PUBLISHED),
    }
    print(pd.DataFrame(summary).loc[list(PUBLISHED)].fillna("").to_string())
    graph, in_total, at_s5 = figure.subplots(1, 3)
    qnet.plot.shop(job_shop(), ax=graph)
    qnet.plot.sweep(
        table.groupby([MEAN, "method"], as_index=False, sort=False)["part"].sum(), y="part", ax=in_total
    )
    qnet.plot.sweep(table[table["station"] == "s5"], ax=at_s5)
    for axes, title in [(in_total, "total wait"), (at_s5, "wait at s5")]:
        axes.set(xlabel="mean time between orders (hours)", ylabel=f"{title} (hours)")


if __name__ == "__main__":
    run(study, "job_shop_sweep", __doc__)
