import itertools
import math

import numpy as np
import pytest
from shops import line, mmm_wait, queue

import qnet
from qnet import dist, robust

MEANS = {"s1": 2.6, "s2": 0.8, "s3": 5.5}
TANDEM = line(dist.Exponential(1), [*map(dist.Exponential, MEANS.values()), 3], [1, 1, 1, math.inf])
STAFFED = line(dist.Exponential(1), [*map(dist.Exponential, MEANS.values()), 3], [3, 1, 6, math.inf])
# In a Jackson network every design's wait is known exactly.
WAITS = {
    servers: sum(mmm_wait(1, mean, count) for mean, count in zip(MEANS.values(), servers, strict=True))
    for servers in itertools.product(range(3, 9), range(1, 6), range(6, 14))
}


def found(sizing):
    return tuple(sizing.servers[station] for station in MEANS)


@pytest.mark.parametrize("cost", [0.05, 0.5, 2, {"s1": 0.1, "s2": 5, "s3": 1}])
@pytest.mark.parametrize("method", ["qna", "kingman"])
@pytest.mark.slow_after_first
def test_it_finds_the_exact_least_cost_even_from_a_poor_screen(cost, method):
    costs = list(cost.values()) if isinstance(cost, dict) else [cost] * 3
    sizing = robust.size(TANDEM, server_cost=cost, method=method, seed=1)
    true_costs = {servers: wait + np.dot(costs, servers) for servers, wait in WAITS.items()}
    # At 0.05 and 0.5, the best two designs are within 0.003 of each other.
    assert true_costs[found(sizing)] - min(true_costs.values()) < sizing.result.wait_ci
    assert sizing.cost == pytest.approx(sizing.result.wait + np.dot(costs, found(sizing)))
    assert sizing.servers["s4"] == math.inf


@pytest.mark.parametrize("allowed_wait", [0.5, 1.5, 3.5, 8])
@pytest.mark.slow_after_first
def test_it_finds_the_fewest_servers_that_meet_a_target(allowed_wait):
    sizing = robust.size(TANDEM, flow_time=11.9 + allowed_wait, jobs=200_000, seed=1)
    assert WAITS[found(sizing)] <= allowed_wait
    # A design counts only if its whole interval is within the target, so one just inside may be passed over.
    clearly = allowed_wait - 2 * sizing.table["wait_ci"].max()
    assert sum(found(sizing)) <= min(sum(servers) for servers, wait in WAITS.items() if wait <= clearly)
    assert qnet.check(sizing.shop).stations["servers"].to_dict() == sizing.servers


@pytest.mark.slow
def test_simulation_overrules_a_screen_that_is_wrong():
    # QNA sees a wait of 8.9 at the bottleneck, not worth a server at 12; the truth is 29.
    sizing = robust.size(qnet.example("bottleneck_line"), server_cost=12, seed=1)
    assert sizing.servers == dict.fromkeys(sizing.servers, 1) | {"s9": 2}


def test_with_data_it_is_stable_under_every_fit():
    gaps = np.random.default_rng(1).exponential(1, 200)
    shop, data = queue(1, dist.Exponential(1.9 * gaps.mean())), {"orders": gaps}
    assert robust.size(
        queue(dist.Exponential(1), dist.Exponential(1.9)), server_cost=100, seed=1
    ).servers == {"s1": 2}
    sizing = robust.size(shop, data, server_cost=100, seed=1)
    assert sizing.servers == {"s1": 3}
    assert sizing.shop.graph["arrivals"]["orders"]["interarrival"].mean == pytest.approx(gaps.mean())
    assert sizing.result.total["throughput"] > 1.1 / gaps.mean()


def test_only_the_named_stations_change():
    sizing = robust.size(qnet.example("law_job_shop"), server_cost=0.01, stations=["s5"], jobs=20_000, seed=1)
    assert list(sizing.stations["servers"] > sizing.stations["servers_now"]) == [False] * 4 + [True]


@pytest.mark.slow
def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(qnet.ShopWarning, match="stopped at 1 designs"):
        robust.size(qnet.example("bottleneck_line"), server_cost=12, designs=1, seed=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "say what to aim for"),
        ({"server_cost": 0}, "must be positive"),
        ({"flow_time": 10}, "service alone takes 11.9"),
        ({"flow_time": 11.91, "stations": ["s2"], "shop": STAFFED}, "no design that was tried meets"),
        ({"server_cost": 1, "stations": ["s1"]}, 'station "s3": it needs 6 servers'),
        ({"server_cost": 1, "stations": ["s7"]}, 'no station "s7"'),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(qnet.ShopError, match=words):
        robust.size(**({"shop": TANDEM, "seed": 1} | options))
