"""The spectral method's CPU time beside the fast engine's: python spectral_speed.py"""

import random
import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from random_shops import random_law

import qnet
from qnet._network.compile import compile_shop

SHOPS = Path(__file__).parent / "shops"
REFERENCE_VISITS, SAMPLED_VISITS = 1.5e8, 5e6


def seconds(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    started = time.process_time()
    result = call(*arguments, **options)
    return time.process_time() - started, result


def seconds_a_visit(shop: qnet.Shop, visits: float) -> float:
    """Less what a call costs whatever its length."""
    network = compile_shop(shop)
    jobs = int(visits * network.arrival_rate / network.rate.sum())
    (long, run), (short, _) = (seconds(qnet.simulate, shop, jobs=n, warmup=0, seed=1) for n in (jobs, 100))
    return (long - short) / run.visits


def small_shops() -> None:
    """The visits that ±1% takes come from the half-width of each reference, which a short run cannot give."""
    totals = pd.read_csv(SHOPS / "reference.csv").query("station == 'total'")
    calls, ratios = [], []
    for name, wait, half_width in totals[["shop", "wait", "half_width"]].to_numpy():
        shop = qnet.load(SHOPS / f"{name}.yaml")
        calls.append(statistics.median(seconds(qnet.analyze, shop, "spectral")[0] for _ in range(3)))
        needed = REFERENCE_VISITS * (half_width / wait / 0.01) ** 2
        ratios.append(needed * seconds_a_visit(shop, SAMPLED_VISITS) / calls[-1])
    print(
        f"{len(calls)} shops: the median call takes {1e3 * statistics.median(calls):.0f} ms, and is "
        f"{statistics.median(ratios):.0f} times quicker than simulating to ±1% "
        f"({min(ratios):.1f} to {max(ratios):.0f})"
    )


def large_shop(job_types: int, rework: float) -> qnet.Shop:
    """100 stations at utilization 0.8 or so, and 1,000 operations, each with a law of its own."""
    rng, shop, steps = random.Random(1), qnet.Shop(), 1000 // job_types
    servers = [rng.choice([1, 1, 2, 4]) for _ in range(100)]
    for station, count in enumerate(servers):
        shop.add_station(station, count)
    visits = iter(rng.sample(list(range(100)) * 10, 1000))
    for job in range(job_types):
        route = []
        for step in range(steps):
            station = next(visits)
            service = random_law(rng, servers[station] * rng.uniform(0.06, 0.09) * (1 - 2 * rework), 0.03, 5)
            onward = {f"step{step - 1}": rework, f"step{step + 1}": 1 - rework}
            route.append(
                qnet.Step(
                    station, service, onward if rework and 0 < step < steps - 1 else None, f"step{step}"
                )
            )
        shop.add_job(f"job{job}", route)
        shop.add_arrivals(f"orders{job}", random_law(rng, 1, 0.3, 5), job=f"job{job}")
    return shop


def large_shops() -> None:
    for job_types, rework in [(100, 0), (10, 0.05)]:
        shop = large_shop(job_types, rework)
        call, simulation = seconds(qnet.analyze, shop, "spectral")[0], 1e8 * seconds_a_visit(shop, 2e7)
        print(
            f"100 stations, {job_types} routes of {1000 // job_types} steps, {rework:.0%} rework: "
            f"{call:.1f} s, {call / simulation:.2f} times as long as simulating 10^8 visits"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", qnet.ShopWarning)
    qnet.compare(qnet.example("law_job_shop"), "spectral", jobs=100)  # imports are not its speed
    small_shops()
    large_shops()
