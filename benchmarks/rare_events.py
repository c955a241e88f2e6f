"""How often a run of a shop with rare events covers the exact wait or warns, and how often a sound run warns.

python benchmarks/rare_events.py [SEEDS]               the shops with rare events
python benchmarks/rare_events.py SEEDS bundled|FOLDER  default runs of the bundled shops, or of a folder's
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import qnet
from qnet import dist

BUNDLED = ("bottleneck_line", "custom_router", "law_job_shop", "rework_loop", "route_sheet")


def queues(*kinds: tuple[float, Any], **settings: Any) -> qnet.Shop:
    """A single server for each pair of a Poisson rate and a service time."""
    shop = qnet.Shop()
    for number, (rate, service) in enumerate(kinds):
        shop.add_station(f"s{number}", **settings)
        shop.add_job(f"j{number}", [(f"s{number}", service)])
        shop.add_arrivals(f"a{number}", dist.Exponential(rate=rate), f"j{number}")
    return shop


def failing(uptime: float, repair: Any) -> qnet.Shop:
    failures = {"uptime": dist.Exponential(uptime), "repair": repair, "clock": "busy"}
    return queues((0.5, dist.Exponential(1)), failures=failures)


HARD = [{}, {"precision": 0.2}, {"jobs": 20_000, "replications": 10}]
CASES: list[tuple[str, qnet.Shop, list[dict[str, Any]]]] = [
    ("rare long failures", failing(100_000, 1000), [*HARD, {"jobs": 10**7}]),
    ("lognormal, scv 15", queues((0.5, dist.Lognormal(1, 15))), [*HARD, {"jobs": 3 * 10**6}]),
    (
        "slowly filling queue",
        queues((1, dist.Exponential(0.8)), (0.01, dist.Exponential(95))),
        [*HARD, {"jobs": 2 * 10**7}],
    ),
    ("rare short failures", failing(200_000, 150), [{}]),
    ("lognormal repairs, scv 8", failing(500, dist.Lognormal(10, 8)), [{}]),
    ("one service in 10⁵ is long", queues((0.5, dist.Discrete([1, 400], [1 - 1e-5, 1e-5]))), [{}]),
]


def coverage(seeds: int) -> None:
    print(f"{'shop':28}{'run':30}{'covered':>9}{'warned':>9}{'either':>9}{'median jobs':>13}")
    for name, shop, runs in CASES:
        exact = qnet.analyze(shop, "exact").wait
        for options in runs:
            count = max(seeds // 10, 1) if options.get("jobs", 0) > 10**6 else seeds  # long runs are slow
            results = (qnet.simulate(shop, seed=seed, **options) for seed in range(count))
            facts = [(abs(r.wait - exact) <= r.wait_ci, bool(r.warnings), r.finished) for r in results]
            covered, warned, jobs = np.transpose(facts)
            shares = "".join(f"{part.mean():9.1%}" for part in (covered, warned, covered | warned))
            settings = ", ".join(f"{key}={value}" for key, value in options.items()) or "default"
            print(f"{name:28}{settings:30}{shares}{np.median(jobs):13,.0f}", flush=True)


def false_alarms(seeds: int, shops: dict[str, qnet.Shop]) -> None:
    print(f"{'shop':28}{'warned':>9}{'of rare events':>16}")
    shares = []
    for name, shop in shops.items():
        said = [" ".join(qnet.simulate(shop, seed=seed).warnings) for seed in range(seeds)]
        shares.append(np.mean([(bool(words), "rare events" in words) for words in said], axis=0))
        print(f"{name:28}{shares[-1][0]:9.1%}{shares[-1][1]:16.1%}", flush=True)
    print("{:28}{:9.1%}{:16.1%}".format("all", *np.mean(shares, axis=0)))


def main(seeds: str = "200", source: str = "") -> None:
    warnings.simplefilter("ignore", qnet.ShopWarning)
    if not source:
        coverage(int(seeds))
    elif source == "bundled":
        false_alarms(int(seeds), {name: qnet.example(name) for name in BUNDLED})
    else:
        false_alarms(int(seeds), {path.stem: qnet.load(path) for path in sorted(Path(source).glob("*.yaml"))})


if __name__ == "__main__":
    main(*sys.argv[1:])
