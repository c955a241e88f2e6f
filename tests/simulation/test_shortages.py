"""What a run says, before and after, of people, tools and unlike machines."""

import pytest

import qnet
from qnet import Step, dist


def shop_of(stations, route, rate, **resources):
    shop = qnet.Shop()
    for name, pool in resources.items():
        shop.add_resource(name, **pool)
    for name, settings in stations.items():
        shop.add_station(name, **settings)
    shop.add_job("A", route)
    shop.add_arrivals("orders", dist.Exponential(rate=rate), "A")
    return shop


def warnings_of(shop, jobs=20_000):
    return " ".join(qnet.simulate(shop, jobs=jobs, seed=1).warnings)


pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(("pallets", "is_short"), [(2, True), (12, False)])
def test_a_queue_that_grows_for_want_of_pallets_names_them(pallets, is_short):
    # Two pallets on two exponential stations give a throughput of 2/3.
    route = [Step("a", dist.Exponential(1), seize="pallet"), ("b", dist.Exponential(1))]
    said = warnings_of(shop_of({"a": {}, "b": {}}, route, 0.75, pallet={"units": pallets}))
    assert ('Work at "a" was held up for want of resource "pallet"' in said) == is_short


def test_a_pool_that_has_time_to_spare_at_the_wrong_hours_is_named():
    days = {"shifts": {"period": 24, "servers": {0: 4, 12: 0}}}
    shop = shop_of({"s": {"needs": "operator"}}, [("s", 1)], 0.7, operator=days)
    assert 'for want of resource "operator"' in warnings_of(shop)


def test_a_pool_that_needs_overtime_is_named():
    days = {"shifts": {"period": 24, "servers": {0: 1, 12: 0}}}
    shop = shop_of({"s": {"needs": "operator"}}, [("s", 20)], 0.03, operator=days)
    assert 'Resource "operator" has more work than time on duty' in warnings_of(shop, 2000)


@pytest.mark.parametrize("rate", [1.0, 1.2])
def test_a_slow_machine_beside_a_fast_one_is_not_called_overloaded(rate):
    shop = shop_of({"new": {}, "old": {}}, [Step(any_of=[("new", 1), ("old", 4)])], rate)
    assert "as much work as it can do" not in warnings_of(shop)


def test_machines_that_take_the_jobs_that_suit_them_least_are_called_overloaded():
    shop = shop_of({"a": {}, "b": {}}, [Step(any_of=[("a", 1), ("b", 10)])], 0.6)
    shop.add_job("B", [Step(any_of=[("a", 10), ("b", 1)])])
    shop.add_arrivals("more", dist.Exponential(rate=0.6), "B")
    assert 'Station "a", "b" was sent as much work' in warnings_of(shop)


def test_a_run_with_too_few_long_stops_for_maintenance_says_so():
    shop = shop_of({"s": {"maintenance": {"every": 30_000, "takes": 1000}}}, [("s", 1)], 0.5)
    assert 'too few stops for maintenance at station "s"' in warnings_of(shop, 10_000)


def test_a_heavy_tail_in_a_load_time_is_named():
    shop = shop_of({"s": {}}, [Step("s", 0.5, load=dist.Pareto(mean=0.5, shape=2.5))], 0.5)
    assert 'The load time of job "A", step 1 has so heavy a tail' in warnings_of(shop, 2000)


@pytest.mark.parametrize(
    ("station", "pool", "words"),
    [
        ({"maintenance": {"every": 1e-7, "takes": 1e-9}}, {}, "maintenance falls due"),
        ({}, {"shifts": {"period": 1e-7, "servers": {0: 2, 5e-8: 1}}}, 'resource "p".*the shifts change'),
    ],
)
def test_events_that_would_swamp_a_run_are_refused(station, pool, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.simulate(shop_of({"s": station | {"needs": "p"}}, [("s", 1)], 0.5, p=pool), jobs=1000)
