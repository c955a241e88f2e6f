import math
import os
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats
from shops import fork, jackson, less_busy, line, queue, random_shops

import qnet
from qnet import dist

SUFFIXES = ["yaml", "json", "graphml"]
each_format = pytest.mark.parametrize("suffix", SUFFIXES)


def through(shop, path):
    qnet.save(shop, path)
    return qnet.load(path)


def trace(shop):
    return qnet.simulate(shop, until=60, warmup=0, seed=1, trace=True).trace


@given(random_shops(buffers=True), st.sampled_from(SUFFIXES))
def test_a_saved_shop_is_the_same_graph_with_the_same_sample_path(tmp_path, shop, suffix):
    twin = through(shop, tmp_path / f"shop.{suffix}")
    assert (twin.name, dict(twin.nodes), twin.graph["arrivals"]) == (
        shop.name,
        dict(shop.nodes),
        shop.graph["arrivals"],
    )
    assert_frame_equal(trace(twin), trace(shop), check_exact=True)


@each_format
@pytest.mark.parametrize("name", ["law_job_shop", "rework_loop"])
def test_the_examples_come_back_equal(tmp_path, suffix, name):
    assert nx.utils.graphs_equal(through(qnet.example(name), tmp_path / f"s.{suffix}"), qnet.example(name))


@each_format
def test_awkward_names_stay_as_they_are(tmp_path, suffix):
    names = [
        "no",
        "null",
        "007",
        "1e3",
        "1.10",
        "~",
        "<<",
        "a: b",
        " pad ",
        "Säge 机床 🔧",
        '<&">',
        "policy",
        "among",
        "Exit",
    ]
    shop = qnet.Shop(name="1.50", time_unit="true")
    for name in names:
        shop.add_station(name)
    shop.add_job(
        "010", [(name, 0.01, {names[-1]: 0.3, name: 0.7} if name != names[-1] else None) for name in names]
    )
    shop.add_arrivals("off", dist.Exponential(1e-3 * 1000), at="1e3")
    twin = through(shop, tmp_path / f"shop.{suffix}")
    assert (list(twin), twin.name, twin.time_unit) == (names, "1.50", "true")
    assert_frame_equal(trace(twin), trace(shop), check_exact=True)


@each_format
def test_a_plain_graph_keeps_its_labels_attributes_and_scipy_laws(tmp_path, suffix):
    graph = nx.relabel_nodes(jackson()[0], {"a": 1, "b": (2, "x"), "c": "exit"})
    graph.nodes[1].update(service=stats.beta(2, 5, scale=1.5), pos=[0.5, 1], servers=math.inf)
    graph.graph["author"] = {"team": "planning"}
    twin = through(graph, tmp_path / f"shop.{suffix}")
    assert (twin.nodes[1]["pos"], twin.graph["author"]) == ([0.5, 1], {"team": "planning"})
    assert_frame_equal(trace(twin), trace(graph), check_exact=True)


def test_an_attribute_that_a_file_cannot_hold_is_warned_of(tmp_path):
    shop = line(2, [1, 1])
    shop.nodes["s1"]["owner"], shop.edges["s1", "s2", 0]["color"] = object(), "red"
    with pytest.warns(qnet.ShopWarning, match='"color", "owner"'):
        qnet.save(shop, tmp_path / "shop.yaml")


def test_networkx_reads_our_graphml_and_its_edits_count(tmp_path):
    path = tmp_path / "shop.graphml"
    qnet.save(qnet.example("rework_loop"), path)
    graph = nx.read_graphml(path)
    graph.nodes["test"].update(servers=2.0, x=1.5)
    graph.edges["repair", "test"]["probability"] = 0.5
    graph.edges["test", "repair"]["probability"], graph.edges["test", "burn_in"]["probability"] = 0.2, 0.8
    nx.write_graphml(graph, path)
    assert qnet.check(qnet.load(path)).stations.loc["test", "utilization"] == pytest.approx(0.1 / 0.9 * 7 / 2)


def test_graphml_of_a_plain_graph_loads(tmp_path):
    graph = nx.DiGraph([("a", "b", {"probability": 0.5})])
    graph.add_node(
        "a", service="{dist: exponential, mean: 0.5}", interarrival='{"dist": "exponential", "rate": 1}'
    )
    graph.add_node("b", service=3.0, servers=2)
    nx.write_graphml(graph, tmp_path / "plain.graphml")
    assert list(qnet.check(qnet.load(tmp_path / "plain.graphml")).stations["utilization"]) == [0.5, 0.75]


def test_a_router_is_saved_by_its_registered_name_only(tmp_path):
    path = tmp_path / "shop.yaml"
    path.write_text("precious")
    with pytest.raises(qnet.ShopError, match="register_policy"):
        qnet.save(fork(lambda job, state: "mill"), path)
    assert path.read_text() == "precious"
    qnet.register_policy("less_busy", less_busy)
    assert_frame_equal(trace(through(fork(less_busy), path)), trace(fork(less_busy)))


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "shop.json"
    path.write_text("precious")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(qnet.ShopError, match="No space left"):
        qnet.save(queue(2, 1), path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("shop.json", "precious")]


@each_format
def test_files_saved_in_format_1_still_open(suffix):
    shop = qnet.load(Path(__file__).parent / f"format_1.{suffix}")
    assert list(shop) == ["gate", 7, "mill", "cool"]
    assert shop.nodes["mill"]["pos"] == [1, 2]
    assert [step.service.mean for step in shop.route("A")] == pytest.approx([0.1, 1, 0.5, 2])
    assert qnet.check(shop).stations["throughput"].to_dict() == pytest.approx(
        {"gate": 1.25, 7: 0.625, "mill": 0.875, "cool": 1.5}
    )
