"""How often servers set up, if families come to each in random order."""

import itertools
from collections.abc import Iterator

import numpy as np

from qnet._arrays import ratio
from qnet._network.network import Network
from qnet._types import Floats, Ints
from qnet.dist import Distribution


def families_at(network: Network, station: int, rate: Floats) -> tuple[dict[str, Ints], Floats]:
    """The operations of each family that comes to a station, and the flow of each family."""
    members: dict[str, list[int]] = {}
    for operation in np.flatnonzero(network.station == station).tolist():
        if (family := network.family[operation]) is not None:
            members.setdefault(str(family), []).append(operation)
    coming = {family: np.array(own) for family, own in members.items() if rate[own].any()}
    return coming, np.array([rate[own].sum() for own in coming.values()])


def setups(network: Network, rate: Floats) -> Iterator[tuple[int, Distribution, float]]:
    """A station, a setup time and how often it is needed."""
    for station, rules in enumerate(network.rules):
        if not rules.setup:
            continue
        families, flow = families_at(network, station, rate)
        total = flow.sum()
        if isinstance(rules.setup, Distribution):
            yield station, rules.setup, float(flow @ (1 - ratio(flow, total)))
            continue
        for (before, one), (after, other) in itertools.product(zip(families, flow, strict=True), repeat=2):
            if time := rules.setup_time(before, after):
                yield station, time, float(one * other / total)


def setup_means(network: Network, rate: Floats) -> Floats:
    """By operation: the setup time of an average visit."""
    means = np.zeros(network.operations)
    for station, rules in enumerate(network.rules):
        if not rules.setup:
            continue
        families, flow = families_at(network, station, rate)
        shares = dict(zip(families, flow / flow.sum(), strict=True))
        for after, operations in families.items():
            if isinstance(rules.setup, Distribution):
                means[operations] = rules.setup.mean * (1 - shares[after])
            else:
                times = ((share, rules.setup_time(before, after)) for before, share in shares.items())
                means[operations] = sum(share * time.mean for share, time in times if time)
    return means
