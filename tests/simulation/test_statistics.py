import warnings

import numpy as np
import pytest
from hypothesis import given
from pandas.testing import assert_frame_equal
from scipy import stats
from shops import covers, lightened, queue, random_shops

import qnet
from qnet import dist
from qnet._simulation.intervals import estimate
from qnet._simulation.warmup import mser

MM1 = queue(dist.Exponential(1), dist.Exponential(0.8))


@pytest.mark.slow
def test_intervals_cover_the_mg1_wait_for_nearly_all_seeds():
    shop = queue(dist.Exponential(1), dist.Lognormal(0.8, 2))
    runs = [qnet.simulate(shop, jobs=100_000, seed=seed) for seed in range(200)]
    # At 95%, that is 190 with a standard error of 3.
    assert sum(abs(run.wait - 4.8) <= run.wait_ci for run in runs) >= 178
    # Nor are they wide for safety's sake: near 1.96 standard deviations of the estimate.
    assert np.mean([run.wait_ci for run in runs]) < 1.5 * 1.96 * np.std([run.wait for run in runs])


def test_symmetric_batches_get_the_t_interval_and_skewed_ones_more():
    values = np.array([[1.0, 1], [2, 1], [3, 1], [4, 2], [5, 10]])
    mean, half_width = estimate(values, np.ones((5, 1)))
    plain = stats.t.ppf(0.975, 4) * stats.sem(values)
    assert list(mean) == [3, 3]
    assert half_width[0] == pytest.approx(plain[0])
    assert half_width[1] > plain[1]


@given(random_shops())
def test_the_tables_are_the_means_of_the_trace(shop):
    result = qnet.simulate(lightened(shop), jobs=400, warmup=50, seed=2, trace=True)
    visits = result.trace.eval("wait = start - arrival")
    assert list(visits["id"].unique()) == list(range(50, 450))
    for station, waits in visits.groupby("station")["wait"]:
        row = result.stations.loc[station]
        assert [row["wait"], row["wait_sd"]] == pytest.approx([waits.mean(), waits.std(ddof=0)], abs=1e-6)
    jobs = visits.groupby("id").agg(
        job=("job", "first"), wait=("wait", "sum"), came=("arrival", "min"), went=("end", "max")
    )
    assert result.wait == pytest.approx(jobs["wait"].mean())
    for job, flow in (jobs["went"] - jobs["came"]).groupby(jobs["job"]):
        assert result.jobs.loc[job, "flow_time"] == pytest.approx(flow.mean())
        low, high = (np.percentile(flow, p, method="inverted_cdf") for p in (89.999, 90.001))
        assert low / 1.008 - 1e-5 <= result.jobs.loc[job, "flow_time_p90"] <= high * 1.008 + 1e-5


