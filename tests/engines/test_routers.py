import gc
import traceback
import weakref

import pytest
from shops import fork, less_busy, queue

import qnet
from qnet import dist
from qnet._engines import guards


def test_a_router_sees_the_job_and_keeps_its_attributes(engine):
    seen = []

    def twice(job, state):
        job.attributes["passes"] = job.attributes.get("passes", 0) + 1
        seen.append((job.id, job.job, job.step, job.entered, state.now, job.attributes["passes"]))
        return "exit" if job.attributes["passes"] == 2 else "polish"

    shop = queue(10, 1)
    shop.add_job("part", [qnet.Step("s1", 1, qnet.Router(twice, ["polish", "exit"]), "polish")], replace=True)
    qnet.simulate(shop, jobs=2, engine=engine)
    assert seen == [(i, "part", "polish", 10 * i + 10, 10 * i + 10 + n, n) for i in (0, 1) for n in (1, 2)]


def test_attributes_are_let_go_when_a_job_leaves(engine):
    class Tag:
        pass

    alive, most = weakref.WeakSet(), []

    def tagging(job, state):
        alive.add(job.attributes.setdefault("tag", Tag()))
        most.append(len(alive))
        return "lathe"

    gc.collect()
    qnet.simulate(fork(tagging, rate=0.2), jobs=2000, seed=1, engine=engine)
    assert max(most) < 20


class Jam(Exception):
    def __init__(self, machine, *, code):
        super().__init__(f"{machine} jammed: {code}")


@pytest.mark.parametrize("options", [{}, {"replications": 2, "workers": 2}])
def test_an_exception_in_a_router_surfaces_with_its_own_traceback(engine, options):
    def faulty(job, state):
        raise Jam("lathe", code=7)

    with pytest.raises(Jam, match="lathe jammed: 7") as caught:
        qnet.simulate(fork(faulty), engine=engine, **options)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "faulty"
    assert 'router of step "gate", for job 0' in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("router", "error", "words"),
    [
        (lambda job, state: "drill", qnet.ShopError, 'returned "drill" .* one of "lathe", "mill"'),
        (lambda job, state: None, qnet.ShopError, "returned nothing"),
        (lambda job, state: state["lath"], KeyError, 'did you mean "lathe"'),
        (lambda job, state: setattr(state["mill"], "busy", 0), AttributeError, "busy"),
        (lambda job, state: setattr(state, "now", 0), AttributeError, "now"),
    ],
)
def test_a_router_that_misbehaves_is_told_how(engine, router, error, words):
    with pytest.raises(error, match=words):
        qnet.simulate(fork(router), engine=engine)


def test_a_routers_random_numbers_disturb_no_other_stream(engine):
    def drawing(job, state):
        state.rng.random()
        return less_busy(job, state)

    waits = [
        qnet.simulate(fork(router), jobs=500, seed=1, engine=engine).wait for router in (less_busy, drawing)
    ]
    assert waits[0] == waits[1]


def test_a_queue_that_grows_without_bound_stops_the_run(engine):
    with pytest.raises(
        qnet.UnstableError, match=r'station "lathe": its queue grows without bound.*2,000 jobs'
    ):
        qnet.simulate(fork(lambda job, state: "lathe"), jobs=10**9, max_wip=2000, engine=engine)


def test_the_default_limit_stops_it_too():
    with pytest.raises(qnet.UnstableError, match="2,000,000 jobs"):
        qnet.simulate(queue(dist.Exponential(1), 100), until=1e9)


def test_a_router_that_overloads_a_station_in_a_finite_run_is_warned_of(engine):
    with pytest.warns(qnet.ShopWarning, match='Station "lathe" was sent as much work as it can do'):
        qnet.simulate(fork(lambda job, state: "lathe"), jobs=5000, seed=1, engine=engine)


@pytest.mark.parametrize("service", [0, 1])
def test_a_router_that_never_lets_jobs_leave_stops_the_run(engine, service, monkeypatch):
    monkeypatch.setattr(guards, "MOST_DECISIONS", 2000)
    shop = queue(1, 1, servers=float("inf"))
    shop.add_job(
        "part", [("s1", service, qnet.Router(lambda job, state: "s1", ["s1", "exit"]))], replace=True
    )
    with pytest.raises(
        qnet.ShopError, match="step 1, next: jobs were routed over 2,000 times without leaving"
    ):
        qnet.simulate(shop, engine=engine)


def test_interarrival_times_that_are_zero_in_practice_stop_the_run():
    never = dist.Discrete([0, 1], [1, 1e-15])
    with pytest.raises(qnet.ShopError, match="clock never advances"):
        qnet.simulate(queue(never, 0), until=1e-6)
