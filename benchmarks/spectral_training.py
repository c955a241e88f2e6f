"""Fitting the spectral method's correction to noisy simulated waits, by Adam with gradients written out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qnet._analysis.spectral.correction import Layers, layers
from qnet._analysis.spectral.features import Features, Feeders

Weights = dict[str, np.ndarray]
EMBEDDING, UPSTREAM, SOURCES, HIDDEN, LAST = 24, 24, 12, 32, 16
SHOPS_A_BATCH, RATE, DECAY = 64, 6e-3, 0.1
FREEDOM = 6  # of the Student law of the errors
POWER, SHARE = .5, .5


class Example(NamedTuple):
    """One shop, or several joined. All but `features` are by station."""

    features: Features
    uncorrected: np.ndarray
    negligible: np.ndarray  # a wait too small for its relative error to matter
    simulated: np.ndarray
    noise: np.ndarray  # the relative standard error of `simulated`
    importance: np.ndarray


def joined(examples: Sequence[Example]) -> Example:
    starts = np.cumsum([0, *(len(example.noise) for example in examples)])[:-1]
    features = [example.features for example in examples]

    def feeders(parts: Sequence[Feeders]) -> Feeders:
        shift = np.repeat(starts, [len(part.station) for part in parts])
        station, feeder, shares, figures = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return Feeders(station + shift, feeder + shift, shares, figures)

    stations, upstream, sources, inexact = zip(*features, strict=True)
    return Example(
        Features(np.concatenate(stations), feeders(upstream), feeders(sources), np.concatenate(inexact)),
        *(np.concatenate(arrays) for arrays in list(zip(*examples, strict=True))[1:]),
    )


def fit(examples: Sequence[Example], epochs: int, seed: int = 0) -> Weights:
    rng = np.random.default_rng(seed)
    weights = _first_weights(examples[0].features, rng)
    mean, square = ({name: np.zeros_like(value) for name, value in weights.items()} for _ in range(2))
    count = len(examples) // SHOPS_A_BATCH
    batches, step = [], 0
    for epoch in range(epochs):
        if epoch % 10 == 0:
            groups = np.array_split(rng.permutation(len(examples)), count)
            batches = [joined([examples[index] for index in group]) for group in groups]
        for index in rng.permutation(count):
            step += 1
            rate = RATE * min(step / 200, 1 - step / (epochs * count))
            for name, gradient in gradients(weights, batches[index]).items():
                mean[name] += 0.1 * (gradient - mean[name])
                square[name] += 0.01 * (gradient**2 - square[name])
                decay = 0 if name.endswith("bias") else DECAY * weights[name]
                weights[name] -= rate * (mean[name] / (np.sqrt(square[name]) + 1e-8) + decay)
    return weights


def _first_weights(features: Features, rng: np.random.Generator) -> Weights:
    shapes = {
        "station": (features.stations.shape[1], EMBEDDING),
        "upstream": (features.upstream.figures.shape[1], UPSTREAM),
        "upstream_feeder": (EMBEDDING, UPSTREAM),
        "upstream_station": (EMBEDDING, UPSTREAM),
        "source": (features.sources.figures.shape[1], SOURCES),
        "source_station": (EMBEDDING, SOURCES),
        "hidden": (EMBEDDING + UPSTREAM + SOURCES, HIDDEN),
        "last": (HIDDEN, LAST),
        "output": (LAST, 2),
    }
    weights = {name: rng.normal(0, 0.7 / np.sqrt(shape[0]), shape) for name, shape in shapes.items()}
    weights |= {f"{name}_bias": np.zeros(shape[1]) for name, shape in shapes.items() if "_" not in name}
    weights["output"] *= 0.1
    weights["output_bias"][1] = np.log(0.08)
    return {name: value.astype(np.float32) for name, value in weights.items()}


def gradients(weights: Weights, batch: Example) -> Weights:
    computed = layers(weights, batch.features)
    return backward(weights, batch.features, computed, _output_slopes(computed.output, batch))


def _output_slopes(output: np.ndarray, batch: Example) -> np.ndarray:
    """Errors are differences, not logarithms, so that the skewed noise of short runs biases the fit little."""
    inexact = batch.features.inexact
    wait = batch.uncorrected * np.exp(np.clip(inexact * output[:, 0], -30, 5))
    error = (batch.simulated - wait) / (wait + batch.negligible)
    own_variance = (inexact * np.exp(np.minimum(output[:, 1], 1))) ** 2
    variance = own_variance + batch.noise**2
    trust = (FREEDOM + 1) / (FREEDOM * variance + error**2)
    # Scaling by the spread keeps hard stations from being written off as noise.
    for_wait = -trust * error * inexact * np.sqrt(wait / (wait + batch.negligible)) * (variance / 0.0025) ** POWER * batch.importance**SHARE
    for_spread = (1 - trust * error**2) * own_variance / variance
    return np.column_stack([for_wait, for_spread]).astype(output.dtype) / len(wait)


def backward(weights: Weights, features: Features, computed: Layers, slopes: np.ndarray) -> Weights:
    found, own = {}, computed.embedding[1]

    def through(name: str, inputs: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        found[name] = inputs.T @ slopes
        if f"{name}_bias" in weights:
            found[f"{name}_bias"] = slopes.sum(axis=0)
        return slopes @ weights[name].T

    slopes = through("output", computed.last[1], slopes) * _slope(computed.last)
    slopes = through("last", computed.hidden[1], slopes) * _slope(computed.hidden)
    widths = np.cumsum([own.shape[1], computed.upstream[1].shape[1]])
    to_own, *to_messages = np.split(through("hidden", computed.gathered, slopes), widths, axis=1)
    for name, feeders, layer, slopes in zip(
        ("upstream", "source"), features[1:3], (computed.upstream, computed.sources), to_messages, strict=True
    ):
        slopes = slopes[feeders.station] * np.repeat(feeders.shares, slopes.shape[1] // 2, axis=1) * _slope(layer)
        through(name, feeders.figures, slopes)
        for end in ("station", "feeder"):
            if f"{name}_{end}" in weights:
                rows = getattr(feeders, end)
                adding = np.ones(len(rows), slopes.dtype), rows, np.arange(len(rows) + 1)
                summed = sparse.csc_array(adding, shape=(len(own), len(rows))) @ slopes
                to_own = to_own + through(f"{name}_{end}", own, summed)
    through("station", features.stations, to_own * _slope(computed.embedding))
    return found


def _slope(layer: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    gate = (1 + np.tanh(layer[0])) / 2
    return gate + 2 * layer[1] * (1 - gate)
