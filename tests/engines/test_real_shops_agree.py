"""Properties of random shops with the features mixed."""

import numpy as np
import pytest
from agreement import SEEDS, assert_engines_agree, assert_littles_law_at_the_stations, draining, outcome
from hypothesis import assume, given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from real_shops import real_shop
from shops import random_shops

import qnet
from qnet._errors import DeadlockError


@given(SEEDS, st.sampled_from([15, 60, 120.5]))
def test_runs_by_the_clock_agree_and_their_shares_add_up(traces, seed, until):
    result = assert_engines_agree(traces, real_shop(seed), seed=seed, until=until, window=7.5)
    if result and "idle" in result.stations:
        shares = result.stations[["working", "setup", "down", "blocked", "idle"]]
        assert (shares >= 0).all(axis=None)
        assert list(shares.sum(axis=1)) == pytest.approx([1] * len(shares))


@given(SEEDS, st.sampled_from([None, 0, 17]))
def test_runs_by_job_count_agree(traces, seed, warmup):
    assert_engines_agree(traces, real_shop(seed), seed=seed, jobs=150, until=400, warmup=warmup)


@given(SEEDS)
def test_jobs_are_conserved_and_no_station_holds_more_than_its_room(seed):
    shop = real_shop(seed)
    model, left, lost = qnet.SimPyModel(shop, seed=seed), set(), set()
    model.on_exit(lambda job, station: left.add(job.id))
    model.on_lost(lambda job, station: lost.add(job.id))

    @model.on_arrival
    def has_room(job, station):
        settings = shop.nodes[station.name]
        most = station.servers * settings.get("batch", {"max": 1})["max"] + settings.get("buffer", np.inf)
        assert station.busy + station.queue_length <= most

    try:
        model.run(until=50, warmup=0)
    except DeadlockError:
        assume(False)
    result = qnet.simulate(shop, seed=seed, until=50, warmup=0, engine="fast")
    assert (result.finished, result.lost) == (len(left), len(lost))
    assert sorted([*left, *lost, *model.jobs]) == list(range(result.arrived))


@given(SEEDS)
def test_littles_law_holds_exactly_once_the_shop_has_drained(traces, seed):
    result = assert_engines_agree(traces, draining(real_shop(seed)), seed=seed)
    assert_littles_law_at_the_stations(result)
    total = result.total
    if not result.lost:
        assert total["wip"] == pytest.approx(total["throughput"] * total["flow_time"])
        assert total.get("backlog", 0) == pytest.approx(total["throughput"] * total.get("backlog_wait", 0))


@given(random_shops(buffers=True), SEEDS)
def test_the_two_compiled_loops_take_one_path_through_a_plain_shop(traces, shop, seed):
    without_queues, with_queues = (outcome(shop, seed=seed, until=60, warmup=0, window=w) for w in (None, 20))
    traces.append(with_queues.trace)
    assert_frame_equal(without_queues.trace, with_queues.trace, check_exact=True)
    assert_frame_equal(without_queues.stations, with_queues.stations, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("suffix", ["yaml", "json", "graphml"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow_after_first
def test_a_saved_shop_takes_the_same_path(tmp_path, suffix, seed):
    shop = real_shop(seed)
    qnet.save(shop, tmp_path / f"shop.{suffix}")
    before, after = (outcome(s, seed=1, until=30) for s in (shop, qnet.load(tmp_path / f"shop.{suffix}")))
    assert str(before) == str(after)
    assert len(before.trace) > 0
    assert_frame_equal(before.trace, after.trace, check_exact=True)
