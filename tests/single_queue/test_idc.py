import math

import numpy as np
import pytest
from scipy import stats
from shops import line

import qnet
from qnet import dist, idc

COUNTS = np.geomspace(1e-3, 1e5, 60)


def hyperexponential(counts):
    """Mean 1, scv 8, balanced means."""
    return 8 - 7 * -np.expm1(-2 / 9 * counts) / (2 / 9 * counts)


def erlang(k, counts):
    roots = np.exp(2j * np.pi * np.arange(1, k) / k)[:, None]
    terms = (1 - np.exp(k * counts * (roots - 1))).real / np.sin(np.pi * np.arange(1, k) / k)[:, None] ** 2
    return 1 / k + terms.sum(axis=0) / (2 * k**2 * counts)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (dist.Exponential(3), np.ones_like(COUNTS)),
        (dist.Hyperexponential(3, 8), hyperexponential(COUNTS)),
        (dist.Erlang(k=2, mean=3), erlang(2, COUNTS)),
        (dist.Erlang(k=25, mean=3), erlang(25, COUNTS)),
        (stats.gamma(4, scale=0.75), erlang(4, COUNTS)),
        (3, COUNTS % 1 * (1 - COUNTS % 1) / COUNTS),
    ],
    ids=range(6),
)
def test_renewal_streams_match_their_closed_forms(law, expected):
    assert idc.renewal(law)(3 * COUNTS) == pytest.approx(expected, rel=1e-3, abs=2e-4)


@pytest.mark.parametrize(
    "law",
    [
        dist.Lognormal(1, 3),
        dist.Gamma(1, 4),
        dist.Uniform(0.5, 1.5),
        dist.Discrete([0, 1, 4], [0.3, 0.6, 0.1]),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_the_estimate_from_times_agrees_with_the_renewal_curve(law):
    windows = np.array([0.1, 10**-0.5, 10**0.5, 31.6])
    records = [np.cumsum(law.sample(np.random.default_rng(seed), 100_001)) for seed in range(12)]
    estimates = np.array([idc.from_times(times)(windows) for times in records])
    # 1% more for interpolating between ten windows a decade.
    allowed = 4 * stats.sem(estimates) + 0.01 * estimates.mean(axis=0)
    assert np.all(np.abs(estimates.mean(axis=0) - idc.renewal(law)(windows)) < allowed)


def test_a_heavy_tail_nears_its_limit_as_the_third_moment_says():
    law = dist.Lognormal(1, 2)
    gap = (law.moment(3) / 3 - 4.5) / 500
    assert 2 - idc.renewal(law)(500) == pytest.approx(gap, rel=0.03)


def test_a_two_state_modulated_stream_matches_its_closed_form():
    # Shares 0.75 and 0.25, so the rate is 2, its variance is 3, and it forgets at rate 0.4.
    curve = idc.modulated([1, 5], [[-0.1, 0.1], [0.3, -0.3]])
    expected = 1 + 7.5 * (1 + np.expm1(-0.4 * COUNTS) / (0.4 * COUNTS))
    assert [curve.rate, curve.limit] == pytest.approx([2, 8.5])
    assert curve(COUNTS) == pytest.approx(expected)
    assert idc.modulated([3], [[0]])(7) == pytest.approx(1)


def test_simulated_stations_show_the_source_and_then_its_smoothing():
    curves = idc.simulated(line(dist.Hyperexponential(1, 8), [0.9, 0.1]), jobs=400_000)
    # About 40,000 windows with an excess kurtosis near 0 know a variance to 0.7%.
    assert curves["s1"](10) == pytest.approx(hyperexponential(10), rel=0.03)
    assert curves["s2"](0.5) == pytest.approx(0.5, abs=0.02)  # never two jobs within 0.9


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: idc.renewal(0), "positive mean"),
        (lambda: idc.renewal(dist.Pareto(shape=2, mean=1)), "finite variance"),
        (lambda: idc.renewal(1)(-1), "0 or more"),
        (lambda: idc.from_times(range(10)), "at least 200"),
        (lambda: idc.from_times([*range(300), math.nan]), "time number 301"),
        (lambda: idc.from_times([1] * 300), "all the times are the same"),
        (lambda: idc.from_times(np.arange(300).astype("datetime64[D]")), "turn dates into"),
        (lambda: idc.modulated([1, 2], [[-1, 2], [1, -1]]), "row 1 of generator"),
        (lambda: idc.modulated([1, 2], [[0, 0], [0, 0]]), "never meet"),
        (lambda: idc.modulated([1, 0], [[-1, 1], [0, 0]]), "no event occurs"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qnet.ShopError, match=words):
        call()
