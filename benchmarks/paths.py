"""Whether each path of the compiled engine earns its place, by being a third faster than the next."""

import argparse
import time
from dataclasses import replace
from unittest.mock import patch

from peers import report
from peers.shops import SHOPS
from peers.with_qnet import model
from people import in_qnet, with_loading

import qnet
from qnet._engines.compiled import fcfs, general, loops
from qnet._engines.plan import plan_shop

LEAST_GAIN = 1.33


def without_stretches(network, *more):
    return replace(plan_shop(network, *more), has_stretches=False)


def without_shortcut(network, *more):
    return replace(without_stretches(network, *more), shortcuts=[False] * network.operations)


def with_heaps_only(network, *more):
    """Only for stations that go by priority: a first-come first-served queue is always a list."""
    plan = without_shortcut(network, *more)
    return replace(plan, stations=[replace(station, levels=0) for station in plan.stations])


def with_offers_only(network, *more):
    plan = plan_shop(network, *more)
    return replace(plan, stations=[replace(station, attendant=-1) for station in plan.stations])


# What to patch so that a shop takes each path.
PATHS = {
    "job by job": (fcfs, "choose_path", lambda _: fcfs.Path.JOB_BY_JOB),
    "visit by visit": (fcfs, "choose_path", lambda _: fcfs.Path.VISIT_BY_VISIT),
    "event by event": (fcfs, "choose_path", lambda _: fcfs.Path.EVENT_BY_EVENT),
    "general": (loops, "LOOPS", [general.GeneralEngine]),
    "general, no stretches": (general, "plan_shop", without_stretches),
    "general, no shortcut": (general, "plan_shop", without_shortcut),
    "general, heaps only": (general, "plan_shop", with_heaps_only),
    "general, offers only": (general, "plan_shop", with_offers_only),
}


def shortest_of_three() -> qnet.Shop:
    shop, desks = qnet.Shop(name="The shortest of three queues"), ["left", "middle", "right"]
    for station in ["door", *desks]:
        shop.add_station(station)
    door = ("door", qnet.dist.Exponential(mean=0.3), qnet.Router("shortest_queue", among=desks))
    shop.add_job("call", [door, *((desk, qnet.dist.Exponential(mean=2.7), "exit") for desk in desks)])
    shop.add_arrivals("calls", qnet.dist.Exponential(mean=1))
    return shop


def comparisons() -> list[tuple[qnet.Shop, int, list[str]]]:
    """A shop, the jobs in a run, a path, and those that it is compared with."""
    names = ("line", "law", "large", "buffers", "failures")
    line, law, large, buffers, failures = (model(SHOPS[name]) for name in names)
    return [
        (line, 2_000_000, ["job by job", "visit by visit"]),
        (law, 2_000_000, ["visit by visit", "event by event"]),
        (large, 200_000, ["visit by visit", "event by event"]),
        (shortest_of_three(), 1_500_000, ["event by event", "general"]),
        (buffers, 1_000_000, ["general", "general, no stretches"]),
        (failures, 1_000_000, ["general", "general, heaps only", "general, no shortcut"]),
        (in_qnet(with_loading(SHOPS["law"]), 1), 500_000, ["general", "general, offers only"]),
    ]


def rate(shop: qnet.Shop, jobs: int, path: str) -> float:
    """Million visits per CPU second."""
    with patch.object(*PATHS[path]):
        start = time.process_time()
        visits = qnet.simulate(shop, jobs=jobs, warmup=0, seed=1).visits
        return visits / (time.process_time() - start) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds, rows = parser.parse_args().rounds, []
    for shop, jobs, paths in comparisons():
        rates: dict[str, list[float]] = {path: [] for path in paths}
        for number in range(rounds):
            for path in paths[:: 1 if number % 2 else -1]:
                rates[path].append(rate(shop, jobs, path))
        for other in paths[1:]:
            gains = report.ratios(rates[paths[0]], rates[other])
            rows.append(report.target(f"{shop.name}: {paths[0]} / {other}", gains, LEAST_GAIN))
    report.print_table("Visits per CPU second, on one path over another", report.TARGET_COLUMNS, rows)


if __name__ == "__main__":
    main()
