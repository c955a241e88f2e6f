"""Spectral decomposition, qnet's own method. docs/spectral.md derives it.

It assumes an open shop in steady state, first-come first-served, with unlimited waiting room.
"""

import contextlib

import numpy as np

from qnet._analysis.exact_cases import poisson_cases, renewal_queue
from qnet._analysis.flows import Flows, station_flows
from qnet._analysis.formulas.gi_gi_1 import gi_gi_1
from qnet._analysis.method import CLASSICAL, Flags, Method, Waits
from qnet._analysis.spectral.correction import correct
from qnet._analysis.spectral.decomposition import decompose
from qnet._analysis.spectral.features import describe
from qnet._analysis.spectral.model import build
from qnet._errors import UnsupportedError, listing
from qnet._network.features import Feature
from qnet._network.network import Floats, Network

MOST_STATIONS = 1000  # time grows with the cube of their number, and memory with its square
# A note names the stations that hold this share of all waiting, and whose band is wider than this either way.
_NOTABLE_SHARE, _WIDE_BAND = 0.1, 0.2


def is_quick(network: Network) -> bool:
    """Whether a call takes seconds at most, so that it can be a default."""
    stations = len(network.stations)
    return (network.operations + 5 * stations) * (stations + 25) <= 250_000


def waits(network: Network) -> Waits:
    if len(network.stations) > MOST_STATIONS:
        raise UnsupportedError(f"the spectral method takes up to {MOST_STATIONS:,} stations; use qna")
    solved = decompose(build(network))
    model, correction = solved.model, correct(describe(solved))

    def by_station(values: Floats) -> Floats:
        spread_out = np.zeros(len(network.stations))
        spread_out[model.visited] = values
        return spread_out

    uncorrected = by_station(solved.queues.wait) / network.arrival_rate
    flows = station_flows(network)
    known, exact = _solved_by_theory(network, flows)
    mean = np.where(exact, known, uncorrected * by_station(correction.factor))
    # Below a negligible wait the band is absolute, since a relative error there can be anything.
    scale = mean + by_station(model.negligible_wait) / network.arrival_rate
    error = by_station(correction.error) * ~exact
    details = {
        "wait_low": np.maximum(mean + scale * np.expm1(-error), 0),
        "wait_high": mean + scale * np.expm1(error),
        "uncorrected_wait": uncorrected,
        "long_run_dispersion": by_station(np.maximum(solved.seen.spectrum[0], 0)),
    }
    doubtful = (error > _WIDE_BAND) & (mean > _NOTABLE_SHARE * mean.sum()) & (mean > scale / 2)
    names = [network.stations[station] for station in np.flatnonzero(doubtful)]
    note = f"The spectral wait may be off by over {_WIDE_BAND:.0%} at {listing(names)}; simulate to be sure."
    return Waits(mean, exact, details=details, notes=[note] if names else [], flows=flows)


def _solved_by_theory(network: Network, flows: Flows) -> tuple[Floats, Flags]:
    """The decomposition solves these too, but its grid blurs regular times and cannot resolve tiny waits."""
    mean, exact, *_ = poisson_cases(network, flows)
    modulated = np.array([pattern is not None for pattern in network.patterns])[network.entry_source]
    alone = ~exact & (network.servers == 1) & (flows.between.sum(axis=0) == 0)
    alone[network.station[network.entry_operation[modulated]]] = False
    for station in np.flatnonzero(alone).tolist():
        with contextlib.suppress(UnsupportedError):  # not one renewal stream, or too heavy for a lattice
            mean[station] = gi_gi_1(*renewal_queue(network, flows, station, "GI/GI/1"))
            exact[station] = True
    return mean, exact


METHOD = Method("Spectral", CLASSICAL | {Feature.MODULATED}, waits)
