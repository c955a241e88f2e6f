"""Simulation against closed forms and Markov chains. The engines agree, so the fast one stands for both."""

import math

import numpy as np
import pytest
from feature_shops import closed, mixed, one_station, stationary
from shops import assert_row, line, mmm_wait

import qnet
from qnet import dist

E = dist.Exponential


def run(shop):
    return qnet.simulate(shop, jobs=300_000, seed=1)


def mean(chances, of):
    return sum(chance * of(*state) for state, chance in chances.items())


def test_priorities_follow_cobham():
    jobs = run(mixed([0.2, 0.1, 0.1], [1, E(2), 3], discipline="priority")).jobs
    residual = (0.2 * 1 + 0.1 * 8 + 0.1 * 9) / 2
    for job, above, level in [("A", 0, 0.2), ("B", 0.2, 0.4), ("C", 0.4, 0.7)]:
        assert_row(jobs.loc[job], wait=residual / ((1 - above) * (1 - level)))


def test_preemptive_resume_hides_the_lower_class_from_the_higher():
    jobs = run(mixed([0.2, 0.2], [1, 2], discipline="priority", preempt="resume")).jobs
    assert_row(jobs.loc["A"], flow_time=1 + 0.1 / 0.8)
    assert_row(jobs.loc["B"], flow_time=2 / 0.8 + (0.2 * 1 + 0.2 * 4) / 2 / (0.8 * 0.4))


def test_restarts_waste_the_work_that_gaver_found():
    # A job of length 2 is tried until 2 pass without an urgent arrival.
    row = run(mixed([0.2, 0.1], [1, 2], discipline="priority", preempt="restart")).stations.loc["s"]
    assert_row(row, utilization=0.2 + 0.1 * math.expm1(0.2 * 2) / 0.2)


def test_shortest_first_follows_phipps():
    # Cobham's formula with a class for each length, which is uniform on (0, 1).
    length = np.linspace(0, 1, 20_001)
    wait = np.mean(1.5 / 6 / (1 - 1.5 * length**2 / 2) ** 2)
    assert_row(run(one_station(1.5, dist.Uniform(0, 1), discipline="spt")).total, wait=wait)


@pytest.mark.parametrize("order", ["lifo", "random"])
def test_an_order_that_ignores_the_work_keeps_the_mean_wait(order):
    assert_row(run(one_station(0.6, 1, discipline=order)).total, wait=0.75)


@pytest.mark.parametrize("servers", [1, 3])
def test_processor_sharing_stretches_every_service_alike_whatever_its_law(servers):
    jobs = run(mixed([0.2 * servers, 0.1 * servers], [1, dist.Gamma(4, 2)], servers, discipline="ps")).jobs
    stretch = 1 + mmm_wait(0.6 * servers, 1, servers)
    assert_row(jobs.loc["A"], flow_time=stretch)
    assert_row(jobs.loc["B"], flow_time=4 * stretch)


def test_erlangs_loss_holds_in_the_loop_with_queues_too():
    row = run(one_station(2, dist.Lognormal(1, 2), 3, buffer=0, discipline="lifo")).stations.loc["s"]
    assert_row(row, lost=4 / 19, utilization=2 / 3 * 15 / 19)


def test_jobs_that_give_up_follow_erlang_a():
    shop = one_station(3.5, 1, 3)
    shop.add_job("part", [qnet.Step("s", E(1), patience=E(2))], replace=True)
    chances = stationary(
        (0,), lambda n: [((n + 1,), 3.5 * (n < 80)), ((n - 1,), min(n, 3) + max(n - 3, 0) / 2)]
    )
    waiting = mean(chances, lambda n: max(n - 3, 0))
    assert_row(run(shop).stations.loc["s"], queue_length=waiting, lost=waiting / 2 / 3.5)


@pytest.mark.parametrize("places", [0, 2])
def test_a_saturated_tandem_with_blocking_has_hunts_throughput(places):
    shop = closed({"A": 9}, {"A": [("a", E(1)), ("b", E(1))]}, a={}, b={"buffer": places})
    stations = run(shop).stations
    assert_row(stations.loc["a"], throughput=(places + 2) / (places + 3), blocked=1 / (places + 3))
    assert_row(stations.loc["b"], idle=1 / (places + 3))


