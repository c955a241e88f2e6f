import warnings

import networkx as nx
import pytest

import qnet
from qnet._errors import unknown

SHOP = """
stations:
  saw: {STATION}
jobs:
  pin: {JOB route: [{STEP station: saw, service: LAW}]}
arrivals:
  orders: {STREAM interarrival: 2}
TOP
"""


@pytest.mark.parametrize(
    ("place", "text", "hint"),
    [
        ("LAW", "{dist: gamma, mean: 1, cv: 0.5}", "cv squared"),
        ("LAW", "{dist: gamma, mean: 1, var: 0.5}", '"sd"? It is the square root'),
        ("LAW", "{dist: gamma, mean: 1, std: 0.5}", 'mean "sd"?'),
        ("LAW", "{dist: gamma, mean: 1, min: 0.5}", "choose from"),
        ("LAW", "{dist: gamma, shape: 2, lambda: 1}", "choose from"),
        ("LAW", "{dist: gamma, median: 1, scv: 1}", "choose from"),
        ("LAW", "{dist: uniform, min: 0.5, max: 1.5}", '"low" and "high"'),
        ("LAW", "{dist: exponential, lambda: 2}", 'mean "rate"?'),
        ("LAW", "{dist: exponential, mean: 1, next: exit}", "belongs on a step"),
        ("LAW", "{distribution: exponential, mean: 1}", 'mean "dist"?'),
        ("LAW", "{mu: 0, sigma: 1}", '"dist" is missing'),
        ("LAW", "{dist: constant, value: 1}", 'mean "deterministic"?'),
        ("LAW", "{dist: hypoexponential}", 'mean "phase_type"?'),
        ("LAW", "{dist: beta}", "dist: scipy"),
        ("STEP", "next: {exit: 0.9, sink: 0.1},", 'mean "exit"?'),
        ("STEP", "next: swa,", 'mean "saw"?'),
        ("STEP", "next: sand,", "choose from"),
        ("STEP", "time: 1,", 'mean "service"?'),
        ("STEP", "processingTime: 1,", 'mean "service"?'),
        ("STEP", "servers: 2,", "belongs on a station"),
        ("STEP", "mean: 2,", 'belongs under "service"'),
        ("STEP", "mttr: 2,", '"repair", which belongs under "failures" on a station'),
        ("STATION", "service: 1", "belongs on a step"),
        ("STATION", "processing_time: 1", '"service", which belongs on a step'),
        ("STATION", "machines: 2", 'mean "servers"?'),
        ("STATION", "sevrers: 2", 'mean "servers"?'),
        ("STATION", "mtbf: 2", '"uptime", which belongs under "failures"'),
        ("STATION", "failures: {mtbf: 9, repair: 1}", 'mean "uptime"?'),
        ("STATION", "changeover: 2", 'mean "setup"?'),
        ("STATION", "discipline: fcfs", 'mean "fifo"?'),
        ("STATION", "discipline: srpt", "choose from"),
        ("STATION", "colour: red", "choose from"),
        ("JOB", "operations: [],", 'mean "route"?'),
        ("STREAM", "due: 2,", "belongs on a job type"),
        ("STREAM", "rate: 2,", '"interarrival"? It is a time'),
        ("TOP", "conwip: 2", 'mean "wip_limit"?'),
        ("TOP", "machines: {}", 'mean "stations"?'),
    ],
)
def test_a_file_gets_the_right_hint_or_none(tmp_path, place, text, hint):
    shop = SHOP
    for slot in ("STATION", "JOB", "STEP", "LAW", "STREAM", "TOP"):
        shop = shop.replace(slot, text if slot == place else "1" if slot == "LAW" else "")
    (tmp_path / "shop.yaml").write_text(shop)
    with pytest.raises(qnet.ShopError) as caught:
        qnet.load(tmp_path / "shop.yaml")
    assert hint in str(caught.value)


@pytest.mark.parametrize("typed", ["dirll", "dril", "drilll", "DRILL", "rill", "drull", "drills"])
def test_a_slip_in_a_name_keeps_its_hint(typed):
    assert unknown("no", typed, ["saw", "drill", "loading"]).endswith('did you mean "drill"?')


@pytest.mark.parametrize("typed", ["scrap", "mill", "grill2", "unloading", "sand", "x", ""])
def test_another_word_gets_no_hint(typed):
    assert "choose from" in unknown("no", typed, ["saw", "drill", "loading"])


def test_keywords_get_the_hints_of_files():
    with pytest.raises(qnet.ShopError, match="belongs on a step"):
        qnet.Shop().add_station("saw", service=1)
    with pytest.raises(qnet.ShopError, match='mean "service"'):
        qnet.Step("saw", duration=1)
    with pytest.raises(qnet.ShopError, match="cv squared"):
        qnet.dist.Gamma(mean=1, cv=0.5)


def one_station(**attributes):
    graph = nx.DiGraph()
    graph.add_node("saw", service=qnet.dist.Gamma(1, 0.5), interarrival=2, **attributes)
    return graph


@pytest.mark.parametrize(
    ("path", "hint"),
    [
        ("stations.saw.machines", 'mean "servers"'),
        ("stations.saw.mtbf", 'under "failures"'),
        ("stations.saw.service.cv", "cv squared"),
        ("jobs.job.saw.time", 'mean "service"'),
        ("jobs.job.servers", "on a station"),
        ("arrivals.saw.due", "on a job type"),
    ],
)
def test_sweep_paths_get_the_hints_of_files(path, hint):
    with pytest.raises(qnet.ShopError, match=hint):
        qnet.sweep(one_station(), {path: [1]})


@pytest.mark.parametrize("key", ["num_machines", "mtbf", "changeover", "patience", "failure"])
def test_an_attribute_that_was_once_free_is_only_a_warning(key):
    with pytest.warns(qnet.ShopWarning, match=key):
        assert qnet.check(one_station(**{key: 2})).bottleneck == "saw"


def test_a_graph_attribute_that_stands_for_a_setting_is_a_warning():
    graph = one_station()
    graph.graph["conwip"] = 3
    with pytest.warns(qnet.ShopWarning, match="wip_limit"):
        qnet.check(graph)


@pytest.mark.parametrize("key", ["cost", "observers", "time", "count", "description", "type", "stops", 7])
def test_the_modelers_own_attributes_pass_in_silence(key):
    graph = one_station()
    graph.nodes["saw"][key] = graph.graph[key] = 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert qnet.check(graph).bottleneck == "saw"
