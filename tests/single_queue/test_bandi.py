import heapq

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shops import mmm_wait, queue

import qnet
from qnet import bandi, dist
from qnet.bandi import Arrivals, Service


@pytest.mark.parametrize(
    ("servers", "rate", "budget", "tail", "expected"),
    [
        (1, 0.9, 1, 2, [6.1623, 10.0554, 10.0554, 10.1111]),
        (3, 2.7, 0.5, 2, [4.1667, 8.1392, 8.8941, 8.9457]),
        (1, 0.9, 1, 1.5, [8.9683, 32.9448, 97.0556, 97.1111]),
    ],
)
def test_worst_cases_give_the_reference_values(servers, rate, budget, tail, expected):
    sets = Arrivals(1 / rate, budget, tail), Service(1, 1, tail)
    ours = [
        *(bandi.worst_time(*sets, job, servers) for job in (10, 100, 10**5)),
        bandi.closed_form(*sets, servers),
    ]
    assert ours == pytest.approx(expected, abs=1e-4)


BUDGETS, TAILS = st.floats(0, 3), st.floats(1.1, 2)


@given(st.integers(1, 3), st.integers(1, 40), st.floats(0.2, 0.95), BUDGETS, BUDGETS, TAILS, TAILS)
def test_the_worst_path_attains_the_bound_and_the_closed_form_covers_it(
    servers, job, load, a, s, a_tail, s_tail
):
    sets = Arrivals(1 / (servers * load), a, a_tail), Service(1, s, s_tail)
    free = [0.0] * servers
    for row in bandi.worst_path(*sets, job, servers).itertuples():
        end = max(free[0], row.arrival) + row.service
        heapq.heapreplace(free, end)
    assert end - row.arrival == pytest.approx(bandi.worst_time(*sets, job, servers, negative_gaps=False))
    assert (
        end - row.arrival
        <= bandi.worst_time(*sets, job, servers) + 1e-9
        <= bandi.closed_form(*sets, servers) + 2e-9
    )


@pytest.mark.parametrize(
    ("servers", "load", "scvs", "published", "corrected"),
    [
        (1, 0.5, (1, 1), 2.475, 1.950),
        (1, 0.9, (1, 1), 5.759, 10.297),
        (3, 0.9, (1, 1), 2.698, 3.881),
        (10, 0.5, (1, 1), 2.053, 1.008),
        (3, 0.9, (0.25, 1), 2.096, 2.788),
        (3, 0.9, (4, 4), 7.513, 12.623),
    ],
)
def test_both_modes_at_one_station(servers, load, scvs, published, corrected):
    shop = queue(dist.Gamma(rate=servers * load, scv=scvs[0]), dist.Gamma(1, scvs[1]), servers)
    times = [qnet.analyze(shop, "rqna_bandi", **mode).flow_time for mode in ({"mode": "published"}, {})]
    assert times == pytest.approx([published, corrected], abs=6e-4)


def test_the_published_mode_with_a_heavy_tail():
    shop = queue(dist.Exponential(rate=0.9), dist.Exponential(1))
    result = qnet.analyze(shop, "rqna_bandi", mode="published", theta="pareto", tail=1.5)
    assert result.flow_time == pytest.approx(29.6, abs=0.05)


def test_unit_theta_gives_erlangs_wait():
    shop = queue(dist.Exponential(rate=2.7), dist.Exponential(1), 3)
    assert qnet.analyze(shop, "rqna_bandi", theta=(0, 1, 1)).wait == pytest.approx(mmm_wait(2.7, 1, 3))


def network():
    graph = nx.DiGraph()
    graph.add_node(1, service=dist.Exponential(rate=1.5), interarrival=dist.Exponential(rate=1))
    graph.add_node(2, service=dist.Exponential(rate=1.5), interarrival=dist.Exponential(rate=0.5))
    graph.add_node(3, service=dist.Exponential(rate=0.75), servers=2)
    graph.add_weighted_edges_from([(1, 2, 0.6), (1, 3, 0.4), (2, 3, 0.5), (3, 1, 0.2)], weight="probability")
    return graph


def test_both_modes_on_a_network():
    published, corrected = (qnet.analyze(network(), "rqna_bandi", mode=m) for m in ("published", "corrected"))
    assert [published.flow_time, corrected.flow_time] == pytest.approx([6.7332, 8.3071], abs=1e-4)
    assert list(corrected.details["arrival_scv"]) == pytest.approx([1, 1, 1])


def test_the_network_calculus_adds_and_thins_budgets():
    table = bandi.network_bounds(network(), deviations=1)
    assert list((table["throughput"] * table["arrival_budget"]) ** 2) == pytest.approx(
        [1.2791, 1.7674, 1.3953], abs=1e-4
    )
    rate, budget = table.loc[3, ["throughput", "arrival_budget"]]
    bound = rate * (budget + 4 / 3 / 2**0.5) ** 2 / (4 * (1 - rate / 1.5)) + 2 / rate
    assert table.loc[3, "system_time_bound"] == pytest.approx(bound)


def test_the_heaviest_tail_that_can_reach_a_station_governs_it():
    graph = network()
    graph.remove_edge(3, 1)
    graph.nodes[2]["interarrival"] = dist.Pareto(shape=1.5, mean=2)
    with pytest.raises(qnet.ShopError, match='arrivals "job 2": its time has infinite variance'):
        bandi.network_bounds(graph)
    table = bandi.network_bounds(graph, arrivals={"job 2": (4, 1.5)})
    assert list(table["arrival_tail"]) == [2, 1.5, 1.5]
    assert list(table["throughput"] * table["arrival_budget"]) == pytest.approx([2, 2, 4 ** (1 / 3)])


def test_calibration_recovers_the_theta_that_is_exact_for_mg1():
    scvs = [(1, 0), (1, 0.5), (1, 1), (1, 2)]
    fit = bandi.calibrate(servers=[1], utilizations=[0.3, 0.5, 0.7], scvs=scvs, jobs=200_000)
    noise = (fit.queues["simulated_ci"] / fit.queues["simulated"]).mean()
    assert fit.error <= fit.held_out_error < noise
    assert np.allclose(fit.theta, [0, 1, 1], atol=5 * noise)