def test_an_open_tandem_with_blocking_matches_its_markov_chain():
    # `second` counts the jobs that have finished at the first station, so 3 means that it is blocked.
    def moves(first, second):
        yield (first + 1, second), 0.9 * (first + (second == 3) < 4)
        yield (first - 1, second + 1), (first > 0 and second < 3) / 0.8
        yield (first, second - 1), (second > 0) / 1.1

    shop, chances = line(E(rate=0.9), [E(0.8), E(1.1)]), stationary((0, 0), moves)
    shop.nodes["s1"]["buffer"], shop.nodes["s2"]["buffer"] = 3, 1
    assert_row(
        run(shop).stations.loc["s1"],
        blocked=mean(chances, lambda first, second: second == 3),
        lost=mean(chances, lambda first, second: first + (second == 3) == 4),
        wip=mean(chances, lambda first, second: first + (second == 3)),
    )


@pytest.mark.parametrize(("clock", "idle_repair", "down"), [("busy", 0, 0.1), ("calendar", 4 / 3 / 6, 1 / 6)])
def test_breakdowns_give_the_completion_time_wait(clock, idle_repair, down):
    shop = one_station(0.5, 1, failures={"uptime": E(10), "repair": dist.Uniform(0, 4), "clock": clock})
    wait = 0.5 * (1.2**2 + 0.1 * 16 / 3) / (2 * (1 - 0.6)) + idle_repair
    assert_row(run(shop).stations.loc["s"], wait=wait, flow_time=wait + 1.2, working=0.5, down=down)


def test_setups_come_as_often_as_the_type_changes():
    shop = mixed([0.1, 0.3], [1, 1], setup={"A": {"B": 2}, "B": {"A": E(1)}})
    assert_row(run(shop).stations.loc["s"], setup=0.4 * (1 / 4) * (3 / 4) * (2 + 1), working=0.4)


def test_batch_arrivals_give_the_compound_poisson_wait():
    shop = one_station(0.2, dist.Gamma(1, 0.5))
    shop.add_arrivals("in", E(rate=0.2), batch=dist.Discrete([1, 5], [0.5, 0.5]), replace=True)
    assert_row(run(shop).total, wait=(0.6 * 1.5 / 2 + (13 / 3 - 1) / 2) / 0.4, throughput=0.6)


def test_batch_service_follows_bailey():
    # With up to 4 jobs in a batch, the queue behind a busy server is geometric in this root.
    (root,) = [r.real for r in np.roots([1, 0, 0, 0, -3, 2]) if abs(r.imag) < 1e-9 and 0 < r.real < 0.999]
    busy = 2 / (2 + 1 - root)
    row = run(one_station(2, E(1), batch={"min": 1, "max": 4})).stations.loc["s"]
    assert_row(row, utilization=busy, queue_length=busy * root / (1 - root))


def test_modulated_arrivals_match_their_markov_chain():
    def moves(jobs, state):
        yield (jobs + 1, state), (0.5 + state) * (jobs < 200)
        yield from [((jobs - 1, state), 1.6 * (jobs > 0)), ((jobs, 1 - state), [0.1, 0.3][state])]

    shop = one_station(1, E(rate=1.6))
    shop.add_arrivals("in", mmpp={"rates": [0.5, 1.5], "generator": [[-0.1, 0.1], [0.3, -0.3]]}, replace=True)
    assert_row(run(shop).total, wip=mean(stationary((0, 0), moves), lambda jobs, _: jobs), throughput=0.75)


def test_a_closed_shop_follows_mean_value_analysis():
    demand, queues = np.array([1, 1.5, 0.5]), np.zeros(3)
    for count in range(1, 6):
        stays = demand * (1 + queues)
        throughput = count / (stays.sum() + 2)
        queues = throughput * stays
    route = [("a", E(1)), ("b", E(1.5)), qnet.Step("c", E(0.5), travel=2)]
    stations = run(closed({"A": 5}, {"A": route}, a={}, b={}, c={})).stations
    for station, wip in zip("abc", queues, strict=True):
        assert_row(stations.loc[station], wip=wip, throughput=throughput)


def test_a_wip_limit_only_moves_the_queue_of_mm1_outside():
    shop = one_station(0.7, E(1))
    shop.wip_limit = 3
    outside = 0.7**4 / 0.3
    assert_row(run(shop).total, backlog=outside, backlog_wait=outside / 0.7, wip=0.7 / 0.3 - outside)


def test_due_dates_of_mm1_follow_from_its_exponential_flow_time():
    shop = one_station(0.5, E(1))
    shop.add_job("part", shop.route("part"), due=1, replace=True)
    assert_row(run(shop).total, on_time=1 - math.exp(-0.5), lateness=1, tardiness=2 * math.exp(-0.5))
