"""Eun, Shashaani and Barton (2025): how often each score chooses the best system, over many data sets.

They show one data set of 1,000 gaps for each case. We read their first case as one to four servers. The
server counts of the second are only in a figure, so they are our guess. Each simulation is of 100,000 jobs.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from eun_shops import job_shop, queue
from matplotlib.figure import Figure
from running import run

import qnet
from qnet import dist, robust

SCORES = ["whitt_heavy", "whitt_general", "kingman", "li_goldberg", "wasserstein", "nominal"]
JOB_SHOPS = [(3, 2, 3, 3, 1), (3, 2, 4, 3, 1), (3, 2, 4, 3, 2), (3, 3, 4, 3, 2)]
# The candidates, the true mean gap, the costs of a server, and the published choices at those costs.
CASES = {
    "G/G/m": (
        {servers: queue(dist.Exponential(1.3), servers) for servers in (1, 2, 3, 4)},
        1.3,
        (2, 2.5, 3),
        {"wasserstein": "wrong, wrong, wrong", "nominal": "right, wrong, wrong"},
    ),
    "job shop": (
        {number: job_shop(servers) for number, servers in enumerate(JOB_SHOPS, 1)},
        0.25,
        (0.2, 0.3, 0.4),
        {"wasserstein": "fails", "nominal": "right, wrong, wrong"},
    ),
}


def choices(case: str, jobs: int, seed: int) -> pd.DataFrame:
    """The candidate that each score (row) chooses at each cost (column), on one fresh data set."""
    candidates, mean, costs, _ = CASES[case]
    gaps = np.random.default_rng(seed).exponential(mean, 1000)
    with warnings.catch_warnings(action="ignore", category=qnet.ShopWarning):
        tables = robust.select(candidates, {"orders": gaps}, score=SCORES, jobs=jobs, seed=seed).tables
    return pd.DataFrame(
        {c: {s: (t["wait"] + c * t["servers"]).idxmin() for s, t in tables.items()} for c in costs}
    )


def study(quick: bool, figure: Figure) -> None:
    for axes, (case, (candidates, _, costs, published)) in zip(
        figure.subplots(1, 2), CASES.items(), strict=True
    ):
        jobs = {"G/G/m": 2e6, "job shop": 2e4}[case] if quick else 1e7
        runs = {name: qnet.simulate(shop, jobs=jobs, seed=0) for name, shop in candidates.items()}
        true_costs = pd.DataFrame(
            {c: {n: r.wait + c * r.stations["servers"].sum() for n, r in runs.items()} for c in costs}
        )
        if quick:
            picks = [choices(case, 2000, seed) for seed in range(2)]
        else:
            with ProcessPoolExecutor() as pool:
                picks = list(pool.map(partial(choices, case, 100_000), range(200)))
        correct = sum(pick == true_costs.idxmin() for pick in picks) / len(picks)
        margins = ", ".join(f"{column.nsmallest(2).diff().iloc[1]:.2f}" for _, column in true_costs.items())
        print(f"\n{case}: truly best are {list(true_costs.idxmin())}, by {margins}")
        print(f"Share of {len(picks)} data sets with the right choice, by cost of a server")
        paper = [published.get(score, "right, right, right") for score in correct.index]
        print(correct.assign(published=paper).to_string(float_format="{:.3f}".format))
        correct.plot.bar(ax=axes, rot=20, title=case, ylabel="share of right choices", ylim=(0, 1.2))
        axes.legend(title="cost of a server", ncols=3, loc="upper right", fontsize="small")


if __name__ == "__main__":
    run(study, "robust_selection", __doc__)