def test_constant_times_give_exact_figures(engine):
    with warnings.catch_warnings(action="error"):
        result = qnet.simulate(queue(0.4, 0.3), jobs=2000, engine=engine)
    assert result.stations.loc["s1", "utilization"] == pytest.approx(0.75)
    assert list(result.total[["flow_time_p50", "flow_time_p99"]]) == pytest.approx([0.3, 0.3])
    assert (result.wait, result.wait_ci, result.warmup) == (0, 0, 2000 // 128)


def test_mser_drops_a_low_start_but_not_an_early_burst():
    noise = 10 + np.random.default_rng(0).normal(size=128)
    assert 20 <= mser(np.r_[np.zeros(20), noise[20:]]) <= 30
    assert mser(np.r_[noise[:3], 50, noise[4:]]) <= 3


def test_the_automatic_warmup_outlasts_the_filling_of_a_shop_and_is_made_up():
    slow_to_fill = queue(dist.Exponential(1), 5000, servers=float("inf"))
    result = qnet.simulate(slow_to_fill, jobs=50_000, seed=1)
    assert (result.warmup_rule, result.finished) == ("MSER", 50_000)
    assert result.warmup >= 5000


def test_the_reported_warmup_repeats_the_run():
    automatic = qnet.simulate(MM1, jobs=12_345, seed=3, trace=True)
    given = qnet.simulate(MM1, jobs=12_345, seed=3, trace=True, warmup=automatic.warmup)
    assert_frame_equal(automatic.trace, given.trace)
    assert (given.wait, given.warmup_rule) == (pytest.approx(automatic.wait), "given")


@pytest.mark.parametrize("options", [{}, {"warmup": 100}, {"replications": 12}])
@pytest.mark.slow_after_first
def test_precision_runs_until_the_total_wait_is_known(options):
    with warnings.catch_warnings(action="error"):
        result = qnet.simulate(MM1, precision=0.01, seed=1, **options)
    assert 0.003 * result.wait < result.wait_ci <= 0.01 * result.wait
    assert covers(result.wait, result.wait_ci, 3.2)


def test_precision_stops_at_the_same_job_on_both_engines():
    fast, slow = (qnet.simulate(MM1, precision=0.1, seed=1, engine=engine) for engine in ("fast", "simpy"))
    assert (fast.finished, fast.wait) == (slow.finished, pytest.approx(slow.wait))


@pytest.mark.parametrize(
    "limit", [{"jobs": 70_001}, {"until": 50_000}, {}, {"jobs": 30_000, "replications": 2}]
)
def test_a_precision_that_is_not_reached_is_warned_of(limit):
    with pytest.warns(qnet.ShopWarning, match="not known to ±0.001%"):
        result = qnet.simulate(MM1, precision=1e-5, seed=1, **limit)
    assert result.finished <= limit.get("jobs", 10**7) * limit.get("replications", 1)


def test_the_first_of_jobs_and_until_ends_the_run(engine):
    steady = queue(1, 0.5)
    assert qnet.simulate(steady, jobs=300, until=1000, warmup=0, engine=engine).finished == 300
    assert qnet.simulate(steady, jobs=10**6, until=1000, warmup=0, engine=engine).finished == 999


@pytest.mark.parametrize(
    ("shop", "options", "words"),
    [
        (MM1, {"jobs": 200}, "only 200 jobs"),
        (MM1, {"until": 1e-9}, "only 0 jobs"),
        (queue(dist.Exponential(1), dist.Exponential(0.99)), {"jobs": 20_000}, "too short"),
        (queue(dist.Exponential(1), dist.Exponential(0.99)), {"jobs": 5000, "replications": 4}, "too short"),
        (queue(dist.Exponential(1), dist.Exponential(1), 5), {"jobs": 10_000}, "visits had to wait"),
        (queue(dist.Exponential(1), dist.Pareto(shape=1.8, mean=0.3)), {}, "infinite mean"),
    ],
)
def test_intervals_that_cannot_be_trusted_are_warned_of(shop, options, words):
    with pytest.warns(qnet.ShopWarning, match=words) as caught:
        result = qnet.simulate(shop, seed=1, **options)
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert caught[0].filename == __file__


def test_a_long_run_gets_no_warning():
    assert qnet.simulate(qnet.example("law_job_shop"), jobs=500_000, seed=1).warnings == ()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"jobs": 0}, "jobs must be a whole number"),
        ({"jobs": 1.5}, "jobs must be a whole number"),
        ({"jobs": 1e30}, "at most"),
        ({"until": float("inf")}, "until must be finite"),
        ({"until": 1e15}, "never get there"),
        ({"precision": 5}, "±1% is 0.01"),
        ({"warmup": -1}, "warmup must"),
        ({"warmup": 1000, "until": 5}, "nothing was measured"),
        ({"seed": -1}, "seed must"),
        ({"engine": "simply"}, 'did you mean "simpy"'),
        ({"replications": 0}, "replications must"),
        ({"executor": 4}, "executor must"),
        ({"trace": True, "jobs": 1e9}, "trace a shorter run"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.simulate(MM1, **options)
