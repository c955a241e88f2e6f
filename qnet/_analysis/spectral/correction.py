"""A small fitted network that corrects each station's wait and says how far to trust it.

It embeds each station, lets what lies upstream send it a message, weighted by its share of the variability
that the station sees, and maps the sum to two logarithms: a factor on the wait, and the size of its error.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qnet._analysis.spectral.features import Features, Feeders
from qnet._network.network import Floats, Ints

Weights = Mapping[str, Floats]

_FADE = 1.5  # standard deviations beyond the fitted range, at which 1/e of the correction is left
_UNFITTED_ERROR = 0.5  # the half-width of a band, as a logarithm, where the correction has faded out
LEAST_ERROR = 0.005


class Correction(NamedTuple):
    """By station."""

    factor: Floats
    error: Floats  # the half-width of the 90% band, as a logarithm
    familiar: Floats  # 1 within the range of the fit, falling to 0 beyond it


class Layers(NamedTuple):
    """Everything that the network computes, which fitting it needs. A layer is its input and its output."""

    embedding: tuple[Floats, Floats]
    upstream: tuple[Floats, Floats]
    sources: tuple[Floats, Floats]
    gathered: Floats
    hidden: tuple[Floats, Floats]
    last: tuple[Floats, Floats]
    output: Floats


def correct(features: Features, weights: Weights | None = None) -> Correction:
    weights = weights or fitted_weights()
    inputs, beyond = standardised(features, weights)
    output = layers(weights, inputs).output
    familiar = np.exp(-beyond / _FADE**2)
    error = weights["band"] * np.exp(np.minimum(output[:, 1], 0))
    error = features.inexact * (familiar * error + (1 - familiar) * np.maximum(error, _UNFITTED_ERROR))
    return Correction(np.exp(features.inexact * familiar * output[:, 0]), error + LEAST_ERROR, familiar)


@functools.cache
def fitted_weights() -> Weights:
    from qnet._analysis.spectral.weights import WEIGHTS

    return {name: np.array(text.split(), float).reshape(shape) for name, (shape, text) in WEIGHTS.items()}


def standardised(features: Features, weights: Weights) -> tuple[Features, Floats]:
    """The features in standard deviations, and each station's squared distance beyond the fitted range."""

    def scaled(name: str, figures: Floats) -> tuple[Floats, Floats]:
        centre, spread, lowest, highest = weights[f"{name}_range"]
        within = np.clip(figures, lowest, highest)
        beyond = (figures - within) / spread
        return (within - centre) / spread + np.tanh(beyond), (beyond**2).sum(axis=1)

    stations, distance = scaled("station", features.stations)
    feeders = []
    for name, rows in (("upstream", features.upstream), ("source", features.sources)):
        figures, beyond = scaled(name, rows.figures)
        feeders.append(rows._replace(figures=figures))
        distance = distance + np.bincount(rows.station, rows.shares.mean(axis=1) * beyond, len(distance))
    return Features(stations, feeders[0], feeders[1], features.inexact), distance


def layers(weights: Weights, features: Features) -> Layers:
    """`features` must be standardised."""
    stations, upstream, sources, _ = features
    embedding = _layer(stations @ weights["station"] + weights["station_bias"])
    own = embedding[1]
    from_stations = _layer(
        upstream.figures @ weights["upstream"]
        + (own @ weights["upstream_feeder"])[upstream.feeder]
        + (own @ weights["upstream_station"] + weights["upstream_bias"])[upstream.station]
    )
    from_sources = _layer(
        sources.figures @ weights["source"]
        + (own @ weights["source_station"] + weights["source_bias"])[sources.station]
    )
    gathered = np.hstack(
        [own, _gathered(upstream, from_stations[1], len(own)), _gathered(sources, from_sources[1], len(own))]
    )
    hidden = _layer(gathered @ weights["hidden"] + weights["hidden_bias"])
    last = _layer(hidden[1] @ weights["last"] + weights["last_bias"])
    output = last[1] @ weights["output"] + weights["output_bias"]
    return Layers(embedding, from_stations, from_sources, gathered, hidden, last, output)


def _layer(values: Floats) -> tuple[Floats, Floats]:
    return values, values * (1 + np.tanh(values)) / 2


def _gathered(feeders: Feeders, messages: Floats, count: int) -> Floats:
    """Half of each message is weighted by the share of slow variability, and half by that of quick."""
    weighted = messages * np.repeat(feeders.shares, messages.shape[1] // 2, axis=1)
    sums, first = np.zeros((count, messages.shape[1]), messages.dtype), _first_rows(feeders)
    sums[feeders.station[first]] = np.add.reduceat(weighted, first) if len(first) else 0
    return sums


def _first_rows(feeders: Feeders) -> Ints:
    return np.flatnonzero(np.diff(feeders.station, prepend=-1))
