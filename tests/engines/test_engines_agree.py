import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from shops import fork, lightened, random_shops

import qnet
from qnet._shop import policies

SEEDS = st.integers(0, 2**70)


def assert_same_run(shop, **options):
    fast, slow = (qnet.simulate(shop, engine=engine, trace=True, **options) for engine in ("fast", "simpy"))
    assert (fast.engine, slow.engine) == ("fast", "simpy")
    assert_frame_equal(fast.trace, slow.trace, check_exact=True)
    assert (fast.warmup, fast.arrived, fast.finished) == (slow.warmup, slow.arrived, slow.finished)
    assert fast.lost == slow.lost
    # The engines keep their sums in quite different ways.
    for table in ("stations", "jobs", "steps"):
        assert_frame_equal(getattr(fast, table), getattr(slow, table), rtol=1e-5, atol=1e-6)
    assert list(fast._choices) == list(slow._choices)
    return fast.trace


@given(random_shops(buffers=True), SEEDS, st.sampled_from([30, 150.5, 1]))
def test_runs_by_the_clock_are_the_same_on_both_engines(traces, shop, seed, until):
    traces.append(assert_same_run(shop, seed=seed, until=until))


@given(random_shops(buffers=True), SEEDS, st.sampled_from([1, 50, 300]), st.sampled_from([None, 0, 17]))
def test_runs_by_job_count_are_the_same_on_both_engines(traces, shop, seed, jobs, warmup):
    traces.append(assert_same_run(lightened(shop), seed=seed, jobs=jobs, warmup=warmup))


@pytest.mark.parametrize("name", ["law_job_shop", "rework_loop", "custom_router"])
@pytest.mark.slow_after_first
def test_long_runs_of_the_examples_are_the_same_on_both_engines(name):
    assert len(assert_same_run(qnet.example(name), seed=5, jobs=10_000)) >= 10_000


@pytest.mark.parametrize("policy", ["shortest_queue", "least_work", "round_robin"])
@pytest.mark.parametrize("servers", [(1, 1), (2, 6)])
def test_compiled_policies_decide_as_their_python_twins_do(policy, servers):
    def twin(job, state):
        return getattr(policies, policy)(job, state)

    rate = 1.9 * servers[0] if policy == "round_robin" else 0.95 * sum(servers)
    runs = [qnet.simulate(fork(r, rate, servers), jobs=3000, seed=1, trace=True) for r in (policy, twin)]
    assert len(runs[0].trace) >= 6000
    assert_frame_equal(runs[0].trace, runs[1].trace, check_exact=True)
