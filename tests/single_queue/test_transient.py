import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qnet
from qnet import dist, robust

ATOMS = st.lists(st.sampled_from([0, 0.25, 0.7, 1, math.pi / 2, math.e]), min_size=1, max_size=3, unique=True)


def enumerated(gaps, services, n):
    changes = [service - gap for gap in gaps for service in services]
    ends = [
        list(itertools.accumulate(path, lambda w, x: max(w + x, 0), initial=0))[-1]
        for path in itertools.product(changes, repeat=n)
    ]
    return np.mean(ends)


@given(ATOMS, ATOMS, st.integers(0, 4))
def test_it_equals_the_enumeration_of_lindleys_recursion(gaps, services, n):
    wait = robust.transient_wait(dist.Empirical(gaps), dist.Empirical(services), n)
    assert wait == pytest.approx(enumerated(gaps, services, n), abs=2e-4)


@pytest.mark.parametrize("load", [0.1, 0.8, 1, 3])
def test_mm1_matches_spitzers_sum_in_closed_form(load):
    # Of k exponential services, j are still to do when k gaps have passed.
    def excess(k):
        done = np.arange(k)
        return load * (k - done) @ stats.nbinom.pmf(done, k, load / (1 + load))

    expected = sum(excess(k) / k for k in range(1, 31))
    assert robust.transient_wait(dist.Exponential(1), dist.Exponential(load), 30) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.slow
def test_a_heavy_tail_matches_sampling():
    gaps, work, rng = dist.Gamma(1, 4), dist.Lognormal(0.7, 6), np.random.default_rng(1)
    waits = np.zeros(400_000)
    for _ in range(10):
        waits = np.maximum(waits + work.sample(rng, len(waits)) - gaps.sample(rng, len(waits)), 0)
    assert abs(robust.transient_wait(gaps, work, 10) - waits.mean()) < 4 * stats.sem(waits)


@pytest.mark.parametrize("n", [10_000, math.inf])
def test_it_ends_at_the_steady_state(n):
    assert robust.transient_wait(dist.Exponential(1), dist.Uniform(0, 1), n) == pytest.approx(1 / 3, rel=1e-4)


def test_the_mean_absolute_deviation_bound_gives_the_reference_values():
    gaps, work = {"mean": 1, "mad": 0.5, "low": 0, "high": 2}, {"mean": 0.5, "mad": 0.25, "low": 0, "high": 2}
    assert [robust.mad_bound(gaps, work, 20), robust.mad_bound(gaps, work)] == pytest.approx(
        [0.3909, 0.3926], abs=6e-5
    )


SAMPLES = st.lists(st.integers(1, 12), min_size=2, max_size=6)


@given(SAMPLES, SAMPLES)
def test_it_is_above_the_wait_of_the_data_that_it_came_from(gaps, work):
    wait = robust.transient_wait(dist.Empirical(gaps), dist.Empirical(work), 5)
    assert wait <= robust.mad_bound(gaps, work, 5) + 1e-3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: robust.transient_wait(1, 1, -1), "n must be"),
        (lambda: robust.transient_wait(1, 2, math.inf), "servers would do"),
        (lambda: robust.two_point(1, 4, high=3), "at least"),
        (lambda: robust.mad_law(1, 1.5, 0, 2), "mad is at most 1"),
        (lambda: robust.extremal(dist.Gamma(1, 20), 0.5, 4), "high must be at least"),
        (lambda: robust.extremal(1, 0.5, 4, over="all"), "unknown over"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qnet.ShopError, match=words):
        call()
