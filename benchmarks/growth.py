"""How the cost of a simulation grows with the shop and the run, what a second worker saves, and start-up."""

import argparse
import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from peers import report, with_qnet
from peers.shops import LAW, SHOPS
from peers.tools import cpu_seconds

import qnet

VISITS = 2e7
LAW_FILE = Path(__file__).resolve().parents[1] / "models" / "law_job_shop.yaml"
IMPORTS = "import numpy, scipy.sparse.linalg, pandas, networkx"

Cost = Callable[[int], float]  # of one run, from its seed
Row = list[str]


def seconds(clock: Callable[[], float], call: Callable[..., object]) -> Cost:
    def cost(seed: int) -> float:
        started = clock()
        call(seed=seed)
        return clock() - started

    return cost


def interleave(rounds: int, above: Cost, below: Cost, unit: str) -> tuple[list[float], str]:
    """The ratio in each round, and the two medians as text."""
    costs: tuple[list[float], list[float]] = [], []
    for seed in range(1, rounds + 1):
        for side in (0, 1) if seed % 2 else (1, 0):
            costs[side].append((above, below)[side](seed))
    return report.ratios(*costs), " / ".join(report.number(median(side)) for side in costs) + f" {unit}"


def stations(rounds: int) -> Row:
    def nanoseconds_a_visit(shop: str, seed: int) -> float:
        run = with_qnet.build(SHOPS[shop], VISITS, seed)
        started = cpu_seconds()
        visits = run().visits
        return 1e9 * (cpu_seconds() - started) / visits

    large, law = (partial(nanoseconds_a_visit, shop) for shop in ("large", "law"))
    ratios, costs = interleave(rounds, large, law, "ns of CPU")
    title = f"A visit among 1,000 stations / in Law's shop, over {VISITS:,.0f} visits"
    return [*report.target(title, ratios, 4, at_most=True), costs]


def length(rounds: int) -> Row:
    shop, jobs = with_qnet.model(LAW), 2_000_000
    long, short = (seconds(cpu_seconds, partial(qnet.simulate, shop, jobs=n)) for n in (10 * jobs, jobs))
    ratios, costs = interleave(rounds, long, short, "s of CPU")
    return [*report.target(f"{10 * jobs:,} jobs / {jobs:,}", ratios, 11, at_most=True), costs]


def second_worker(rounds: int, title: str, call: Callable[..., object]) -> Row:
    one, two = (seconds(time.perf_counter, partial(call, workers=workers)) for workers in (1, 2))
    ratios, costs = interleave(rounds, one, two, "s by the clock")
    return [*report.target(f"One worker / two: {title}", ratios, 1.8), costs]


def replications(rounds: int) -> Row:
    call = partial(qnet.simulate, with_qnet.model(LAW), jobs=1_000_000, replications=8)
    return second_worker(rounds, "8 replications of 1,000,000 jobs, on threads", call)


def long_replications(rounds: int) -> Row:
    call = partial(qnet.simulate, with_qnet.model(LAW), jobs=10_000_000, replications=4)
    return second_worker(rounds, "4 replications of 10,000,000 jobs, on threads", call)


def ceiling(rounds: int) -> Row:
    """What the machine gives to work that shares nothing."""

    def hashes(seed: int, workers: int) -> None:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda _: hashlib.pbkdf2_hmac("sha512", b"", b"", 100_000), range(8)))

    return second_worker(rounds, "hashing in C, with no qnet", hashes)


def sweep(rounds: int) -> Row:
    """`workers` starts its processes only after some seconds of sweeping."""
    call, started = _sweep(), time.perf_counter()
    while time.perf_counter() < started + 8:
        call(workers=2)
    return second_worker(rounds, "a sweep of 8 points of 1,000,000 jobs, after 8 s of such sweeps", call)


def first_sweep(rounds: int) -> Row:
    with ThreadPoolExecutor(2) as pool:
        return second_worker(
            rounds, "that sweep on threads, as the first few are", partial(_on, pool, _sweep())
        )


def processes(rounds: int) -> Row:
    with ProcessPoolExecutor(2) as pool:
        call = _sweep()
        call(executor=pool)  # starts them
        return second_worker(rounds, "that sweep, on a ProcessPoolExecutor", partial(_on, pool, call))


def _on(pool: Executor, call: Callable[..., object], seed: int, workers: int) -> None:
    call(seed=seed, executor=pool if workers > 1 else None)


def _sweep() -> Callable[..., object]:
    """Each point is also analyzed by the default methods, in Python."""
    values = {"stations.s4.servers": [1, 2], "stations.s1.servers": [2, 3, 4, 5]}
    return partial(qnet.sweep, with_qnet.model(LAW), values, jobs=1_000_000)


def command(rounds: int) -> Row:
    def python(*words: str) -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    def compare(seed: int) -> None:
        python("-m", "qnet", "compare", str(LAW_FILE), "--jobs", "1000000", "--seed", str(seed))

    ours, bare = (seconds(time.perf_counter, call) for call in (compare, lambda seed: python("-c", IMPORTS)))
    for cost in (ours, bare):  # fills the caches of files and bytecode
        cost(0)
    ratios, costs = interleave(rounds, ours, bare, "s by the clock")
    title = "`qnet compare` on 1,000,000 jobs / importing NumPy, SciPy, pandas and networkx"
    return [*report.target(title, ratios, 2, at_most=True), costs]


MEASURES = {
    measure.__name__: measure
    for measure in (
        stations,
        length,
        replications,
        long_replications,
        sweep,
        first_sweep,
        processes,
        ceiling,
        command,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    load = os.getloadavg()[0]
    qnet.compare(with_qnet.model(LAW), jobs=1000)  # late imports are not the engine's speed
    rows = []
    for name in options.only:
        print(name, file=sys.stderr)
        rows.append(MEASURES[name](options.rounds))
    # Times by the clock mean little unless two cores are free.
    title = f"Growth, on {os.cpu_count()} cores with a load of {load:.1f} at the start"
    report.print_table(title, [*report.TARGET_COLUMNS, "Medians"], rows)


if __name__ == "__main__":
    main()
