"""The published points are those of Chen and Whitt (2021); the waits are from an independent lattice."""

import numpy as np
import pytest

import qnet
from qnet import dist, robust

GAPS, WORK = dist.Gamma(1, 0.5), dist.Gamma(0.5, 0.5)
F0, G0 = robust.two_point(1, 0.5), robust.two_point(0.5, 0.5)


def assert_points(law, expected):
    given = law.to_dict()
    assert given["values"] == pytest.approx(list(expected))
    assert given["probabilities"] == pytest.approx(list(expected.values()), abs=2e-4)


@pytest.mark.parametrize(
    ("work", "wait"), [(dist.Exponential(0.5), 0.3511), (dist.Erlang(k=10, mean=0.5), 0.2680)]
)
def test_smooth_service_makes_the_two_point_law_the_worst_arrivals(work, wait):
    found = robust.extremal(GAPS, work, 4)
    assert_points(found.interarrival, {0: 1 / 3, 1.5: 2 / 3})
    assert (found.wait, found.service, found.converged) == (pytest.approx(wait, abs=6e-5), work, True)


@pytest.mark.parametrize("paths", [None, 100_000])
def test_two_point_service_has_worse_arrivals_than_that(paths):
    found = robust.extremal(GAPS, G0, 4, paths=paths)
    assert_points(found.interarrival, {0.1: 0.3816, 1.55: 0.4828, 1.575: 0.1356})
    assert [found.wait, robust.transient_wait(F0, G0, 4)] == pytest.approx([0.28254, 0.278006], abs=1e-5)


@pytest.mark.parametrize(
    ("gaps", "work", "n", "options", "wait"),
    [
        (GAPS, G0, 60, {}, 0.332),
        *(
            (F0, WORK, n, {"over": "service"}, w)
            for n, w in [(4, 0.3278), (10, 0.3861), (15, 0.3984), (20, 0.4036)]
        ),
        (F0, WORK, 40, {"over": "service"}, 0.4093),
        (F0, WORK, 4, {"over": "service", "paths": 200_000}, 0.3278),
        (GAPS, WORK, 4, {"over": "both"}, 0.3277),
        (GAPS, dist.Exponential(0.5), 4, {"sense": "min"}, 0.1349),
        (dist.Exponential(1), WORK, 4, {"over": "service", "high": 5}, 0.2950),
    ],
)
@pytest.mark.slow_after_first
def test_extreme_waits_keep_the_moments(gaps, work, n, options, wait):
    found = robust.extremal(gaps, work, n, **options)
    assert found.wait == pytest.approx(wait, abs=3e-4)
    for law, start in [(found.interarrival, gaps), (found.service, work)]:
        assert [law.mean, law.scv] == pytest.approx([start.mean, start.scv], rel=1e-6)


def test_one_linear_program_at_the_two_point_laws():
    check = robust.stationarity(F0, robust.two_point(0.7, 0.5), 4, points=501)
    assert_points(check.direction, {0.02: 0.3423, 1.5: 0.3242, 1.52: 0.3333})
    check = robust.stationarity(robust.two_point(1, 4), robust.two_point(0.5, 4), 20, points=41)
    assert_points(check.direction, {0.25: 0.8767, 6.25: 0.0833, 6.5: 0.04})
    assert robust.stationarity(F0, robust.two_point(0.1, 0.5), 40).is_stationary
    assert not robust.stationarity(F0, G0, 40).is_stationary


@pytest.mark.parametrize("over", ["arrivals", "service"])
def test_gradients_match_finite_differences_and_sampling(over):
    values = [0.25, 1, 1.5]

    def laws(shift):
        varied = dist.Discrete(values, [0.3 - shift, 0.4, 0.3 + shift])
        return (varied, G0) if over == "arrivals" else (F0, varied)

    slope = robust.gradient(*laws(0), 5, values, over=over)
    difference = robust.transient_wait(*laws(1e-4), 5) - robust.transient_wait(*laws(-1e-4), 5)
    assert slope[2] - slope[0] == pytest.approx(difference / 2e-4, rel=1e-3)  # the lattice rounds kinks
    sampled = np.array(
        [robust.gradient(*laws(0), 5, values, over=over, paths=5000, seed=s) for s in range(16)]
    )
    assert np.all(np.abs(sampled.mean(axis=0) - slope) < 4 * sampled.std(axis=0, ddof=1) / 4)


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(qnet.ShopWarning, match="stopped after 2 steps"):
        assert not robust.extremal(GAPS, G0, 4, steps=2).converged
