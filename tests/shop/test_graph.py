import copy
import math
import pickle

import networkx as nx
import pytest
from hypothesis import given
from pandas.testing import assert_frame_equal
from shops import fork, less_busy, line, queue, random_shops

import qnet
from qnet import dist


def trace(shop):
    return qnet.simulate(shop, until=40, warmup=0, seed=1, trace=True).trace


def test_stations_are_nodes_and_moves_are_edges():
    shop = qnet.example("rework_loop")
    assert isinstance(shop, nx.MultiDiGraph)
    assert list(shop) == ["assemble", "test", "repair", "burn_in"]
    assert shop.edges["test", "repair", 0]["probability"] == 0.17
    assert [sorted(cycle) for cycle in nx.simple_cycles(shop)] == [["repair", "test"]]


def test_editing_a_node_changes_the_answer():
    shop = qnet.example("law_job_shop")
    shop.nodes["s5"]["servers"] = 2
    assert qnet.analyze(shop).stations.loc["s5", "utilization"] == pytest.approx(0.4)


def test_where_jobs_may_leave_an_edited_edge_leaves_the_remainder():
    shop = qnet.example("rework_loop")
    shop.edges["repair", "test", 0]["probability"] = 0.5
    assert qnet.analyze(shop).stations.loc["test", "throughput"] == pytest.approx(0.1 / (1 - 0.17 * 0.5))
    shop.edges["test", "repair", 0]["probability"] = 0.5
    with pytest.raises(qnet.ShopError, match=r"step 2, next: the probabilities add up to 1\.33"):
        qnet.analyze(shop)


@pytest.mark.parametrize("duplicate", [qnet.Shop.copy, copy.deepcopy, lambda s: nx.relabel_nodes(s, {})])
def test_building_on_a_copy_leaves_the_original(duplicate):
    shop = qnet.example("law_job_shop")
    before, twin = qnet.analyze(shop).wait, duplicate(shop)
    twin.nodes["s1"]["servers"] = 9
    twin.add_job("D", [("s1", 0.1)])
    twin.add_job("A", [("s1", 0.1)], replace=True)
    twin.add_arrivals("more", 1, job="D")
    assert qnet.analyze(twin).wait != before == qnet.analyze(shop).wait


def test_steps_and_arrivals_of_a_copy_can_be_edited_in_place():
    shop = queue(dist.Exponential(2), 1)
    twin = shop.copy()
    twin.nodes["s1"]["steps"]["part", 1]["service"] = 0.5
    twin.graph["arrivals"]["orders"]["interarrival"] = dist.Exponential(4)
    assert [qnet.check(s).stations.loc["s1", "utilization"] for s in (shop, twin)] == [0.5, 0.125]


@given(random_shops())
def test_copying_and_pickling_keep_the_sample_path(shop):
    assert_frame_equal(trace(nx.MultiDiGraph(pickle.loads(pickle.dumps(shop.copy())))), trace(shop))


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("name", ["law_job_shop", "rework_loop", "custom_router"])
def test_relabelling_renames_results_and_keeps_the_sample_path(name, in_place):
    shop = qnet.example(name)
    expected = trace(shop)
    expected[["step", "station"]] = expected[["step", "station"]].map(str.upper)
    assert_frame_equal(trace(nx.relabel_nodes(shop, str.upper, copy=not in_place)), expected)


def test_a_shop_can_be_drawn():
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    nx.draw_networkx(qnet.example("law_job_shop"), ax=axes)
    assert sorted(text.get_text() for text in axes.texts) == ["s1", "s2", "s3", "s4", "s5"]


def test_running_never_alters_the_graph():
    shop = qnet.example("rework_loop")
    before = copy.deepcopy(shop)
    qnet.compare(shop, jobs=100)
    assert nx.utils.graphs_equal(shop, before)


def test_a_route_can_be_read_edited_and_put_back():
    shop = line(2, [0.5, 1])
    shop.add_arrivals("late", 4, at="s2")
    shop.add_station("wash")
    shop.add_job("part", [qnet.Step("wash", 0.1), *shop.route("part")], replace=True)
    assert qnet.check(shop).stations["throughput"].to_dict() == {"s1": 0.5, "s2": 0.75, "wash": 0.5}


