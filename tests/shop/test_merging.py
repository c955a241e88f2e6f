import pickle

import networkx as nx
import pytest

import qnet


def line(job, time, stream="orders", servers=1):
    shop = qnet.Shop()
    shop.add_station("saw", servers)
    shop.add_station("drill")
    shop.add_job(job, [qnet.Step("saw", time, next={"drill": 0.5, "exit": 0.5}), ("drill", time)])
    shop.add_arrivals(stream, 10)
    return shop


def loads(shop):
    return list(qnet.analyze(shop).stations["utilization"])


def updated(first, second):
    first = first.copy()
    first.update(second)
    return first


@pytest.mark.parametrize(
    "join",
    [
        nx.compose,
        updated,
        lambda a, b: nx.compose_all([a, b, a, b]),
        lambda a, b: nx.compose(a.to_directed(), pickle.loads(pickle.dumps(b))),
    ],
)
@pytest.mark.filterwarnings("error::qnet.ShopWarning")
def test_joined_shops_share_stations_and_keep_every_job(join):
    pins, nuts = line("pin", 1), line("nut", 2)
    assert loads(join(pins, nuts)) == pytest.approx([0.3, 0.15])
    assert loads(join(pins, pins)) == loads(pins) == pytest.approx([0.1, 0.05])


def test_a_union_sets_shops_side_by_side():
    assert loads(nx.disjoint_union(line("pin", 1), line("nut", 2))) == pytest.approx([0.1, 0.05, 0.2, 0.1])


def test_two_streams_of_one_job_type_add_up():
    assert loads(nx.compose(line("pin", 1), line("pin", 1, "spares"))) == pytest.approx([0.2, 0.1])


@pytest.mark.parametrize(
    ("later", "lost", "load"),
    [(line("pin", 3), 'job type "pin"', 0.3), (line("nut", 1, servers=2), 'servers of station "saw"', 0.1)],
)
def test_the_later_shop_wins_with_a_warning(later, lost, load):
    with pytest.warns(qnet.ShopWarning, match=lost):
        joined = nx.compose(line("pin", 1), later)
    assert loads(joined)[0] == pytest.approx(load)


@pytest.mark.parametrize(
    "cut",
    [
        lambda shop: shop.subgraph(["saw"]),
        lambda shop: shop.reverse(),
        lambda shop: nx.contracted_nodes(shop, "saw", "drill"),
        lambda shop: nx.relabel_nodes(shop, {"drill": "saw"}),
        lambda shop: nx.relabel_nodes(shop, {"drill": "saw"}, copy=False),
    ],
)
def test_a_route_that_was_cut_is_an_error(cut):
    with pytest.raises(qnet.ShopError, match=r"pin|saw|drill"):
        qnet.check(cut(line("pin", 1)))


def test_contracting_a_plain_graph_names_what_is_lost():
    graph = nx.DiGraph()
    graph.add_nodes_from(["saw", "drill"], service=1, interarrival=4)
    with pytest.warns(qnet.ShopWarning, match="drill"):
        qnet.check(nx.contracted_nodes(graph, "saw", "drill"))


@pytest.mark.parametrize(
    "thin", [nx.DiGraph, lambda shop: shop.edge_subgraph([("saw", "drill", 1)])], ids=["DiGraph", "view"]
)
def test_a_move_that_networkx_dropped_is_named(thin):
    with pytest.warns(qnet.ShopWarning, match='"pin" from "saw"'):
        qnet.check(thin(nx.compose(line("pin", 1), line("nut", 2))))
