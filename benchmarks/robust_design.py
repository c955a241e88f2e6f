"""On Law's job shop: `select` beside simulating every fit, and `size` beside simulating every design."""

import itertools
import time
import warnings

import numpy as np

import qnet
from qnet import robust

SHOP = qnet.example("law_job_shop")
MIX = SHOP.graph["arrivals"]["orders"]["job"]
SERVICE = qnet.analyze(SHOP).flow_time - qnet.analyze(SHOP).wait
GAPS = np.random.default_rng(1).exponential(0.25, 1000)


def selection(jobs: int, rounds: int) -> None:
    """`select` is timed before and after each pass over the fits, so that a slow spell falls on both."""

    def select() -> tuple[float, float]:
        started = time.process_time()
        found = robust.select({"law": SHOP}, {"orders": GAPS}, jobs=jobs, seed=1)
        return time.process_time() - started, found.table["wait"].iloc[0]

    ratios = []
    for _ in range(rounds):
        before, chosen = select()
        started, waits = time.process_time(), []
        for law in robust.bootstrap(GAPS, 100, seed=1).fits:
            shop = SHOP.copy()
            shop.add_arrivals("orders", law, MIX, replace=True)
            waits.append(qnet.simulate(shop, jobs=jobs, seed=1).wait)
        ratios.append((time.process_time() - started) / ((before + select()[0]) / 2))
    print(
        f"select at {jobs:,} jobs: {np.median(ratios):.0f} times quicker ({min(ratios):.0f} to "
        f"{max(ratios):.0f}); wait {chosen:.3f}, the worst {max(waits):.3f}"
    )


def sizing(jobs: int) -> None:
    runs = {}
    for servers in itertools.product(*(range(fewest, fewest + 3) for fewest in (3, 2, 3, 3, 1))):
        shop = SHOP.copy()
        for station, count in zip(shop.nodes.values(), servers, strict=True):
            station["servers"] = count
        runs[servers] = qnet.simulate(shop, jobs=jobs, seed=1)
    all_jobs = sum(run.arrived + run.warmup for run in runs.values())
    aims = [{"server_cost": cost} for cost in (0.1, 0.25, 0.5, 1)] + [
        {"flow_time": target} for target in (2.8, 3.2, 4, 5)
    ]
    for aim in aims:
        if "server_cost" in aim:
            best = min(runs, key=lambda s: runs[s].wait + aim["server_cost"] * sum(s))
        else:
            meeting = [s for s, run in runs.items() if SERVICE + run.wait + run.wait_ci <= aim["flow_time"]]
            best = min(meeting, key=lambda s: (sum(s), runs[s].wait))
        found = robust.size(SHOP, jobs=jobs, seed=1, **aim)
        share = found.simulated_jobs / all_jobs
        print(f"size for {aim}: {tuple(found.servers.values())}, exhaustive {best}; {share:.1%} of the jobs")


if __name__ == "__main__":
    warnings.simplefilter("ignore", qnet.ShopWarning)
    robust.select({"law": SHOP}, {"orders": GAPS}, jobs=100)  # imports are not its speed
    selection(100_000, 5)
    selection(1_000_000, 1)
    sizing(300_000)
