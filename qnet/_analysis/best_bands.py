"""The bands of `best`: the spectral band of the classical shop, widened for each further feature."""

from dataclasses import replace

import numpy as np

from qnet._analysis.method import CLASSICAL, Waits
from qnet._analysis.spectral.bands import with_band, without_band
from qnet._analysis.visits import Visits
from qnet._network.features import features, features_at, in_words, named
from qnet._network.network import LEAVES, Network
from qnet._types import Flags

# What a feature adds to the half-width, as a logarithm: at a station that has it, and at any other.
# `python benchmarks/best_accuracy.py --calibrate` measures these.
ADDED = {
    "station.preempt": (0.27, 0.27),
    "station.discipline.lifo": (0.02, 0.02),
    "station.discipline.ps": (0.02, 0.02),
    "station.buffer": (0.23, 0.19),
    "arrivals.batch": (0.15, 0.15),
    "step.travel": (0.29, 0.29),
    "station.failures": (0.13, 0.07),
    "station.setup": (0.19, 0.07),
    "station.batch": (0.19, 0.24),
    "station.discipline.priority": (0.12, 0.18),
    "station.discipline.spt": (0.08, 0.08),
    "station.discipline.edd": (0.09, 0.09),
    "station.shifts": (0.27, 0.27),
    "arrivals.rates": (0.07, 0.07),
    "shop.wip_limit": (0.08, 0.08),
    "blocking": (0.34, 0.32),
    "policy": (0.37, 0.04),
}
_SAME_AS = {"station.calendar": "station.shifts", "arrivals.calendar": "station.shifts"}
_SAME_AS |= {"station.discipline.random": "station.discipline.lifo"}
_INCLUDES = {"blocking": "station.buffer", "station.preempt": "station.discipline.priority"}
_HARMLESS = CLASSICAL | named("arrivals.mmpp job.due job.family step.family")


def widening(network: Network) -> set[str]:
    """The features that widen its bands."""
    used = {_SAME_AS.get(name, name) for name in features(network) - _HARMLESS}
    return used - {part for whole, part in _INCLUDES.items() if whole in used}


def having(network: Network, feature: str) -> Flags:
    """By station."""
    if feature == "policy":
        chosen = network.move_target[network.decided_moves]
        return np.isin(np.arange(len(network.stations)), network.station[chosen[chosen != LEAVES]])
    if feature == "blocking":
        return np.array([rules.blocks for rules in network.rules])
    own = (features_at(network, station, []) for station in range(len(network.stations)))
    return np.array([feature in {_SAME_AS.get(name, name) for name in used} for used in own])


def with_best_band(network: Network, waits: Waits, visits: Visits) -> Waits:
    """`waits` are those of the classical shop that stood in for this one, and `visits` what came of them."""
    used, bare = widening(network), without_band(waits)
    if (others := in_words(frozenset(used - ADDED.keys()))) or "log_error" not in waits.details:
        cause = f"with {others[0]}" if others else "so large"
        return replace(bare, notes=[*bare.notes, f"No band has been measured for a shop {cause}."])
    error = waits.details["log_error"]
    for feature in sorted(used):
        error = np.hypot(error, np.where(having(network, feature), *ADDED[feature]))
    can_wait = np.isfinite(network.servers) & (network.room > network.servers) & ~visits.exact.waits
    return with_band(network, bare, visits.station_wait, error * can_wait, "Best may be off")
