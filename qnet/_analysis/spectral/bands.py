"""The range that holds a station's true wait nine times in ten."""

from dataclasses import replace

import numpy as np

from qnet._analysis.method import CLASSICAL, Waits
from qnet._analysis.visits import Visits
from qnet._arrays import ratio
from qnet._errors import listing
from qnet._network.features import features, in_words, named
from qnet._network.linear import reachable
from qnet._network.network import Network
from qnet._types import Flags, Floats

NEGLIGIBLE = 0.003  # of the time that a busy station takes for a job: a wait of which only the size matters
# What effective service times add to the error at one server, at several, and downstream. These logarithms
# come from the set "held_up_calibration" of benchmarks/truth.py.
_AT_ONE, _AT_SEVERAL, _AFTER = 0.1, 0.2, 0.12
_BAND = ("wait_low", "wait_high", "log_error")
_CALIBRATED = CLASSICAL | named("arrivals.mmpp station.failures station.setup job.due job.family step.family")
# A note names the stations that hold this share of all waiting, and whose error is above this.
_NOTABLE_SHARE, _WIDE = 0.1, 0.2
_DOUBT = "The spectral wait may be off"


def with_band(network: Network, waits: Waits, mean: Floats, error: Floats, doubt: str = _DOUBT) -> Waits:
    """`error` is the half-width as a logarithm. The band is absolute where the wait is negligible."""
    least = NEGLIGIBLE * ratio(network.utilization, network.by_station(network.rate))
    band = {
        "wait_low": np.maximum(mean + (mean + least) * np.expm1(-error), 0),
        "wait_high": mean + (mean + least) * np.expm1(error),
        "log_error": error,
    }
    uncertain = np.flatnonzero((error > _WIDE) & (mean > _NOTABLE_SHARE * mean.sum()) & (mean > least))
    names = listing(network.stations[station] for station in uncertain)
    notes = [f"{doubt} by over {_WIDE:.0%} at {names}; simulate to be sure."]
    return replace(waits, details=waits.details | band, notes=[*waits.notes, *notes[: len(uncertain)]])


def without_band(waits: Waits) -> Waits:
    details = {name: values for name, values in waits.details.items() if name not in _BAND}
    return replace(
        waits, details=details, notes=[note for note in waits.notes if not note.startswith(_DOUBT)]
    )


def with_band_after_reduction(network: Network, waits: Waits, visits: Visits) -> Waits:
    """`waits` are those of the classical shop that stood in for this one, and `visits` what came of them."""
    bare, used = without_band(waits), features(network)
    if others := in_words(used - _CALIBRATED):
        note = f"The spectral method has no band for a shop with {others[0]}."
        return replace(bare, notes=[*bare.notes, note])
    assert waits.flows is not None
    between, mean = waits.flows.between, np.zeros(len(network.stations))
    mean[network.station] = np.where(network.by_station(network.rate)[network.station] > 0, visits.wait, 0)
    held_up: Flags = np.array([bool(rules.failures or rules.setup) for rules in network.rules])
    after = reachable(between, between.T @ (1.0 * held_up) > 0)
    added = np.hypot(np.where(network.servers > 1, _AT_SEVERAL, _AT_ONE) * held_up, _AFTER * after)
    return with_band(network, bare, mean, np.hypot(waits.details["log_error"], added) * ~visits.exact.waits)
