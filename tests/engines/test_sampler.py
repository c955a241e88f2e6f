"""The compiled sampler against scipy."""

import numpy as np
import pytest
from scipy import stats

from qnet import _fastsim, dist
from qnet._engines.recipes import Kind, recipe_for
from qnet.dist._discrete import Chooser

KEY = np.random.default_rng(0).bytes(24)
RARE = 1e-5  # the chance that one check fails a right sampler


def lognormal(mean, scv):
    return stats.lognorm(np.sqrt(np.log1p(scv)), scale=mean / np.sqrt(1 + scv))


def branches(chances, means):
    return lambda times: sum(p * np.exp(-times / mean) for p, mean in zip(chances, means, strict=True))


# Each with its survival function.
LAWS = [
    (dist.Exponential(mean=3), stats.expon(scale=3).sf),
    (dist.Lognormal(mean=2, scv=1), lognormal(2, 1).sf),
    (dist.Lognormal(mean=1e-9, scv=1000), lognormal(1e-9, 1000).sf),
    (dist.Gamma(mean=2, scv=0.01), stats.gamma(100, scale=0.02).sf),
    (dist.Gamma(mean=2, scv=0.8), stats.gamma(1.25, scale=1.6).sf),
    (dist.Gamma(mean=2, scv=20), stats.gamma(0.05, scale=40).sf),
    (dist.Erlang(mean=6, k=3), stats.gamma(3, scale=2).sf),
    (dist.Uniform(1, 4), stats.uniform(1, 3).sf),
    (
        dist.Hyperexponential(probabilities=[0.7, 0.29, 0.01], means=[1, 5, 100]),
        branches([0.7, 0.29, 0.01], [1, 5, 100]),
    ),
]


def blocks(law, sizes, key=KEY):
    sampler = _fastsim.Sampler(*recipe_for(law), key)
    for size in sizes:
        block = np.empty(size)
        sampler.draw_into(block)
        yield block


def drawn(law, size, key=KEY):
    return next(blocks(law, [size], key))


def assert_counts(found, total, chances):
    low, high = stats.binom.interval(1 - RARE, total, chances)
    assert np.all((low <= found) & (found <= high)), (found, low, high)


@pytest.mark.parametrize(("law", "survival"), LAWS, ids=lambda value: getattr(value, "family", ""))
@pytest.mark.slow_after_first
def test_the_body_and_both_tails_follow_the_law(law, survival):
    levels = np.sort(survival(drawn(law, 400_000)))
    assert stats.kstest(levels, "uniform").pvalue > RARE
    tails = np.array([1e-2, 1e-3, 1e-4])
    assert_counts(np.searchsorted(levels, tails), len(levels), tails)
    assert_counts(len(levels) - np.searchsorted(levels, 1 - tails), len(levels), tails)


@pytest.mark.parametrize(
    ("law", "truth"),
    [(LAWS[0][0], stats.expon(scale=3)), (LAWS[1][0], lognormal(2, 1))],
    ids=["exp", "normal"],
)
def test_the_far_tails_beyond_the_ziggurat_are_right(law, truth):
    tails, count = np.array([2e-4, 5e-5, 1e-5, 3e-6, 1e-6]), 50
    lowest, highest = truth.ppf(tails), truth.isf(tails)
    ends = [block[(block < lowest[0]) | (block > highest[0])] for block in blocks(law, [10**6] * count)]
    ends = np.concatenate(ends)[:, None]
    assert_counts((ends > highest).sum(axis=0), count * 10**6, tails)
    assert_counts((ends < lowest).sum(axis=0), count * 10**6, tails)


@pytest.mark.parametrize(("law", "survival"), LAWS[:2], ids=["exp", "normal"])
def test_no_wedge_of_a_ziggurat_is_too_full(law, survival):
    counts = np.bincount((survival(drawn(law, 4_000_000)) * 2000).astype(int))
    assert RARE < stats.chisquare(counts).pvalue < 1 - RARE


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 100])
def test_choices_follow_their_probabilities(count):
    chances = np.random.default_rng(count).dirichlet(np.ones(count))
    chances[count // 2] *= count < 3  # one that must never come
    chances /= chances.sum()
    assert_counts(
        np.bincount(drawn(Chooser(chances), 200_000).astype(int), minlength=count), 200_000, chances
    )


def test_neighbouring_values_and_streams_are_uncorrelated():
    size = 400_000
    first, second = (drawn(dist.Uniform(0, 1), size, key) for key in (KEY, KEY[::-1]))
    others = [second, *(np.roll(first, lag) for lag in range(1, 9))]
    assert max(abs(np.corrcoef(first, other)[0, 1]) for other in others) < stats.norm.isf(RARE) / size**0.5


def test_the_compiled_exp_is_exact_to_thirteen_digits():
    def times(mu, sigma):
        block = np.empty(20_000)
        _fastsim.Sampler(Kind.LOGNORMAL, (mu, sigma), KEY).draw_into(block)
        return block

    # A power of two scales the exponent without rounding.
    np.testing.assert_allclose(times(0, 2), times(0, 1) ** 2, rtol=1e-13)
    for mu in np.linspace(-3, 3, 41):
        np.testing.assert_allclose(times(mu, 0)[0], np.exp(mu), rtol=1e-13)
    np.testing.assert_allclose([times(mu, 0)[0] for mu in (-699, 699)], np.exp([-699, 699]), rtol=1e-12)


@pytest.mark.parametrize("law", [law for law, _ in LAWS], ids=lambda law: law.family)
def test_neither_block_sizes_nor_vector_instructions_change_a_value(law):
    whole = drawn(law, 5000)
    try:
        assert not _fastsim.use_vectors(False)
        assert np.array_equal(np.concatenate(list(blocks(law, [4, 16, 980, 4000]))), whole)
    finally:
        _fastsim.use_vectors(True)


def test_a_subclass_keeps_its_own_sampling():
    class Rounded(dist.Exponential):
        def _sample(self, rng, size):
            return np.round(super()._sample(rng, size))

    assert recipe_for(Rounded(mean=5)) is None
