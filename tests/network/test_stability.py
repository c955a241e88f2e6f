import pickle

import pytest
from feature_shops import mixed, one_station
from shops import fork, less_busy, line, queue

import qnet
from qnet import dist
from qnet._network.compile import compile_shop


@pytest.mark.parametrize("call", [qnet.simulate, qnet.analyze, qnet.compare, qnet.check])
def test_an_overloaded_station_says_how_many_servers_would_do(call):
    with pytest.raises(
        qnet.UnstableError, match=r'station "s2": utilization is 3 .* 4 servers would do.*"s1" needs 2'
    ):
        call(line(1, [1.5, 3]))


def test_a_utilization_of_one_but_for_rounding_is_unstable():
    with pytest.raises(qnet.UnstableError, match="4 servers would do"):
        qnet.analyze(queue(dist.Exponential(0.1), 0.3, servers=3))


def test_a_run_by_the_clock_goes_ahead_with_a_warning(engine):
    with pytest.warns(qnet.ShopWarning, match="3 servers would do"):
        result = qnet.simulate(queue(1, 2), until=1000, engine=engine)
    assert (result.warmup, result.arrived, result.finished) == (0, 1000, 499)


def test_routers_are_refused_only_if_no_routing_would_do():
    assert qnet.check(fork(less_busy, rate=3.5, servers=(1, 3))).stations.loc[
        "mill", "utilization"
    ] == pytest.approx(0.875)
    with pytest.raises(qnet.UnstableError, match="as well as they can be"):
        qnet.simulate(fork(less_busy, rate=4, servers=(1, 3)))
    with pytest.raises(qnet.UnstableError, match='station "lathe"'):
        qnet.simulate(fork("round_robin", rate=3.5, servers=(1, 3)))


def test_traffic_equations_are_solved_when_jobs_loop_many_times():
    shop = queue(1, 0)
    shop.add_job("part", [("s1", 0, {"s1": 0.9999, "exit": 0.0001})], replace=True)
    assert qnet.check(shop).stations.loc["s1", "throughput"] == pytest.approx(10_000)


def test_the_network_is_frozen():
    network = compile_shop(queue(2, 1))
    for array in (network.servers, network.rate):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5


def test_errors_are_value_errors_that_survive_a_pickle():
    with pytest.raises(ValueError, match="would do") as caught:
        qnet.check(queue(1, 2))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


DAYS = {"period": 24, "servers": {0: 2, 6: 0}, "at_end": "pause"}
OUT_OF_STEP = {"uptime": 4.04, "repair": 1.01, "clock": "calendar"}


@pytest.mark.parametrize(
    ("settings", "capacity", "words"),
    [
        ({"failures": {"uptime": 3, "repair": 1}}, 0.75, "counting downtime.*2 servers would do"),
        ({"failures": {"uptime": 3, "repair": 1, "clock": "calendar"}}, 0.75, "counting downtime"),
        ({"shifts": DAYS}, 0.5, "counting time off duty.*more time on duty would do"),
        ({"batch": {"min": 2, "max": 4}}, 4, "counting full batches"),
        ({"shifts": DAYS, "batch": 3, "failures": OUT_OF_STEP}, 1.2, "downtime and time off duty and full"),
    ],
)
def test_the_check_draws_the_line_at_what_a_station_can_really_do(settings, capacity, words):
    qnet.check(one_station(0.99 * capacity, 1, **settings))
    overloaded = one_station(1.01 * capacity, 1, **settings)
    for call in (qnet.check, qnet.simulate):
        with pytest.raises(qnet.UnstableError, match=f"utilization is 1.01 .*{words}"):
            call(overloaded)
    flooded = qnet.simulate(one_station(2 * capacity, 1, **settings), until=4800, seed=1)
    assert flooded.total["throughput"] == pytest.approx(capacity, rel=0.01)


def test_arrivals_count_with_their_batches_and_their_mean_rate_over_the_period():
    shop = queue(1, 1)
    shop.add_arrivals("orders", rates={"period": 10, "rates": {0: 3, 1: 0}}, batch=3, replace=True)
    assert qnet.check(shop).stations.loc["s1", "utilization"] == pytest.approx(0.9)
    shop.add_arrivals("orders", rates={"period": 10, "rates": {0: 3, 1: 0}}, batch=4, replace=True)
    with pytest.raises(qnet.UnstableError, match=r"utilization is 1\.2"):
        qnet.simulate(shop)


def test_a_station_that_keeps_up_only_through_overtime_is_warned_of():
    shop = one_station(0.11, 5, shifts={"period": 12, "servers": {0: 1, 6: 0}})
    with pytest.warns(qnet.ShopWarning, match="only through overtime"):
        qnet.simulate(shop, jobs=2000, seed=1)


def test_repairs_that_are_made_off_duty_are_not_held_against_a_station():
    # Were all its repairs made on duty, it could do 8/18 of 8 hours a day.
    shifts = {"period": 24, "servers": {0: 1, 8: 0}, "at_end": "pause"}
    shop = one_station(0.2, 1, shifts=shifts, failures={"uptime": 8, "repair": 10})
    with pytest.warns(qnet.ShopWarning, match="repairs made off duty"):
        row = qnet.simulate(shop, jobs=5000, seed=1).stations.loc["s"]
    assert row["throughput"] > 8 / 24 * 8 / 18


def test_what_setups_and_blocking_take_is_warned_of_after_the_run():
    blocked = line(dist.Exponential(rate=0.8), [dist.Exponential(1)] * 2)  # which can pass 2/3
    blocked.nodes["s2"]["buffer"] = 0
    for shop in (blocked, mixed([0.4, 0.4], [1, 1], setup=1)):
        with pytest.warns(qnet.ShopWarning, match="was sent as much work as it can do"):
            qnet.simulate(shop, jobs=10_000, seed=1)
