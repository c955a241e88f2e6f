"""A shop as the rows of a route sheet, where a sheet can say all that the shop does."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from qnet._errors import Place, ShopError, quote, step_place
from qnet._units import SECONDS, rounded
from qnet.dist import parse

# Those that a mean and an scv pin down.
_FAMILIES = ("exponential", "deterministic", "gamma", "erlang", "lognormal", "weibull", "uniform", "normal")
_ORDER = "job, step, station, mean, scv, dist, servers, demand, arrival scv, next, time unit"


def table(data: dict[str, Any]) -> pd.DataFrame:
    """From the data of a shop file. The shop's name and the modeler's attributes are not kept."""
    _only(data, ["format", "name", "time_unit", "stations", "jobs", "arrivals", "attributes"], ())
    for name, station in data["stations"].items():
        _only(station, ["servers", "node", "attributes"], ("stations", name))
    demands, rows = _demands(data["arrivals"]), []
    servers = {name: station.get("servers", 1) for name, station in data["stations"].items()}
    for job, settings in data["jobs"].items():
        _only(settings, ["route"], ("jobs", job))
        for number, step in enumerate(settings["route"], 1):
            rows.append(
                {"job": job, "servers": servers.pop(step["station"], None)}
                | _step(step, step_place(job, number))
                | (demands.get(job, {"demand": 0}) if number == 1 else {})
            )
    unit, titles = data.get("time_unit", ""), {"mean": "mean time"}
    if unit in SECONDS:
        titles = {"mean": f"mean time ({unit})", "demand": f"demand (per {unit[:-1]})"}
    elif unit:
        rows[0]["time unit"] = unit
    used = [column for column in _ORDER.split(", ") if any(row.get(column) is not None for row in rows)]
    return pd.DataFrame(
        [[row.get(column) for column in used] for row in rows], columns=used, dtype=object
    ).rename(columns=titles)


def _refusal(what: str, place: Place) -> ShopError:
    return ShopError(f"a route sheet cannot hold {what}; save the shop as .yaml", place)


def _only(part: Mapping[str, Any], keys: Iterable[str], place: Place) -> None:
    for key in part:
        if key not in keys:
            raise _refusal(quote(key), place)


def _step(step: Mapping[str, Any], place: Place) -> dict[str, Any]:
    _only(step, ["step", "station", "service", "next"], place)
    law, way_on = parse(step["service"]), step.get("next")
    if law.family not in _FAMILIES:
        raise _refusal(f"a {law.family} time", place)
    if isinstance(way_on, Mapping):
        if isinstance(way_on.get("policy"), str):
            raise _refusal("a routing policy", place)
        way_on = "; ".join(f"{name}: {share:.12g}" for name, share in way_on.items())
    moments = {"mean": rounded(law.mean), "scv": float(f"{law.scv:.12g}"), "dist": law.family}
    return {"step": step.get("step"), "station": step["station"], "next": way_on} | moments


def _demands(arrivals: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """A stream for each job type. Only Poisson streams split and merge into streams of their own kind."""
    demands: dict[str, dict[str, float]] = {}
    for name, stream in arrivals.items():
        _only(stream, ["interarrival", "job"], ("arrivals", name))
        law = parse(stream["interarrival"])
        mix = stream["job"] if isinstance(stream["job"], Mapping) else {stream["job"]: 1}
        if law.family not in ("exponential", "gamma", "erlang", "deterministic"):
            raise _refusal(f"{law.family} arrivals", ("arrivals", name))
        for job, share in mix.items():
            before = demands.get(job, {})
            if (law.scv != 1 and (len(mix) > 1 or before)) or "arrival scv" in before:
                raise _refusal(
                    "arrivals that are split or merged, unless they are Poisson", ("arrivals", name)
                )
            demands[job] = {"demand": rounded(before.get("demand", 0) + share * law.rate)}
            if law.scv != 1:
                demands[job]["arrival scv"] = law.scv
    if any("arrival scv" in demand for demand in demands.values()):  # then a blank would be an oversight
        return {job: {"arrival scv": 1} | demand for job, demand in demands.items()}
    return demands
