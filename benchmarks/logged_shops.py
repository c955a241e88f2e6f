"""Random shops with calendars, shared operators and outside delays, and the logs that they would keep.

A log has only the columns of a real one, and is cut at both ends out of a longer run. The shop that made it,
and the true end of each order, are kept apart from it.

Usage: logged_shops.py [SHOPS] [FOLDER]    (describes the shops, and saves each with its log in FOLDER)
"""

import copy
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import qnet

START = pd.Timestamp("2025-01-06")  # a Monday
WEEK = 168.0
STATIONS = "saw lathe mill drill press weld grind deburr polish wash paint assemble inspect pack".split()  # noqa: SIM905
PRODUCTS = "shaft flange bracket housing bush lever".split()  # noqa: SIM905
FIRST_NAMES = "Ada Ben Cem Dora Eli Fay Gus Hana Ivo Jo Kai Lea Max Nia Omar Pia".split()  # noqa: SIM905
# The week, its open hours, and the hour at which a second crew takes over.
POOL_WEEKS: list[tuple[list[str], float, int | None]] = [
    (["Mon-Fri 07:00-15:00"], 40, None),
    (["Mon-Fri 08:00-12:00", "Mon-Fri 12:30-16:30"], 40, None),
    (["Mon-Thu 07:30-16:30", "Fri 07:30-12:30"], 41, None),
    (["Mon-Fri 09:00-18:00", "Sat 08:00-13:00"], 50, None),
    (["Mon-Fri 06:00-22:00"], 80, 14),
    (["Mon-Sat 05:00-21:00"], 96, 13),
]
OFFICE_WEEKS = [("Mon-Fri 08:00-17:00", 45), ("Mon-Fri 09:00-15:00", 30), ("Mon-Sat 07:00-19:00", 72)]
CLEAR_CHANGE = 0.08  # of the flow time: the least that each what-if must bring about


@dataclass(frozen=True)
class LoggedShop:
    """Times are in hours. Every station but the unattended ones needs one operator of its pool."""

    seed: int
    settings: dict[str, Any]  # as in a shop file
    busiest_pool: str
    log: pd.DataFrame  # order, product, activity or machine, worker, start, end
    orders: pd.DataFrame  # by order, for the whole run: product, arrival, first_start, end

    def shop(self, *, demand: float = 1, more_operators: int = 0) -> qnet.Shop:
        """The true shop, with so many times the orders and so many more units in the busiest pool."""
        return _changed(self.settings, self.busiest_pool, demand, more_operators)

    @property
    def busiest_stations(self) -> list[str]:
        """Those that the busiest pool works at, by which its match in a fitted shop can be found."""
        stations = self.settings["stations"]
        return [name for name, station in stations.items() if station.get("needs") == self.busiest_pool]


def logged_shop(seed: int, weeks: float | None = None) -> LoggedShop:
    """The first shop drawn from this seed in which both what-ifs are stable and have a clear effect.

    Its log covers so many `weeks`, by default from four to eight months.
    """
    rng = np.random.default_rng([seed, 2025])
    while True:
        settings, pool, second_crews = _draw_shop(rng)
        if _responds_clearly(settings, pool):
            return LoggedShop(seed, settings, pool, *_log_of(settings, second_crews, weeks, rng))


