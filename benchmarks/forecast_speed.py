"""The cost of a forecast of 200 open orders with 1,000 replications, beside one run of as many visits.

The orders stand at random steps, and one is part way through its service at each station. A forecast also
makes the visits of the jobs that come later. For the last column, the one run leaves those out.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from logged_shops import logged_shop

import qnet

ORDERS, REPLICATIONS, ROUNDS = 200, 1000, 7


def open_orders(shop: qnet.Shop) -> pd.DataFrame:
    rng, rows, busy = np.random.default_rng(1), [], set()
    for number, job in enumerate(rng.choice(list(shop.graph["jobs"]), ORDERS).tolist()):
        route = shop.route(job)
        step = route[rng.integers(len(route))]
        row = {
            "order": f"WO-{number}",
            "job": job,
            "at": step.step or step.station,
            "due": rng.uniform(10, 500),
        }
        if step.station not in busy:
            row["done"] = step.service.mean / 2
            busy.add(step.station)
        elif step.travel:
            row["travel_done"] = rng.uniform(0, step.travel.mean)
        rows.append(row)
    return pd.DataFrame(rows)


def own_visits(shop: qnet.Shop, book: pd.DataFrame) -> int:
    """Those of the open orders alone, in all the replications."""
    with_book = shop.copy()
    with_book.add_arrivals("book", orders=book)
    trace = qnet.simulate(with_book, jobs=ORDERS, warmup=0, seed=1, trace=True).trace
    return len(trace) * REPLICATIONS


def seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def compare(name: str, shop: qnet.Shop) -> None:
    book, pilot = open_orders(shop), qnet.simulate(shop, jobs=5000, warmup=0, seed=1, trace=True)
    forecast = partial(qnet.forecast, shop, book, now=100, replications=REPLICATIONS, seed=1)
    visits = forecast().visits, own_visits(shop, book)
    runs = [
        partial(qnet.simulate, shop, jobs=round(count * 5000 / len(pilot.trace)), warmup=0, seed=1)
        for count in visits
    ]
    times = np.array([[seconds(call) for call in (forecast, *runs)] for _ in range(ROUNDS)])
    (ours, run, _), ratios = np.median(times, axis=0), np.median(times[:, :1] / times[:, 1:], axis=0)
    print(f"{name:36}  {visits[0]:9,}  {ours:6.2f} s  {run:5.3f} s  {ratios[0]:5.1f}  {ratios[1]:16.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", qnet.ShopWarning)
    print(f"{'shop':36}     visits  forecast  one run  ratio  own visits alone")
    for seed in (1, 2, 3):
        compare(f"calendars, operators and delays, {seed}", logged_shop(seed).shop())
    law = qnet.example("law_job_shop")
    compare("Law's job shop", law)
    for station in law:
        law.nodes[station]["discipline"] = "spt"
    compare("Law's job shop, shortest job first", law)
