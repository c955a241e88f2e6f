"""The error of analysis against simulation, on random shops with one feature of real ones at a time.

The error on a shop is Σ |wait − simulated wait| / Σ simulated wait over its stations.
"""

import math
import random
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

import qnet
from qnet import dist

SHOPS, JOBS = 20, 200_000

# From a generator and a station's mean service time, its settings.
STATIONS: dict[str, Callable[[random.Random, float], dict[str, Any]]] = {
    "none": lambda rng, mean: {},
    "failures, busy clock": lambda rng, mean: {"failures": breaks(rng, mean, "busy")},
    "failures, calendar clock": lambda rng, mean: {"failures": breaks(rng, mean, "calendar")},
    "setups": lambda rng, mean: {"setup": mean * rng.uniform(0.05, 0.2)},
    "priorities": lambda rng, mean: {"discipline": "priority"},
    "preemptive resume": lambda rng, mean: {"discipline": "priority", "preempt": "resume"},
    "lifo": lambda rng, mean: {"discipline": "lifo"},
    "processor sharing": lambda rng, mean: {"discipline": "ps"},
    "buffers that reject": lambda rng, mean: {"buffer": rng.randint(1, 6), "when_full": "reject"},
    "batch service": lambda rng, mean: {"batch": {"min": rng.randint(1, 4), "max": 4}},
}
FLOWS = ("batch arrivals", "modulated arrivals", "closed", "closed, exponential and large")


def breaks(rng: random.Random, mean: float, clock: str) -> dict[str, Any]:
    repair = dist.Gamma(mean * rng.uniform(1, 10), rng.choice([0.25, 1]))
    return {"uptime": dist.Exponential(repair.mean * rng.uniform(9, 20)), "repair": repair, "clock": clock}


def random_shop(feature: str, seed: int) -> qnet.Shop:
    """Three to five stations, each 50% to 80% busy, and three job types that visit them in any order."""
    rng, shop = random.Random(seed), qnet.Shop()
    names = [f"s{number}" for number in range(rng.randint(3, 5))]
    routes = {job: rng.sample(names, len(names) - (job == "C")) for job in "ABC"}
    servers = {name: rng.choice([1, 1, 2, 4]) for name in names}
    flow = {name: sum(name in route for route in routes.values()) / 3 for name in names}
    at_once = 4 if feature == "batch service" else 1
    means = {name: rng.uniform(0.5, 0.8) * servers[name] * at_once / flow[name] for name in names}
    scvs = {name: 1 if "large" in feature else rng.choice([0.1, 0.5, 1, 2]) for name in names}
    arrival_scv, settings = rng.choice([0.5, 1, 2]), STATIONS.get(feature, STATIONS["none"])
    for name in names:
        shop.add_station(name, servers[name], **{"discipline": "fifo"} | settings(rng, means[name]))
    for rank, (job, route) in enumerate(routes.items()):
        shop.add_job(job, [(name, dist.Gamma(means[name], scvs[name])) for name in route], priority=rank)
    mix = dict.fromkeys(routes, 1 / 3)
    if feature.startswith("closed"):
        shop.population = {job: rng.randint(*(130, 200) if "large" in feature else (1, 8)) for job in routes}
    elif feature == "batch arrivals":
        shop.add_arrivals("orders", dist.Gamma(3, arrival_scv), mix, batch=dist.Discrete([1, 5], [0.5, 0.5]))
    elif feature == "modulated arrivals":
        switch = math.exp(rng.uniform(math.log(0.01), 0))
        chain = {"rates": [0.5, 1.5], "generator": [[-switch, switch], [switch, -switch]]}
        shop.add_arrivals("orders", job=mix, mmpp=chain)
    else:
        shop.add_arrivals("orders", dist.Gamma(1, arrival_scv), mix)
    return shop


def errors(feature: str, seed: int) -> dict[str, float]:
    shop = random_shop(feature, seed)
    comparison = qnet.compare(shop, "mva" if shop.population else ["qna", "rqna"], jobs=JOBS, seed=seed)
    stations = comparison.simulation.stations
    return {"noise": stations["wait_ci"].sum() / stations["wait"].sum(), **comparison.errors}


def main() -> None:
    warnings.simplefilter("ignore", qnet.ShopWarning)
    print(f"Mean (and worst) over {SHOPS} shops. Noise is the simulation's 95% half-width.")
    for feature in (*STATIONS, *FLOWS):
        table = pd.DataFrame(errors(feature, seed) for seed in range(SHOPS))
        answered = table.dropna(axis="columns").items()  # a method counts only if it takes every shop
        cells = (f"{name} {column.mean():.0%} ({column.max():.0%})" for name, column in answered)
        print(f"{feature:32}", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
