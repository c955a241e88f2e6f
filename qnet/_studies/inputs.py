"""A shop under each of the laws that its data make plausible."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qnet import _checks
from qnet._analysis.analyze import analyze_network
from qnet._analysis.reduction.coverage import REDUCIBLE
from qnet._analysis.reduction.lots import with_lot_times
from qnet._errors import ShopError, UnstableError, quote
from qnet._fitting.distributions import resampled
from qnet._fitting.observations import observed
from qnet._network.compile import compile_shop
from qnet._network.demands import units_on_duty
from qnet._network.endings import good_visits
from qnet._network.features import features
from qnet._network.network import Network
from qnet._network.stability import instability, stable_for_sure
from qnet._network.variants import Variant, fits_side_by_side, side_by_side
from qnet._shop.shop import Shop
from qnet._studies.distances import resample_distances
from qnet._studies.parameters import editable, time_slots
from qnet._types import Floats

NOMINAL = -1  # in place of the number of a bootstrap fit


class Inputs:
    """The fits to each named set of observations. Fit b of the shop takes resample b of every set."""

    def __init__(self, data: Any, bootstraps: Any, family: str | Mapping[Any, str], seed: int) -> None:
        if not isinstance(data, Mapping | pd.DataFrame) or not len(data):
            raise ShopError('data must map names to observed times, as in {"orders": gaps}')
        self._data = {name: observed(values, f"the data for {quote(name)}") for name, values in data.items()}
        families = family if isinstance(family, Mapping) else dict.fromkeys(self._data, family)
        for name in families.keys() - self._data.keys():
            raise ShopError(f"family names {quote(name)}, for which there are no data")
        self.sets = {
            name: resampled(
                times, f"the data for {quote(name)}", bootstraps, families.get(name, "gamma"), seed, index
            )
            for index, (name, times) in enumerate(self._data.items())
        }
        self.count = len(next(iter(self.sets.values())).fits)
        self.warnings = [warning for fits in self.sets.values() for warning in fits.warnings]

    @cached_property
    def distances(self) -> Floats:
        """The W1 distance of each resample from the data, in their means, summed over the sets."""
        parts = [
            resample_distances(times, self.sets[n].resamples) / times.mean()
            for n, times in self._data.items()
        ]
        return np.sum(parts, axis=0)

    def describe(self) -> list[str]:
        return [
            f"{name}: {fits.family} with mean {fits.nominal.mean:.4g} and scv {fits.nominal.scv:.3g}, "
            f"from {fits.resamples.shape[1]:,} observations."
            for name, fits in self.sets.items()
        ]


class UncertainShop:
    def __init__(self, shop: Any, inputs: Inputs | None) -> None:
        self._inputs, self.shop = inputs, editable(shop)
        self._sets = inputs.sets if inputs else {}
        claimed = {id(fits.nominal): name for name, fits in self._sets.items()}
        for name, fits in self._sets.items():
            for holder, key in time_slots(self.shop, name):
                if (other := claimed.get(id(holder.get(key)), name)) != name:
                    raise ShopError(f"{quote(name)} and {quote(other)} name the same time; keep one")
                holder[key] = fits.nominal
        network = self._compiled = compile_shop(self.shop)
        # Where lots divide or differ, the pieces of a visit are not simply those of its job type.
        self._has_plain_lots = not (network.branches.dividing or network.attributes or network.books)
        self.network = with_lot_times(network) if self._has_plain_lots else network
        by_piece = network.per_piece.values() if self._has_plain_lots else ()
        held = {id(law) for law in (*network.service, *network.interarrival, *by_piece)}
        # The data for times that `variants` do not hold, such as repairs.
        self.other_times = [name for name, fits in self._sets.items() if id(fits.nominal) not in held]

    def under(self, fit: int) -> Shop:
        shop = self.shop.copy()
        for name, fits in self._sets.items() if fit != NOMINAL else ():
            for holder, key in time_slots(shop, name):
                holder[key] = fits.fits[fit]
        return shop

    @cached_property
    def variants(self) -> list[Variant]:
        """The times under each fit; with no data, just the shop's own."""
        network, variants = self._compiled, []
        for fit in range(self._inputs.count if self._inputs else 1):
            laws = {id(fits.nominal): fits.fits[fit] for fits in self._sets.values()}
            service, gaps = (
                tuple(laws.get(id(t), t) for t in ts) for ts in (network.service, network.interarrival)
            )
            if network.per_piece and self._has_plain_lots:
                steps = tuple(
                    replace(r, per_piece=laws.get(id(r.per_piece), r.per_piece)) for r in network.step_rules
                )
                service = with_lot_times(replace(network, service=service, step_rules=steps)).service
            variants.append((service, gaps))
        return variants

    @property
    def is_plain(self) -> bool:
        """Whether `network_under` gives the very shop, and not only one with the same loads."""
        network = self._compiled
        return not (network.per_piece or any(network.patterns) or network.attributes)

    @property
    def needs_full_analysis(self) -> bool:
        """Whether it has features that analysis covers, but not in scoring `variants` side by side."""
        return not self.network.is_closed and bool(features(self.network) & REDUCIBLE)

    def analyzed_wait(self, fit: int, method: str) -> float:
        try:
            return analyze_network(self.network_under(fit), method, {}).wait
        except UnstableError:  # through setups, which the check of stability leaves out
            return math.inf

    def network_under(self, fit: int) -> Network:
        if self.other_times:
            return compile_shop(self.under(fit))
        return replace(self.network, service=self.variants[fit][0], interarrival=self.variants[fit][1])

    @cached_property
    def loads(self) -> Floats:
        """Busy servers, by fit and station, if routers split jobs evenly."""
        if self.other_times or not fits_side_by_side(self.network):
            return np.array([self.network_under(fit).load for fit in range(len(self.variants))])
        return side_by_side(replace(self.network, decisions={}), self.variants).load.reshape(
            len(self.variants), -1
        )

    @cached_property
    def service_times(self) -> Floats:
        """A good job's mean time in service, by fit."""
        if self.network.scrap_moves:
            networks = map(self.network_under, range(len(self.variants)))
            return np.array([good_visits(network) @ network.work_mean for network in networks])
        rates = np.array([[law.rate for law in gaps] for _, gaps in self.variants])
        return self.loads.sum(axis=1) / (rates @ (self.network.batch_mean * self.network.running_share))

    def stable_fits(self) -> list[int]:
        is_simple = fits_side_by_side(self.network) and not self.network.splits_time
        sure = stable_for_sure(self.loads / self.network.servers) & is_simple
        return [fit for fit in range(len(sure)) if sure[fit] or not instability(self.network_under(fit))]


def unit_costs(network: Network, server_cost: Any) -> dict[str, float]:
    """The cost of each pool that `server_cost` names. As for servers, only time on duty counts."""
    given = server_cost if isinstance(server_cost, Mapping) else {}
    return {
        name: on_duty * _checks.non_negative(given[name], "server_cost")
        for name, on_duty in zip(network.resources, units_on_duty(network).tolist(), strict=True)
        if name in given
    }


def server_costs(network: Network, server_cost: Any) -> Floats:
    """The cost of one server at each station. A pure delay has none, and under shifts only duty counts."""
    given = server_cost if isinstance(server_cost, Mapping) else dict.fromkeys(network.stations, server_cost)
    costs = []
    for station, servers in zip(network.stations, network.servers, strict=True):
        if station not in given and np.isfinite(servers):
            raise ShopError(f"server_cost has no entry for station {quote(station)}; give one for each")
        costs.append(_checks.non_negative(given[station], "server_cost") if np.isfinite(servers) else 0.0)
    on_duty = [
        r.shifts.servers.long_run_mean / max(r.shifts.servers.levels) if r.shifts else 1
        for r in network.rules
    ]
    return np.multiply(costs, on_duty)
