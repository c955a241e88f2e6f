"""Between a Shop and the plain data of a YAML or JSON file."""

import math
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from qnet import _checks
from qnet._errors import ShopError, inside, listing, quote, step_place, warn
from qnet._formats import schema
from qnet._shop import keys, storage
from qnet._shop.arrivals import timing_data, timing_key
from qnet._shop.routes import RouteStep, Source, given_fields
from qnet._shop.routing import Router, saved_name
from qnet._shop.shop import Shop, Step, as_steps


def to_shop(data: Any, folder: Path = Path()) -> Shop:
    """`folder` is where a file of recorded times is looked for."""
    if not isinstance(data, Mapping):
        found = "is empty" if data is None else f"holds {quote(data)}"
        raise ShopError(f"the file {found}; a shop file has the keys format, stations, jobs and arrivals")
    schema.check_format(_checks.lower_keys(data).get("format", schema.FORMAT))
    file = schema.validated(schema.ShopFile, data)
    if not {"arrivals", "population"} & file.model_fields_set:
        raise ShopError('the key "arrivals" is missing; add it, or "population" for a closed shop')
    shop = Shop()
    shop.graph.update(given_fields(file, "wip_limit", "population"))
    shop.graph.update(_notes(file.attributes, storage.GRAPH_KEYS))
    shop.graph.update({key: text for key in ("name", "time_unit") if (text := getattr(file, key))})
    nodes = {}
    for name, station in file.stations.items():
        with inside("stations", name):
            nodes[name] = _node(name, station.node)
            own = _notes(station.attributes, storage.STATION_KEYS)
        shop.add_station(nodes[name], station.servers, **given_fields(station, *keys.STATION[1:]))
        shop.nodes[nodes[name]].update(own)
    for name, job in file.jobs.items():
        route = [
            Step(**dict(step) | {"station": nodes.get(step.station, step.station)}) for step in job.route
        ]
        shop.add_job(name, route, priority=job.priority, due=job.due)
    for name, stream in file.arrivals.items():
        settings = dict(stream)
        if isinstance(stream.times, str):
            settings["times"] = folder / stream.times
        shop.add_arrivals(name, **settings)
    return shop


def _notes(attributes: Mapping[str, Any], ours: Iterable[str]) -> Mapping[str, Any]:
    for key in ours:
        if key in attributes:
            raise ShopError(
                f'"{key}" has a meaning in qnet, so it cannot be among attributes', ("attributes", key)
            )
    return attributes


def _node(name: str, label: Any) -> Hashable:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    if label is not None and (str(frozen(label)) != name or "{" in str(label)):
        raise ShopError(
            f"node must be the station's name as a number or a list, not {quote(label)}", ("node",)
        )
    return name if label is None else frozen(label)


def to_data(graph: nx.MultiDiGraph) -> dict[str, Any]:
    shop = storage.read_blueprint(graph)
    for names in (shop.servers, shop.routes, shop.sources):
        if len(set(map(str, names))) < len(names):
            raise ShopError(f"two of {listing(names)} would have the same name in a file; rename one")
    left_out = [key for *_, edge in graph.edges(data=True) for key in edge if key not in storage.EDGE_KEYS]
    data: dict[str, Any] = {"format": schema.FORMAT, "name": shop.name, "time_unit": shop.time_unit}
    data = {key: value for key, value in data.items() if value}
    data["stations"] = {}
    for name, rules in shop.rules.items():
        with inside("stations", name):
            station = (
                ({} if rules.shifts else {"servers": shop.servers[name]}) | rules.to_dict() | _label(name)
            )
        data["stations"][str(name)] = station | _attributes(graph.nodes[name], storage.STATION_KEYS, left_out)
    data["jobs"] = {
        str(job): given_fields(terms, "priority")
        | _times(terms, "due")
        | {"route": _route(job, shop.routes[job])}
        for job, terms in shop.terms.items()
    }
    if shop.population:
        data["population"] = {str(job): count for job, count in shop.population.items()}
    else:
        data["arrivals"] = {
            str(name): _arrivals(name, source, shop.routes) for name, source in shop.sources.items()
        }
    data |= given_fields(shop, "wip_limit")
    data |= _attributes(graph.graph, storage.GRAPH_KEYS, left_out)
    if left_out:
        warn(
            f"Not saved, as a shop file cannot hold them: the attributes {listing(dict.fromkeys(left_out))}."
        )
    return data


def _plain(value: Any) -> Any:
    """Raises TypeError for what not every format can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (str, int, bool, type(None)) or (type(value) is float and math.isfinite(value)):
        return value
    raise TypeError


def _label(name: Hashable) -> dict[str, Any]:
    try:
        label = _plain(name)
        return {} if isinstance(name, str) or _node(str(name), label) != name else {"node": label}
    except (TypeError, ShopError):
        return {}


def _attributes(attributes: Mapping[Any, Any], ours: Iterable[str], left_out: list[Any]) -> dict[str, Any]:
    kept: dict[str, Any] = {}
    for key in [key for key in attributes if key not in ours]:
        try:
            kept |= _plain({key: attributes[key]})
        except TypeError:
            left_out.append(key)
    return {"attributes": kept} if kept else {}


def _route(job: Hashable, route: list[RouteStep]) -> list[dict[str, Any]]:
    rows = []
    for number, step in enumerate(as_steps(route), 1):
        with inside(*step_place(job, number)):
            row: dict[str, Any] = {"step": step.step, "station": str(step.station)}
            row |= _times(step, "service", "travel", "patience")
            row["next"] = _policy(step.next) if isinstance(step.next, Router) else step.next
        rows.append({key: value for key, value in row.items() if value is not None})
    return rows


def _policy(router: Router) -> dict[str, Any]:
    with inside("next"):
        return {"policy": saved_name(router.function), "among": list(router.among)}


def _times(part: Any, *names: str) -> dict[str, Any]:
    return {name: law.to_dict() for name, law in given_fields(part, *names).items()}


def _arrivals(name: Hashable, source: Source, routes: Mapping[Hashable, list[RouteStep]]) -> dict[str, Any]:
    mix = {str(job): share for job, share in source.mix.items()}
    with inside("arrivals", name):
        row = {
            timing_key(source.timing): timing_data(source.timing),
            **_times(source, "batch"),
            "job": next(iter(mix)) if len(mix) == 1 else mix,
        }
        if set(source.entry.values()) != {1}:
            steps = {routes[job][number - 1].name for job, number in source.entry.items()}
            if len(steps) > 1:
                raise ShopError(
                    f"its job types enter at different steps, {listing(steps)}; give those one name"
                )
            row["at"] = steps.pop()
    return row
