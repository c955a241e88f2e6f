"""The stages of a fit that come before any time is fitted, and shops to try them on."""

import math

import numpy as np

import qnet
from qnet._errors import quietly
from qnet._fitting.logs.columns import MOST_BYTES
from qnet._fitting.logs.events import read_events
from qnet._fitting.logs.route_rows import write_routes
from qnet._fitting.logs.routes import infer_routes
from qnet._fitting.logs.visits import history_of
from qnet._formats.document import to_shop
from qnet._formats.schema import FORMAT
from qnet._tables.dates import Spelling
from qnet._tables.table import Reading

PLAIN = ["id", "job", "station", "start", "end"]


def events_of(log, hours=None, **given):
    options = {"time_unit": None, "hours": hours, "skip_bad_rows": False}
    return read_events(log, given, Reading(MOST_BYTES), Spelling(None, None, None, None), **options)


def read(log, **given):
    history = history_of(events_of(log, **given), None)
    return history, infer_routes(history)


def shop_of(routes, stations=None, jobs=None, gap=1):
    """Each route is a list of rows. A station has two servers unless it is given."""
    names = {row["station"] for route in routes.values() for row in route}
    mix = dict.fromkeys(routes, 1 / len(routes))
    return to_shop(
        {
            "format": FORMAT,
            "stations": {name: (stations or {}).get(name, {"servers": 2}) for name in sorted(names)},
            "jobs": {job: {"route": route} | (jobs or {}).get(job, {}) for job, route in routes.items()},
            "arrivals": {"orders": {"interarrival": exponential(gap), "job": mix}},
        }
    )


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def step(station, mean=1, **keys):
    return {"station": station, "service": exponential(mean)} | keys


def trace_of(shop, jobs=600, seed=1):
    with quietly():
        return qnet.simulate(shop, jobs=jobs, warmup=0, seed=seed, trace=True).trace


def written(history, routes):
    """The routes as rows, with every time 1."""
    stations = [history.stations[history.operations[one][0]] for one in routes.steps["operation"]]
    rows = [
        [{"station": station, "step": name, "service": 1}]
        for station, name in zip(stations, routes.names, strict=True)
    ]
    return write_routes(routes, rows, {job: [{"station": "closing", "service": 1}] for job in routes.tails})


def links(history, routes, job="part"):
    """By step: its `next` and whether it joins."""
    route = written(history, routes).jobs[job]["route"]
    return {row.get("step", row["station"]): (row.get("next"), row.get("join", False)) for row in route}


def visits_a_job(history, routes):
    """By station, as the load check works them out from the written routes."""
    text = written(history, routes)
    arrivals = {
        f"at_{node}": {
            "interarrival": len(routes.entries) / count,
            "job": routes.jobs[job],
            "at": text.at[node],
        }
        for (job, node), count in routes.entries.value_counts().items()
    }
    stations = {name: {"servers": math.inf} for name in [*history.stations, "closing"]} | text.stations
    shop = to_shop({"format": FORMAT, "jobs": text.jobs, "arrivals": arrivals, "stations": stations})
    with quietly():
        return np.asarray(qnet.check(shop).stations["throughput"][history.stations])
