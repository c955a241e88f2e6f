import math

import networkx as nx
import pytest
from scipy import stats
from shops import jackson, mmm_wait, queue

import qnet
from qnet import dist
from qnet.dist._changes import changed

MM1 = queue(dist.Exponential(1), dist.Exponential(0.5))


def test_a_grid_gives_a_row_for_each_point_and_method():
    grid = {"stations.s1.servers": [1, 2], "arrivals.orders.interarrival.rate": [1, 1.5]}
    table = qnet.sweep(MM1, grid, jobs=50_000, seed=1)
    assert list(table["method"]) == ["simulation", "spectral", "qna", "rqna"] * 4
    assert list(table["label"]) == ["simulated", "exact", "exact", "exact"] * 4
    exact = [mmm_wait(rate, 0.5, servers) for servers in (1, 2) for rate in (1, 1.5)]
    assert list(table.query("method == 'qna'")["wait"]) == pytest.approx(exact)
    assert table.loc[0, "wait"] == qnet.simulate(MM1, jobs=50_000, seed=table.attrs["seed"]).wait
    assert MM1.nodes["s1"]["servers"] == 1


@pytest.mark.parametrize(
    ("shop", "path", "value", "station", "utilization"),
    [
        (qnet.example("law_job_shop"), "jobs.A.s5.service.mean", 0.25, "s5", 0.5),
        (qnet.example("law_job_shop"), ("jobs", "A", 4, "service"), 0.25, "s5", 0.5),
        (qnet.example("law_job_shop"), "stations.s5.service", 0.1, "s5", 0.2),
        (qnet.example("law_job_shop"), "arrivals.orders.job.B", 0.6, "s5", 0.64),
        (qnet.example("rework_loop"), "jobs.board.test.next.repair", 0, "test", 0.7),
        (qnet.example("rework_loop"), "jobs.board.assemble.service.high", 24, "assemble", 0.8),
        (nx.relabel_nodes(MM1, {"s1": "cell 1.2"}), "stations.cell 1.2.servers", 2, "cell 1.2", 0.25),
        (jackson()[0], "arrivals.b.interarrival.rate", 0.86, "a", 0.5 * 1.086 / 0.86),
    ],
)
def test_any_parameter_can_be_named(shop, path, value, station, utilization):
    table = qnet.sweep(shop, {path: [value]}, methods="qna", simulate=False, by="stations")
    assert table.set_index("station").loc[station, "utilization"] == pytest.approx(utilization)


@pytest.mark.parametrize(
    "law",
    [
        dist.Gamma(1, sd=2),
        dist.Lognormal(mu=0, sigma=1),
        dist.Normal(mu=1, sigma=1),
        dist.Triangular(1, 2, 7),
        dist.Pareto(shape=2, scale=1, high=9),
        dist.Hyperexponential(probabilities=[0.5, 0.5], rates=[1, 3]),
        dist.Empirical([1, 2, 5]),
        dist.PhaseType([1, 0], [[-3, 2], [0, -1]]),
        dist.parse(stats.gamma(2, loc=1)),
    ],
    ids=repr,
)
def test_a_new_mean_keeps_the_shape(law):
    twice = changed(law, "mean", 2 * law.mean)
    assert [twice.mean, twice.scv, twice.moment(3)] == pytest.approx(
        [2 * law.mean, law.scv, 8 * law.moment(3)]
    )


def test_a_function_can_build_each_shop():
    def build(scv):
        return queue(dist.Exponential(1), dist.Gamma(0.5, scv))

    by_path = qnet.sweep(build(1), {"stations.s1.service.scv": [0, 3]}, methods="exact", simulate=False)
    built = qnet.sweep(build, {"scv": [0, 3]}, methods="exact", simulate=False)
    assert list(built["wait"]) == list(by_path["wait"]) == pytest.approx([0.25, 1])


def test_a_point_with_no_answer_keeps_its_rows_and_says_why():
    with pytest.warns(qnet.ShopWarning, match='see the column "note"'):
        overloaded = qnet.sweep(MM1, {"stations.s1.service.mean": [2]}, methods="qna")
    assert list(overloaded["wait"]) == [math.inf] * 2
    assert overloaded["note"].str.contains("3 servers would do").all()
    table = qnet.sweep(MM1, {"stations.s1.discipline": ["spt"]}, methods="qna", jobs=2000)
    simulated, refused = table.to_dict("records")
    assert simulated["wait"] > 0
    assert 'cannot model the discipline "spt"' in refused["note"]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"stations.s7.servers": [1]}, 'no station "s7"; did you mean "s1"'),
        ({"stations.s1.server": [1]}, 'did you mean "servers"'),
        ({"stations.s1.servers": [1, 0]}, "at least 1"),
        ({"stations.s1.servers.x": [1]}, "nothing can follow"),
        ({"stations.s1.service.scv": [2]}, "always has scv 1"),
        ({"stations.s1.servers": 3}, "needs a list"),
        ({"jobs.part.s1.next.exit": [0.5]}, "no probabilities to vary"),
        ({}, "values must map"),
    ],
)
def test_bad_input_is_named_before_anything_runs(values, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.sweep(MM1, values, jobs=1e11)


def test_the_default_methods_leave_out_those_that_are_slow_on_a_large_shop():
    def line(stations):
        shop = qnet.Shop()
        for station in range(stations):
            shop.add_station(station)
        shop.add_job("part", [(station, dist.Exponential(0.5)) for station in range(stations)])
        shop.add_arrivals("orders", dist.Exponential(1))
        return shop

    table = qnet.sweep(line, {"stations": [2, 301]}, simulate=False)
    assert list(table["method"]) == ["qna", "qna"]
    assert list(table["wait"]) == pytest.approx([1, 150.5])
