import networkx as nx
import pytest

import qnet

pytestmark = pytest.mark.filterwarnings("error::qnet.ShopWarning")

FILE = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key id="g" for="node" yfiles.type="nodegraphics"/>
<key id="s" for="node" attr.name="service" attr.type="double"/>
<key id="i" for="node" attr.name="interarrival" attr.type="double"><default/></key>{keys}
<graph edgedefault="directed">
<node id="n0"><data key="s">1</data><data key="i">4</data>{first}</node>
<node id="n1"><data key="s">2</data><data key="i"/>{second}</node>
<edge source="n0" target="n1">{edge}</edge>
</graph></graphml>"""


@pytest.fixture
def load(tmp_path):
    def load(keys="", first="", second="", edge=""):
        (tmp_path / "s.graphml").write_text(FILE.format(keys=keys, first=first, second=second, edge=edge))
        return qnet.load(tmp_path / "s.graphml")

    return load


def key(name, scope, default, kind="int"):
    return f'<key id="k" {scope} attr.name="{name}" attr.type="{kind}"><default>{default}</default></key>'


def drawn(label):
    return f'<data key="g"><y:ShapeNode><y:NodeLabel>{label}</y:NodeLabel></y:ShapeNode></data>'


@pytest.mark.parametrize(
    ("keys", "loads"),
    [
        (key("servers", 'for="all"', 2), [0.125, 0.25]),
        (key("servers", "", " 2 ", "string"), [0.125, 0.25]),
        (key("servers", 'for="node"', 2, "long"), [0.125, 0.25]),
        (key("probability", 'for="all"', 0.5, "float"), [0.25, 0.25]),
        (key("probability", 'for="edge"', 0.5, "double"), [0.25, 0.25]),
        (key("cost", 'for="all"', 7), [0.25, 0.5]),
    ],
)
def test_defaults_apply(load, keys, loads):
    assert list(qnet.analyze(load(keys)).stations["utilization"]) == pytest.approx(loads)


@pytest.mark.parametrize("scope", ['for="graph"', 'for="all"'])
def test_a_default_applies_to_the_graph(load, scope):
    assert load(key("wip_limit", scope, 3)).wip_limit == 3


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("saw", "big\n drill", ["saw", "big drill"]),
        ("saw", "saw", ["saw (n0)", "saw (n1)"]),
        (" ", "drill", ["n0", "drill"]),
        ("n1", "", ["n1 (n0)", "n1"]),
        ("n1", "n0", ["n1", "n0"]),
    ],
)
def test_labels_name_stations_and_never_merge_them(load, first, second, names):
    assert list(load(first=drawn(first), second=drawn(second))) == names


@pytest.mark.parametrize("name", ["label", "name"])
def test_gephi_and_cytoscape_labels_name_stations(load, name):
    assert list(load(key(name, 'for="node"', "none", "string"), '<data key="k">saw</data>')) == ["saw", "n1"]


def test_numbered_nodes_that_networkx_wrote_keep_their_numbers(tmp_path):
    graph = nx.DiGraph()
    graph.add_node(7, service=1, interarrival=4, label="saw")
    nx.write_graphml(graph, tmp_path / "s.graphml")
    assert list(qnet.load(tmp_path / "s.graphml")) == ["7"]


def test_an_error_has_the_label_and_its_line(load):
    with pytest.raises(qnet.ShopError, match=r':7: station "drill"'):
        load(key("servers", "", 1), second=drawn("drill") + '<data key="k">0</data>')


def test_a_probability_that_is_only_drawn_is_a_warning(load):
    label = '<data key="g"><y:PolyLineEdge><y:EdgeLabel>30%</y:EdgeLabel></y:PolyLineEdge></data>'
    with pytest.warns(qnet.ShopWarning, match="30%"):
        load(edge=label)