def broken(change):
    shop = line(2, [0.5, 1])
    change(shop)
    qnet.check(shop)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda s: s.add_job("B", [("s1", 1), ("s7", 1)]),
            'job "B", step 2: no station "s7"; did you mean "s1"',
        ),
        (lambda s: s.add_job("B", [("s1", 1, "s9")]), 'step 1, next: no step "s9"'),
        (lambda s: s.add_job("B", [("s1", 1), ("s1", 1, {"s1": 0.5, "exit": 0.5})]), "step 1 or step 2"),
        (lambda s: s.add_job("B", [("s1", 1, {"s1": 0.5, "exit": 0.4})]), "add up to 0.9"),
        (lambda s: s.add_job("B", [("s1", 1, {"s1": -0.5, "exit": 1.5})]), "must not be negative"),
        (lambda s: s.add_job("B", [("s1", 1), ("s2", 1, "s1")]), "can never leave"),
        (lambda s: s.add_job("B", [("s1", 1, {"s1": 1, "exit": 0})]), "can never leave"),
        (lambda s: s.add_job("part", [("s1", 0, {"s1": 1, "exit": 1e-12})], replace=True), "never leaves"),
        (lambda s: s.add_job("B", [("s1", 1, less_busy)]), "wrap the function"),
        (lambda s: s.add_job("B", [("s1", 1, {"policy": "shortest", "among": ["s1"]})]), "shortest_queue"),
        (lambda s: s.add_job("B", []), "one or more steps"),
        (lambda s: s.add_job("B", ["s1"]), "expected a qnet.Step"),
        (lambda s: s.add_job("B", [qnet.Step("s1")]), "step 1, service"),
        (lambda s: s.add_job("part", [("s1", 1)]), "exists already"),
        (lambda s: s.add_station("s3", buffer=-1), "buffer must be a whole number"),
        (lambda s: s.add_station("s3", when_full="reject"), "nothing without a buffer"),
        (lambda s: s.add_station("s3", math.inf, buffer=1), "nothing where no job waits"),
        (lambda s: s.add_station("s3", buffer=1, when_full="rejct"), 'did you mean "reject"'),
        (lambda s: s.add_station("s1"), "exists already"),
        (lambda s: s.add_station("s3", server=2), 'did you mean "servers"'),
        (lambda s: s.add_station("s3", servers=0), "at least 1"),
        (lambda s: s.add_station("s3", servers=1.5), "whole number"),
        (lambda s: s.add_station("s3", servers=math.nan), "must be a number"),
        (lambda s: s.add_station("a\x1b[2J"), "control character"),
        (lambda s: s.add_arrivals("x", 0), "clock never advances"),
        (lambda s: s.add_arrivals("x", 9, job="prat"), 'did you mean "part"'),
        (lambda s: s.add_arrivals("x", 9, job={"part": 0.5}), "add up to 0.5"),
        (lambda s: s.add_arrivals("x", 9, at="s3"), 'arrivals "x": no step "s3"'),
        (lambda s: s.nodes["s1"].update(sevrers=2), 'station "s1": unknown attribute "sevrers"'),
        (lambda s: s.nodes["s1"].update(capacity=2), 'did you mean "servers"'),
        (lambda s: s.nodes["s1"].update(servers=-1), "at least 1"),
        (lambda s: s.nodes["s1"].update(service=2), "for plain graphs"),
        (lambda s: s.remove_node("s2"), "step 2: its station is no longer in the graph"),
        (lambda s: s.remove_edge("s1", "s2"), "add up to 0"),
        (lambda s: s.add_edge("s2", "s1", probability=0.5), "does not join two steps"),
        (lambda s: s.graph.pop("arrivals"), "no arrivals"),
    ],
)
def test_a_fault_is_named_with_its_place(change, words):
    with pytest.raises(qnet.ShopError, match=words):
        broken(change)


def test_a_router_whose_edge_is_removed_is_an_error():
    shop = fork(less_busy)
    shop.remove_edge("gate", "mill")
    with pytest.raises(qnet.ShopError, match="no longer agree"):
        qnet.check(shop)


def test_parts_that_no_job_reaches_are_noted_and_show_zeros():
    shop = queue(2, 1)
    shop.add_station("spare")
    shop.add_job("never", [("spare", 1)])
    for result in (qnet.analyze(shop), qnet.simulate(shop, jobs=100)):
        assert result.notes == ('No job visits station "spare".', 'No job of type "never" arrives.')
        assert not result.stations.loc["spare"].drop("servers").any()
