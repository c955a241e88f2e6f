"""Each quick path through a first-come first-served shop gives the run that one event at a time does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from shops import lightened, queue, random_shops

import qnet
from qnet import dist
from qnet._engines.compiled import fcfs
from qnet._engines.compiled.fcfs import Path, choose_path
from qnet._network.compile import compile_shop

SEEDS = st.integers(0, 2**32)


def assert_paths_agree(shop, paths=(), **options):
    def run(path, trace):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fcfs, "choose_path", lambda network: path)
            return qnet.simulate(shop, trace=trace, **options)

    slow = run(Path.EVENT_BY_EVENT, True)
    for path in {choose_path(compile_shop(shop)), *paths}:
        # A traced visit is counted by other code, so both kinds of run are checked.
        traced, untraced = run(path, True), run(path, False)
        assert_frame_equal(traced.trace, slow.trace, check_exact=True)
        for quick in (traced, untraced):
            counts = [(r.warmup, r.arrived, r.finished, r.visits, r.duration) for r in (quick, slow)]
            assert counts[0] == counts[1]
            for table in ("jobs", "steps"):
                found, expected = (getattr(r, table).select_dtypes("number") for r in (quick, slow))
                np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


def tandem(services, gap=1, servers=(), **arrivals):
    shop = qnet.Shop()
    for number in range(len(services)):
        shop.add_station(number, servers[number] if servers else 1)
    shop.add_job("part", list(enumerate(services)))
    shop.add_arrivals("feed", gap, **arrivals)
    return shop


@given(
    random_shops(routers=False),
    SEEDS,
    st.sampled_from([{"jobs": 40}, {"jobs": 3000, "warmup": 500}, {"until": 900}]),
)
def test_every_path_gives_the_same_run_of_a_random_shop(shop, seed, stop):
    assert_paths_agree(lightened(shop), seed=seed, **stop)


WHOLE = dist.Discrete([0, 1, 2], [0.4, 0.4, 0.2])
NOISE = dist.Exponential(mean=0.9)
SHOPS = {
    "law": (qnet.example("law_job_shop"), Path.VISIT_BY_VISIT),
    "rework": (qnet.example("rework_loop"), Path.VISIT_BY_VISIT),
    "line": (qnet.example("bottleneck_line"), Path.JOB_BY_JOB),
    "many servers last": (tandem([0.5, dist.Exponential(mean=8)], NOISE, [1, 10]), Path.JOB_BY_JOB),
    "overtaking": (tandem([dist.Exponential(mean=1.5), 0.7], NOISE, [2, 1]), Path.VISIT_BY_VISIT),
    "a crowd": (tandem([dist.Exponential(mean=3000), 0.7], NOISE, [np.inf, 1]), Path.VISIT_BY_VISIT),
    "ties": (tandem([WHOLE] * 3, dist.Discrete([0, 3], [0.6, 0.4]), [2, 3, 1]), Path.VISIT_BY_VISIT),
    "ties in a line": (tandem([WHOLE] * 3, dist.Discrete([0, 3], [0.6, 0.4])), Path.JOB_BY_JOB),
    "big batches": (tandem([1, 1], 400, [2, 1], batch=300), Path.VISIT_BY_VISIT),
    # Sums of tenths differ in their last bits, which the tournament does not see.
    "near ties": (tandem([dist.Empirical([0.1, 0.2, 0.3])] * 3, 0.3, [3, 2, 1]), Path.VISIT_BY_VISIT),
}


@pytest.mark.parametrize("name", SHOPS)
@pytest.mark.slow_after_first
def test_each_shop_takes_its_path_and_gives_the_same_long_run(name):
    shop, path = SHOPS[name]
    assert choose_path(compile_shop(shop)) == path
    assert_paths_agree(shop, [Path.VISIT_BY_VISIT], seed=3, warmup=9000, jobs=12_000)


def test_the_paths_agree_on_an_overloaded_shop():
    assert_paths_agree(tandem([3, NOISE], NOISE, [2, 1]), seed=1, until=20_000)


def test_the_paths_agree_when_arrivals_run_dry():
    times = np.sort(np.random.default_rng(1).integers(0, 3000, 3000)).tolist()
    assert_paths_agree(tandem([WHOLE, WHOLE], None, [2, 1], times=times), seed=1)


def test_the_guard_on_crowding_trips_at_the_same_moment_on_both_engines():
    messages = set()
    for engine in ("fast", "simpy"):
        with pytest.raises(qnet.UnstableError) as error:
            qnet.simulate(queue(dist.Exponential(mean=1), 2), until=1e6, max_wip=3000, seed=1, engine=engine)
        messages.add(str(error.value))
    (message,) = messages
    assert "held 3,000 of the 3,000 jobs" in message
