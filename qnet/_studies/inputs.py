"""A shop under each of the laws that its data make plausible."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qnet import _checks
from qnet._errors import ShopError, quote
from qnet._network.compile import compile_shop
from qnet._network.network import Floats, Network
from qnet._network.stability import instability, stable_for_sure
from qnet._network.variants import Variant, side_by_side
from qnet._shop.shop import Shop
from qnet._studies.distances import resample_distances
from qnet._studies.fitting import resampled
from qnet._studies.observations import observed
from qnet._studies.parameters import editable, time_slots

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
        self.warnings = [doubt for fits in self.sets.values() for doubt in fits.warnings]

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
        claimed: dict[int, Hashable] = {}
        for name, fits in self._sets.items():
            for holder, key in time_slots(self.shop, name):
                if claimed.setdefault(id(holder), name) != name:
                    raise ShopError(
                        f"{quote(name)} and {quote(claimed[id(holder)])} name the same time; keep one"
                    )
                holder[key] = fits.nominal
        self.network = compile_shop(self.shop)

    def under(self, fit: int) -> Shop:
        shop = self.shop.copy()
        for name, fits in self._sets.items() if fit != NOMINAL else ():
            for holder, key in time_slots(shop, name):
                holder[key] = fits.fits[fit]
        return shop

    @cached_property
    def variants(self) -> list[Variant]:
        """The times under each fit; with no data, just the shop's own."""
        network, variants = self.network, []
        for fit in range(self._inputs.count if self._inputs else 1):
            laws = {id(fits.nominal): fits.fits[fit] for fits in self._sets.values()}
            service, gaps = (
                tuple(laws.get(id(t), t) for t in ts) for ts in (network.service, network.interarrival)
            )
            variants.append((service, gaps))
        return variants

    def network_under(self, fit: int) -> Network:
        return replace(self.network, service=self.variants[fit][0], interarrival=self.variants[fit][1])

    @cached_property
    def loads(self) -> Floats:
        """Busy servers, by fit and station, if routers split jobs evenly."""
        return side_by_side(replace(self.network, decisions={}), self.variants).load.reshape(
            len(self.variants), -1
        )

    @cached_property
    def service_times(self) -> Floats:
        """A job's mean time in service, by fit."""
        return self.loads.sum(axis=1) / [sum(law.rate for law in gaps) for _, gaps in self.variants]

    def stable_fits(self) -> list[int]:
        sure = stable_for_sure(self.loads / self.network.servers) & (not self.network.splits_time)
        return [fit for fit in range(len(sure)) if sure[fit] or not instability(self.network_under(fit))]


def server_costs(network: Network, server_cost: Any) -> Floats:
    """The cost of one server at each station. A pure delay has none."""
    given = server_cost if isinstance(server_cost, Mapping) else dict.fromkeys(network.stations, server_cost)
    costs = []
    for station, servers in zip(network.stations, network.servers, strict=True):
        if station not in given and np.isfinite(servers):
            raise ShopError(f"server_cost has no entry for station {quote(station)}; give one for each")
        costs.append(_checks.non_negative(given[station], "server_cost") if np.isfinite(servers) else 0.0)
    return np.array(costs)
