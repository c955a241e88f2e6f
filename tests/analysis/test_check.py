import math

import pytest
from feature_shops import closed, one_station

import qnet


@pytest.mark.parametrize(
    ("settings", "utilization", "words"),
    [
        ({"failures": {"uptime": 8, "repair": 2}}, 0.5, "downtime"),
        ({"shifts": {"period": 24, "servers": {0: 2, 8: 0}}}, 0.6, "time off duty"),
        ({"batch": {"min": 1, "max": 4}}, 0.1, "full batches"),
    ],
)
def test_utilization_is_the_share_of_capacity(settings, utilization, words):
    loads = qnet.check(one_station(0.4, 1, **settings))
    assert loads.stations.loc["s", "utilization"] == pytest.approx(utilization)
    assert words in loads.notes[0]


@pytest.mark.parametrize(("jobs", "throughput"), [(2, 0.2), (50, 2)])
def test_a_closed_shop_shows_the_most_that_its_population_or_its_bottleneck_allows(jobs, throughput):
    route = [("away", 9), ("oven", 1)]
    loads = qnet.check(
        closed({"A": jobs}, {"A": route}, away={"servers": math.inf}, oven={"batch": {"max": 2}})
    )
    assert list(loads.stations.loc["oven", ["throughput", "utilization"]]) == pytest.approx(
        [throughput, throughput / 2]
    )
    assert loads.label == "approximate"


def test_recorded_times_show_their_mean_rate_even_above_capacity():
    shop = one_station(1, 3)
    shop.add_arrivals("in", times=[1, 2, 4, 8], replace=True)
    loads = qnet.check(shop)
    assert (loads.stations.loc["s", "utilization"], loads.label) == (1.5, "approximate")
    assert "overloaded" not in str(loads)


def test_jobs_that_are_there_only_at_the_start_make_no_flow():
    shop = one_station(1, 3)
    shop.add_arrivals("in", initial=5, replace=True)
    assert qnet.check(shop).stations.loc["s", "throughput"] == 0
