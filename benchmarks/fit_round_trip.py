"""Fit traces of 20,000 jobs from Law's job shop, saved as CSV, and compare each fit with the truth.

Usage: fit_round_trip.py [SEEDS]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import qnet

SHOP = qnet.example("law_job_shop")
JOBS = 20_000


def total_wait(shop: qnet.Shop) -> float:
    return qnet.simulate(shop, jobs=2_000_000, seed=0).wait


def round_trip(seed: int, path: Path) -> tuple[bool, list[float], float]:
    """Whether servers and routes came back, each mean's error in standard errors, and the total wait."""
    qnet.simulate(SHOP, jobs=JOBS, seed=seed, trace=True).export(path, "trace")
    fit = qnet.fit(path, jobs=1000, seed=1)
    is_exact = dict(fit.shop.nodes(data="servers")) == dict(SHOP.nodes(data="servers"))
    gap = fit.shop.graph["arrivals"]["orders"]["interarrival"].mean
    errors = [(gap - 0.25) / (0.25 / np.sqrt(JOBS))]
    for job in "ABC":
        truth, found = SHOP.route(job), fit.shop.route(job)
        is_exact &= [(s.station, s.next) for s in truth] == [(s.station, s.next) for s in found]
        errors += [
            (ours.service.mean - true.service.mean) / (true.service.sd / np.sqrt(fit.jobs.loc[job, "jobs"]))
            for true, ours in zip(truth, found, strict=False)
        ]
    return is_exact, errors, total_wait(fit.shop)


if __name__ == "__main__":
    seeds = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 20))
    warnings.simplefilter("ignore", qnet.ShopWarning)
    with tempfile.TemporaryDirectory() as folder:
        exact, errors, waits = zip(
            *(round_trip(seed, Path(folder, "trace.csv")) for seed in seeds), strict=True
        )
    scores, off = np.abs(errors), np.array(waits) / total_wait(SHOP) - 1
    print(f"Servers and routes exact: {sum(exact)} of {len(seeds)} traces")
    print(
        f"Means within 1.96 standard errors: {np.mean(scores < 1.96):.1%} of {scores.size}; "
        f"worst {scores.max():.1f}"
    )
    print(f"Total wait within 15%: {np.sum(np.abs(off) < 0.15)} of {len(seeds)}")
    print(
        f"Its error: mean {off.mean():+.1%}, mean size {np.abs(off).mean():.1%}, "
        f"from {off.min():+.1%} to {off.max():+.1%}"
    )
