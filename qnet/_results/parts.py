"""Stations and pools side by side: which of them limits the shop."""

from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd

from qnet._results.export import occupation
from qnet._types import Floats

STATION, RESOURCE = "station", "resource"


class Part(NamedTuple):
    """A station or a pool. One of each may have the same name."""

    kind: str
    name: Hashable


def by_strain(stations: pd.DataFrame, strain: Floats | None, pools: pd.DataFrame | None) -> dict[Part, float]:
    """The share of its capacity that each part with any work uses, the largest first."""
    used = occupation(stations, strain).tolist()
    shares = {Part(STATION, name): share for name, share in zip(stations.index.tolist(), used, strict=True)}
    if pools is not None:
        in_use = pools.filter(["utilization", "overtime"]).sum(axis=1)
        # A unit that is busy just when its machine is should not take the blame by rounding.
        shares |= {Part(RESOURCE, name): share * (1 - 1e-9) for name, share in in_use.items()}
    return {part: shares[part] for part in sorted(shares, key=lambda p: -shares[p]) if shares[part] > 0}
