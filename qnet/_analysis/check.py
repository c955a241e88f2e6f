"""`qnet.check`."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._errors import listing
from qnet._network.compile import compile_shop, unused_parts
from qnet._network.network import Network
from qnet._network.stability import capacity, flows_are_known, least_rates, needs_overtime, require_stable
from qnet._network.strain import strain
from qnet._results import export, tables
from qnet._results.result import APPROXIMATE, EXACT
from qnet._results.sheet import Column, Printable, Sheet, Table, counts, figures, percents
from qnet._shop.arrivals import Present
from qnet._types import Floats, ShopLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Loads(Printable):
    """The flows of a valid, stable shop."""

    name: str
    time_unit: str
    stations: pd.DataFrame
    jobs: pd.DataFrame
    label: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    _strain: Floats | None = None

    @property
    def bottleneck(self) -> Hashable | None:
        return export.bottleneck(self.stations, self._strain)

    def to_dict(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in ("name", "time_unit", "label", "bottleneck", "notes")}
        return export.for_json(
            facts | {name: export.rows(self._labelled(name)) for name in ("stations", "jobs")}
        )

    def _labelled(self, name: str) -> pd.DataFrame:
        return getattr(self, name).assign(label=self.label)

    def _sheet(self) -> Sheet:
        columns = [
            Column("servers", counts(self.stations["servers"])),
            Column("throughput", figures(self.stations["throughput"])),
            Column("utilization", percents(self.stations["utilization"])),
        ]
        table = Table("station", list(self.stations.index), columns, marked=self.bottleneck)
        verdict = ", and no station need be overloaded" if self.stations["utilization"].max() <= 1 else ""
        heading = f"The shop is valid{verdict}. These flows are {self.label}."
        return Sheet(self.name, [heading], self.time_unit, [table], self.notes)


def check(shop: ShopLike) -> Loads:
    """Raise a ShopError if a shop is invalid or overloaded; otherwise give each station's flow and load.

    `utilization` is the share of a station's capacity that its work takes. Downtime and time off duty lower
    the capacity, and batches raise it.
    """
    network = compile_shop(shop)
    require_stable(network)
    rate, known = least_rates(network), flows_are_known(network)
    entering = network.entry_rate
    if all(isinstance(pattern, Present) for pattern in network.patterns) and not network.is_closed:
        rate, entering = 0 * rate, 0 * entering
    load = network.by_station(rate * network.service_mean)
    utilization = np.where(load > 0, ratio(load, capacity(network), np.inf), 0.0)
    scale = _closed_scale(network, rate, utilization) if network.is_closed else 1
    stations = {
        "servers": tables.servers_column(network),
        "throughput": scale * network.by_station(rate),
        "utilization": scale * utilization,
    }
    caveats = list(_caveats(network, known))
    return Loads(
        name=network.name,
        time_unit=network.time_unit,
        stations=pd.DataFrame(stations, index=tables.names(network.stations, "station")),
        jobs=pd.DataFrame(
            {"throughput": scale * network.by_job(entering)}, tables.names(network.jobs, "job")
        ),
        label=APPROXIMATE if caveats else EXACT,
        notes=(*unused_parts(network), *caveats, *_about_capacity(network)),
        _strain=strain(network, rate),
    )


def _closed_scale(network: Network, rate: Floats, utilization: Floats) -> float:
    """Scales a closed shop's flows until a station is full, or some job type never waits."""
    time = network.service_mean.copy()
    time[list(network.travel)] += [travel.mean for travel in network.travel.values()]
    occupied = network.by_job(rate * time)[network.job[network.entry_operation]] / network.expected_jobs(0)
    return 1 / float(max(occupied.max(), utilization[np.isfinite(utilization)].max(initial=0)))


def _caveats(network: Network, known: bool) -> Iterator[str]:
    if not known:
        yield "Routers decide the flows. Shown are those that keep the highest utilization lowest."
    if network.process or network.overall.processes:
        yield "Shown are the loads of the service times given. Only a run can tell what processes add."
    if network.loses_jobs:
        yield "Shown are the loads offered. Jobs that are turned away or give up lower them."
    if network.is_closed:
        yield "A closed shop cannot be overloaded. Shown are its flows if jobs waited only at a full station."
    elif all(isinstance(pattern, Present) for pattern in network.patterns):
        yield "No job arrives after time 0, so there are no lasting flows."
    elif any(
        pattern and not isinstance(pattern, Present) and math.isfinite(jobs)
        for pattern, jobs in zip(network.patterns, network.expected_jobs(), strict=True)
    ):
        yield "Some arrivals come to an end. Shown are their mean rates until then, which may overload."


def _about_capacity(network: Network) -> Iterator[str]:
    counted = {"failures": "downtime", "shifts": "time off duty", "batch": "full batches"}
    if used := [words for key, words in counted.items() if any(getattr(r, key) for r in network.rules)]:
        yield f"Utilization is the share of capacity in use, counting {' and '.join(used)}."
    if any(rules.setup for rules in network.rules) or network.blockable.any():
        yield "Setups and blocking take capacity too, and are not counted in the utilization."
    if overtime := needs_overtime(network):
        yield f"The work at {listing(overtime)} fits only with overtime, or repairs made off duty."
