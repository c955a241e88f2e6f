"""A shop with resources and any_of is still a graph, and those words may still be the modeler's own."""

import pickle
import warnings
from dataclasses import replace

import networkx as nx
import pytest

import qnet
from qnet import Step


def cell(job="shaft", pool="operator", stations=("new", "old"), units=1):
    shop = qnet.Shop()
    shop.add_resource(pool, units)
    for station in stations:
        shop.add_station(station, needs=[pool])
    shop.add_job(job, [Step(any_of=[("new", 1), {"station": "old", "service": 3, "needs": []}])])
    shop.add_arrivals(f"{job} orders", job=job, initial=3)
    return shop


def visits(shop):
    return qnet.simulate(shop, trace=True).trace[["station", "start", "end"]].to_numpy().tolist()


VISITS = [["new", 0, 1], ["old", 0, 3], ["new", 1, 2]]


@pytest.mark.parametrize(
    "twin", [qnet.Shop.copy, qnet.Shop.to_directed, lambda shop: pickle.loads(pickle.dumps(shop))]
)
def test_a_copy_runs_alike_and_can_be_edited_alone(twin):
    shop = cell()
    other = twin(shop)
    assert visits(other) == VISITS
    other.resources["operator"]["units"] = 2
    other.nodes["new"]["needs"].append("operator")
    other.nodes["old"]["steps"]["shaft", 1]["service"] = 5
    assert visits(other)[1] == ["old", 0, 5]
    assert (visits(shop), shop.resources) == (VISITS, {"operator": {"units": 1}})


def test_a_route_can_be_read_edited_and_put_back():
    shop = cell()
    (step,) = shop.route("shaft")
    shop.add_job("shaft", [step], replace=True)
    assert visits(shop) == VISITS
    shop.add_job("shaft", [replace(step, any_of=step.any_of[1:])], replace=True)
    assert visits(shop) == [["old", 0, 3], ["old", 3, 6], ["old", 6, 9]]


@pytest.mark.parametrize("copy", [True, False])
def test_relabelling_keeps_the_order_of_any_of(copy):
    shop = nx.relabel_nodes(cell(), {"new": "z"}, copy=copy)
    assert visits(shop) == [["z", 0, 1], ["old", 0, 3], ["z", 1, 2]]


@pytest.mark.parametrize(("gone", "kept"), [("new", "old"), ("old", "new")])
def test_removing_a_station_of_any_of_is_an_error_that_a_new_route_mends(gone, kept):
    shop = cell()
    shop.remove_node(gone)
    with pytest.raises(qnet.ShopError, match=r'job "shaft", step 1: .* no longer in the graph'):
        qnet.check(shop)
    shop.add_job("shaft", [(kept, 2)], replace=True)
    assert visits(shop)[-1] == [kept, 4, 6]


def test_joined_shops_have_the_pools_and_calendars_of_both():
    first, second = cell(), nx.relabel_nodes(cell("bush", "setter"), {"new": "a", "old": "b"})
    for shop, calendar in [(first, "days"), (second, "nights")]:
        shop.time_unit = "hours"
        shop.add_calendar(calendar, "daily 0-12")
        next(iter(shop.resources.values()))["calendar"] = calendar
    with warnings.catch_warnings(action="error"):
        joined = nx.compose(first, second)
    assert visits(joined) == visits(first) + visits(second)


def test_joined_shops_that_differ_in_a_pool_say_so_and_a_shared_route_is_no_difference():
    with pytest.warns(qnet.ShopWarning) as caught:
        joined = nx.compose(cell(), cell(stations=("old", "new"), units=2))
    assert ['differ in resource "operator"' in str(warning.message) for warning in caught] == [True]
    assert (visits(joined), joined.resources) == (VISITS, {"operator": {"units": 2}})


def plain(graph=(), **node):
    line = nx.DiGraph(**dict(graph))
    line.add_node("saw", servers=2, service=3, interarrival=qnet.dist.Exponential(mean=4), **node)
    return line


def test_a_plain_graph_takes_resources_and_needs():
    tended = qnet.simulate(plain({"resources": {"ann": 1}}, needs="ann"), jobs=200, seed=1, trace=True).trace
    assert (tended["start"].to_numpy()[1:] >= tended["end"].to_numpy()[:-1]).all()
    assert set(tended["units"]) == {"ann 1"}


def test_stations_may_come_before_their_resources_but_not_go_without():
    shop = qnet.Shop()
    shop.add_station("saw", needs="ann")
    shop.add_job("plank", [("saw", 1)])
    shop.add_arrivals("orders", initial=1)
    with pytest.raises(qnet.ShopError, match='station "saw": no resource "ann"'):
        qnet.check(shop)
    shop.add_resource("ann")
    assert visits(shop) == [["saw", 0, 1]]


def test_bare_counts_that_are_given_to_the_shop_are_pools_even_if_unused():
    shop = qnet.example("rework_loop")
    shop.resources = {"ann": 2}
    assert qnet.simulate(shop, jobs=10, seed=1).resources["units"].to_dict() == {"ann": 2}


@pytest.mark.parametrize(
    ("graph", "node"),
    [
        ({"resources": {"operators": 3}}, {}),
        ({"resources": ["Ann", "Bob"]}, {"resources": 2}),
        ({}, {"needs": "oil"}),
        ({"resources": {"budget": 100}}, {"needs": ["oil", "air"]}),
        ({}, {"needs": {"power": "400 V"}}),
        ({"maintenance": "by contract"}, {"maintenance": {"last": "May"}}),
        ({"family": "Smith"}, {"family": "saws", "load": 0.8, "release": "2.1", "any_of": 1}),
    ],
    ids=str,
)
@pytest.mark.parametrize("suffix", ["yaml", "graphml"])
def test_own_data_under_the_new_words_changes_nothing_and_is_saved(graph, node, suffix, tmp_path):
    noted = plain(graph, **node)
    qnet.save(noted, path := tmp_path / f"line.{suffix}")
    with warnings.catch_warnings(action="error"):
        loaded = qnet.load(path)
    assert graph.items() <= loaded.graph.items()
    assert node.items() <= loaded.nodes["saw"].items()
    for shop in (noted, loaded):
        assert qnet.analyze(shop).flow_time == qnet.analyze(plain()).flow_time
        assert qnet.simulate(shop, jobs=10, seed=1).resources is None


def test_a_need_on_a_node_of_a_graph_without_resources_is_not_passed_over_in_silence():
    with pytest.warns(qnet.ShopWarning, match='"needs" is left alone as your own data.*add_resource'):
        qnet.check(plain(needs="ann"))
