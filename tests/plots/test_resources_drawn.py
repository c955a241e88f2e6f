import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from shops import line
from tended_shops import tended, two_mills, unloaded_by_one

import qnet
from qnet import dist, plot
from qnet._network.compile import compile_shop
from qnet._plots.canvas import RED
from qnet._plots.flows import flows_of


def chart(shop, **options):
    """By legend entry: the lane, start and end of each bar."""
    ax = plot.gantt(qnet.simulate(shop, trace=True, seed=1), ax=Figure().subplots(), **options)
    return {
        text.get_text(): sorted(
            (round(bar.get_center()[1], 3), bar.get_x(), bar.get_x() + bar.get_width()) for bar in bars
        )
        for text, bars in zip(ax.get_legend().get_texts(), ax.containers, strict=True)
    }


def one_machine(jobs, **settings):
    """`jobs` gives each type's arrival and service; later ones are more urgent."""
    shop = qnet.Shop()
    shop.add_station("saw", **settings)
    for rank, (job, (arrival, service)) in enumerate(jobs.items()):
        shop.add_job(job, [("saw", service)], **({"priority": -rank} if "preempt" in settings else {}))
        shop.add_arrivals(job, times=[arrival], job=job)
    return shop


def test_a_wait_for_resources_is_not_drawn_as_work():
    assert chart(unloaded_by_one()) == {
        "part": [(0, 0, 4), (1, 0, 3), (1, 4, 5)],
        "waiting for resources": [(1, 3, 4)],
    }


def test_setups_repairs_and_pauses_are_not_drawn_as_work():
    failures = {"uptime": 3, "repair": 1, "clock": "busy"}
    assert chart(one_machine({"A": (0, 4)}, failures=failures))["repair"] == [(0, 3, 4)]
    shifts = {"period": 10, "servers": {0: 1, 2: 0}, "at_end": "pause"}
    assert chart(one_machine({"A": (0, 3)}, shifts=shifts)) == {
        "A": [(0, 0, 2), (0, 10, 11)],
        "off duty": [(0, 2, 10)],
    }
    bars = chart(one_machine({"A": (0, 1), "B": (5, 1)}, setup=2))
    assert (bars["setup"][-1], bars["B"]) == ((0, 5, 7), [(0, 7, 8)])


def test_a_preempted_job_gives_up_its_lane():
    shop = one_machine({"A": (0, 4), "B": (1, 2)}, discipline="priority", preempt="resume")
    assert chart(shop) == {"A": [(0, 0, 1), (0, 3, 6)], "B": [(0, 1, 3)]}


def test_a_blocked_job_keeps_its_lane():
    shop = line(dist.Deterministic(1), [1, 5])
    shop.nodes["s2"]["buffer"] = 0
    shop.graph["arrivals"].clear()
    shop.add_arrivals("two", times=[0, 0])
    assert chart(shop)["blocked"] == [(0, 2, 6)]


def test_lanes_are_the_servers_that_the_trace_names():
    result = qnet.simulate(unloaded_by_one(), trace=True, seed=1)
    ax = plot.gantt(result.trace.assign(server=[7, 2]), ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["lathe 2", "lathe 7"]
    assert {round(bar.get_center()[1]): bar.get_width() for bar in ax.patches} == {0: 5, 1: 4}
    assert "include any setups" in ax.get_xlabel()


def test_work_is_coloured_by_unit_in_stripes():
    shop = one_machine({"A": (0, 4)})
    shop.add_resource("setter", 2)
    shop.nodes["saw"]["needs"] = ["setter", "setter"]
    assert chart(shop, resource="setter") == {"setter 1": [(-0.225, 0, 4)], "setter 2": [(0.225, 0, 4)]}
    with pytest.raises(qnet.ShopError, match='did you mean "setter"'):
        chart(shop, resource="seter")


@pytest.mark.parametrize("is_run", [True, False])
def test_the_graph_has_the_pools_and_marks_one_that_is_the_bottleneck(is_run):
    shop = tended()
    assert qnet.check(shop).bottleneck_kind == "resource"
    ax = plot.shop(shop, qnet.simulate(shop, jobs=2000, seed=1) if is_run else None, ax=Figure().subplots())
    rows = {text.get_text(): round(text.get_position()[1]) for text in ax.texts}
    marked = {round(box.get_center()[1]) for box in ax.patches if to_hex(box.get_edgecolor()) == RED}
    assert marked == {rows["operator"]} == {rows["1 unit · 80%"]} == {rows["at lathe"]}


@pytest.mark.parametrize(("service", "new"), [(None, 1.8 / 2.8), (1.5, 0.5), (0.9, 1)])
def test_flows_reach_each_station_of_a_step(service, new):
    shop = two_mills()
    shop.nodes["new"]["steps"]["part", 2]["service"] = dist.Deterministic(service or 1)
    network = compile_shop(shop)
    flows = flows_of(network, service and qnet.simulate(shop, jobs=2000, seed=1), 40)
    saw, *mills, wash = (flows.stations.index(station) + 1 for station in range(4))
    assert flows.between[saw, mills] == pytest.approx([new, 1 - new], abs=0.01)
    assert flows.between[mills, wash] == pytest.approx([new, 1 - new], abs=0.01)


def test_a_sweep_by_pool_has_a_curve_for_each():
    shop = tended()
    shop.add_resource("jig", 4)
    shop.nodes["lathe"]["needs"] = ["operator", "jig"]
    table = qnet.sweep(shop, {"resources.operator.units": [1, 2]}, by="resources", jobs=2000, seed=1)
    curves = plot.sweep(table, y="utilization", ax=Figure().subplots()).containers
    assert [curve.lines[0].get_ydata().astype(float).round(2).tolist() for curve in curves] == [
        [0.8, 0.4],
        [0.2, 0.2],
    ]