def flow_time(shop: qnet.Shop, jobs: int = 200_000) -> float:
    """The long-run mean, from an order's arrival to its end."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qnet.ShopWarning)
        return float(qnet.simulate(shop, jobs=jobs, warmup=jobs // 20, seed=0).total["flow_time"])


def _changed(settings: dict[str, Any], pool: str, demand: float = 1, more_operators: int = 0) -> qnet.Shop:
    settings = copy.deepcopy(settings)
    settings["arrivals"]["orders"]["interarrival"]["mean"] /= demand
    settings["resources"][pool]["units"] += more_operators
    return _built(settings)


def _built(settings: dict[str, Any]) -> qnet.Shop:
    shop = qnet.Shop(time_unit=settings["time_unit"], start=settings["start"])
    for name, pool in settings["resources"].items():
        shop.add_resource(name, **pool)
    for name, station in settings["stations"].items():
        shop.add_station(name, **station)
    for name, job in settings["jobs"].items():
        shop.add_job(name, [qnet.Step(**step) for step in job["route"]])
    shop.add_arrivals("orders", **settings["arrivals"]["orders"])
    return shop


def _responds_clearly(settings: dict[str, Any], pool: str) -> bool:
    try:
        now, busier, staffed = (
            flow_time(_changed(settings, pool, *change), 20_000) for change in ((1, 0), (1.2, 0), (1, 1))
        )
    except qnet.UnstableError:
        return False
    # A shop whose flow time trebles is too near its limit for any run to say by how much.
    return 1 + CLEAR_CHANGE < busier / now < 3 and staffed / now < 1 - CLEAR_CHANGE


def _time(rng: np.random.Generator, mean: float, least_scv: float, most_scv: float) -> dict[str, Any]:
    family = str(rng.choice(["lognormal", "gamma"]))
    return {"dist": family, "mean": float(mean), "scv": round(float(rng.uniform(least_scv, most_scv)), 2)}


def _draw_routes(rng: np.random.Generator, stations: list[str]) -> dict[str, list[dict[str, Any]]]:
    """Products mostly follow the order of the stations. Service times are yet to be scaled."""
    typical = dict(zip(stations, rng.lognormal(0, 0.5, len(stations)), strict=True))
    delayed = rng.choice(stations[1:], rng.integers(1, 2 + len(stations) // 4), replace=False)
    delays = {str(station): rng.uniform(6, 48) for station in delayed}
    routes = {}
    for product in rng.choice(PRODUCTS, rng.integers(2, 6), replace=False).tolist():
        length = rng.integers(3, min(len(stations), 7) + 1)
        path = [stations[index] for index in np.sort(rng.choice(len(stations), length, replace=False))]
        if rng.random() < 0.3:
            swap = rng.integers(1, length - 1)
            path[swap], path[swap + 1] = path[swap + 1], path[swap]
        route: list[dict[str, Any]] = [
            {"station": station, "service": _time(rng, typical[station] * rng.lognormal(0, 0.3), 0.1, 1.0)}
            for station in path
        ]
        for step in route[1:]:
            if step["station"] in delays and rng.random() < 0.8:
                step["travel"] = _time(
                    rng, round(delays[step["station"]] * rng.uniform(0.7, 1.3), 1), 0.1, 0.8
                )
        if rng.random() < 0.5:
            check, share = rng.integers(1, length), round(float(rng.uniform(0.04, 0.15)), 2)
            onward = path[check + 1] if check + 1 < length else "exit"
            route[check]["next"] = {path[check - 1]: share, onward: round(1 - share, 2)}
        routes[product] = route
    return routes


def _visits(route: list[dict[str, Any]]) -> list[float]:
    """The mean number to each step. Rework goes back by one step."""
    visits = [1.0] * len(route)
    for index, step in enumerate(route):
        if "next" in step:
            visits[index - 1] = visits[index] = 1 / (1 - step["next"][route[index - 1]["station"]])
    return visits


def _draw_shop(rng: np.random.Generator) -> tuple[dict[str, Any], str, dict[str, int | None]]:
    """The settings, the busiest pool, and the hour at which each pool's second crew comes."""
    count = int(rng.integers(4, 11))
    names = [STATIONS[index] for index in np.sort(rng.choice(len(STATIONS), count, replace=False))]
    routes = _draw_routes(rng, names)
    while len({step["station"] for route in routes.values() for step in route}) < count:
        routes = _draw_routes(rng, names)
    mix = dict(zip(routes, rng.dirichlet(np.full(len(routes), 4.0)).tolist(), strict=True))
    per_week = rng.uniform(25, 90)
    work = dict.fromkeys(names, 0.0)  # hours a week
    for product, route in routes.items():
        for step, visits in zip(route, _visits(route), strict=True):
            work[step["station"]] += per_week * mix[product] * visits * step["service"]["mean"]

    shuffled = rng.permutation(names).tolist()
    unattended = [shuffled.pop()] if count > 4 and rng.random() < 0.4 else []
    pools = int(rng.integers(2, min(len(shuffled) // 2, 3) + 1))
    weeks = [POOL_WEEKS[index] for index in rng.choice(len(POOL_WEEKS), pools, replace=False)]
    stations: dict[str, dict[str, Any]] = {
        name: {"servers": int(np.ceil(work[name] / WEEK / 0.6))} for name in unattended
    }
    resources, second_crews, scale = {}, {}, dict.fromkeys(names, 1.0)
    for index, (week, hours, second_crew) in enumerate(weeks):
        pool, own = f"crew_{index + 1}", shuffled[index::pools]
        units = int(rng.integers(1 + (index == 0), 5))
        load = rng.uniform(0.70, 0.78) if index == 0 else rng.uniform(0.45, 0.68)
        calendar = {"week": week, "at_end": "pause" if rng.random() < 0.7 else "finish"}
        resources[pool], second_crews[pool] = {"units": units, "calendar": calendar}, second_crew
        for name in own:
            scale[name] = load * units * hours / sum(work[other] for other in own)
            servers = np.ceil(work[name] * scale[name] / hours / rng.uniform(0.4, 0.65))
            stations[name] = {"servers": int(servers), "needs": pool}
    for step in (step for route in routes.values() for step in route):
        step["service"]["mean"] = round(float(step["service"]["mean"] * scale[step["station"]]), 3)

    office, office_hours = OFFICE_WEEKS[rng.integers(len(OFFICE_WEEKS))]
    gaps = {
        "dist": "gamma",
        "mean": float(office_hours / per_week),
        "scv": float(rng.choice([0.5, 1, 1, 1.5])),
    }
    settings = {
        "time_unit": "hours",
        "start": str(START.date()),
        "resources": resources,
        "stations": {name: stations[name] for name in names},
        "jobs": {product: {"route": route} for product, route in routes.items()},
        "arrivals": {"orders": {"interarrival": gaps, "job": mix, "calendar": {"week": office}}},
    }
    return settings, "crew_1", second_crews


def _log_of(
    settings: dict[str, Any],
    second_crews: dict[str, int | None],
    weeks: float | None,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The log, and the truth about every order."""
    opens, usual_weeks = rng.uniform(8, 10) * WEEK, rng.uniform(17, 35)
    closes = opens + (weeks or usual_weeks) * WEEK
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qnet.ShopWarning)
        shop, seed = _built(settings), int(rng.integers(2**31))
        trace = qnet.simulate(shop, until=closes + 20 * WEEK, warmup=0, seed=seed, trace=True).trace
    trace = trace[trace.groupby("id")["arrival"].transform("min") < closes + 4 * WEEK]
    tick = str(rng.choice(["s", "min"]))
    dates = {
        key: (START + pd.to_timedelta(trace[key], unit="h")).dt.round(tick)
        for key in ("arrival", "start", "end")
    }
    rows = pd.DataFrame(
        {
            "order": "WO-" + (trace["id"] + 10_000).astype(str),
            "product": trace["job"].astype(str),
            str(rng.choice(["activity", "machine"])): trace["station"].astype(str),
            "worker": _workers(trace, second_crews, rng),
            **dates,
        }
    )
    orders = rows.groupby("order").agg(
        product=("product", "first"),
        arrival=("arrival", "min"),
        first_start=("start", "min"),
        end=("end", "max"),
    )
    # A row is written when its work ends, so the log has work that began before it and none that outlasts it.
    log = rows[trace["end"].between(opens, closes)].drop(columns="arrival")
    return log.sort_values("end", kind="stable").reset_index(drop=True), orders


def _workers(trace: pd.DataFrame, second_crews: dict[str, int | None], rng: np.random.Generator) -> list[str]:
    """Who began each visit. A name says nothing of the pool, and each shift has people of its own."""
    unused = rng.permutation([f"{first} {last}." for first in FIRST_NAMES for last in "BKMRS"]).tolist()
    names: dict[tuple[str, bool], str] = {}
    workers = []
    for unit, start in zip(trace["units"].astype(object).fillna(""), trace["start"], strict=True):
        second_crew = second_crews[unit.split()[0]] if unit else None
        person = unit, second_crew is not None and start % 24 >= second_crew
        if person not in names:
            names[person] = unused.pop() if unit else ""
        workers.append(names[person])
    return workers


if __name__ == "__main__":
    print("seed  stations  pools  products   rows  orders  weeks  flow time  a fifth more  one more operator")
    for seed in range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 20)):
        made = logged_shop(seed)
        log, parts = made.log, [len(made.settings[key]) for key in ("stations", "resources", "jobs")]
        now, busier, staffed = map(
            flow_time, (made.shop(), made.shop(demand=1.2), made.shop(more_operators=1))
        )
        print(
            f"{seed:4}  {parts[0]:8}  {parts[1]:5}  {parts[2]:8}  {len(log):5}  {log['order'].nunique():6}  "
            f"{(log['end'].max() - log['end'].min()).days / 7:5.0f}  {now:7.1f} h  "
            f"{busier / now - 1:+12.0%}  {staffed / now - 1:+17.0%}"
        )
        if len(sys.argv) > 2:
            Path(sys.argv[2]).mkdir(parents=True, exist_ok=True)
            qnet.save(made.shop(), Path(sys.argv[2], f"shop_{seed}.yaml"))
            log.to_csv(Path(sys.argv[2], f"log_{seed}.csv"), index=False)
