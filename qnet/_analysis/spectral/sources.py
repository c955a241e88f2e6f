"""The spectra of the streams that enter a shop, renewal or Markov-modulated."""

import numpy as np

from qnet._analysis.spectral.transforms import Spectra
from qnet._network.network import Network
from qnet._shop.arrivals import Modulated
from qnet._types import Floats
from qnet.dist._modulated import stationary_shares

LEVEL_FIGURES = 5


def source_spectra(network: Network, frequencies: Floats) -> Floats:
    spectra = Spectra(network.interarrival).at(frequencies).real
    for source, pattern in _modulated(network):
        shares, levels = _levels(pattern)
        generator, identity = np.array(pattern.generator), np.eye(len(levels))
        # With the stationary mode made to decay like the others; the swings of the rate do not excite it.
        decay = (np.abs(generator).max() or 1.0) * shares - generator
        responses = np.real([np.linalg.solve(decay + 1j * w * identity, levels - 1) for w in frequencies])
        spectra[source] = 1 + 2 * network.source_rate[source] * responses @ (shares * (levels - 1))
    return spectra


def slowest_swing(network: Network) -> float:
    """Roughly the frequency below which every source's spectrum is level."""
    cutoffs = network.source_rate / (1 + network.source_scv) / 5
    for source, pattern in _modulated(network):
        shares, levels = _levels(pattern)
        cutoffs[source] *= np.clip(10 * shares @ (levels - 1) ** 2, 1e-4, 1)
    return float(cutoffs.min())


def level_figures(network: Network) -> Floats:
    """What a spectrum does not tell of a modulated source: its peak, spread, skew and trough, and then a 1.

    A renewal source has zeros.
    """
    figures = np.zeros((len(network.sources), LEVEL_FIGURES))
    for source, pattern in _modulated(network):
        shares, levels = _levels(pattern)
        square, cube, reached = shares @ levels**2, shares @ levels**3, levels[shares > 1e-9]
        figures[source] = *np.log([reached.max(), square, cube / square**2]), reached.min(), 1
    return figures


def _modulated(network: Network) -> list[tuple[int, Modulated]]:
    return [(source, p) for source, p in enumerate(network.patterns) if isinstance(p, Modulated)]


def _levels(pattern: Modulated) -> tuple[Floats, Floats]:
    """The share of time in each state, and its rate over the mean rate."""
    shares = stationary_shares(np.array(pattern.generator))
    return shares, np.array(pattern.rates) / (shares @ pattern.rates)
