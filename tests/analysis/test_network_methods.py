import math

import networkx as nx
import numpy as np
import pytest
from shops import erlang_job_shop, feedback_network, jackson, line, mmm_wait, queue

import qnet
from qnet import dist
from qnet._analysis.dispersion_equations import arrival_weight
from qnet._analysis.methods import rqna


def waits(shop, method, **options):
    return list(qnet.analyze(shop, method, **options).stations["wait"])


@pytest.mark.parametrize(
    ("shop", "method", "options", "expected"),
    [
        (feedback_network(), "rqna", {}, [1.606, 10.406, 1.655]),
        (feedback_network(), "rqna", {"eliminate_feedback": False}, [1.606, 33.77, 1.655]),
        (feedback_network(), "qnet", {}, [1.475, 10.52, 1.560]),
        (feedback_network(), "sbd", {"groups": [[2], [1, 3]]}, [1.471, 10.406, 1.585]),
        (feedback_network(), "sbd", {}, [1.471, 10.406, 1.585]),
        (erlang_job_shop(), "qnet", {}, [0.198, 0.952, 0.209, 0.369, 1.050]),
        (erlang_job_shop(), "whitt_general", {}, [0.222, 0.975, 0.243, 0.364, 1.105]),
    ],
)
def test_reference_values(shop, method, options, expected):
    assert waits(shop, method, **options) == pytest.approx(expected, abs=6e-4, rel=2e-4)


@pytest.mark.parametrize(
    ("arrival_scv", "service_scv", "factor"),
    [(1, 0, 1.0340), (0.5, 0.5, 0.8827), (4, 1, 1.0314), (1, 4, 0.9194), (0, 1, 0.8071)],
)
def test_whitts_general_factor(arrival_scv, service_scv, factor):
    shop = queue(dist.Gamma(rate=3.2, scv=arrival_scv), dist.Gamma(1, service_scv), 4)
    assert waits(shop, "whitt_general")[0] / waits(shop, "whitt_heavy")[0] == pytest.approx(factor, abs=1e-4)


@pytest.mark.parametrize("departures", ["whitt", "bitran_tirupati"])
def test_class_departures_keep_poisson_flows_poisson(departures):
    shop = line(dist.Exponential(4), [dist.Exponential(0.5), dist.Exponential(2)])
    shop.add_job("other", [("s1", dist.Exponential(0.5))])
    shop.add_arrivals("more", dist.Exponential(1), "other")
    assert waits(shop, "qna", departures=departures) == pytest.approx([mmm_wait(1.25, 0.5, 1), 2])


def test_class_departures_follow_a_small_regular_type_past_a_shared_station():
    shop = line(5, [0.5, 4.5])
    shop.add_job("other", [("s1", 0.5)])
    shop.add_arrivals("more", dist.Exponential(rate=0.8), "other")
    scvs = {
        rule: qnet.analyze(shop, "qna", departures=rule).details.loc["s2", "arrival_scv"]
        for rule in ("whitt", "bitran_tirupati", "aggregate")
    }
    # By hand: 0.2 × 0.4² / 0.8, and 0.2 cd² + 0.2 × 0.8 with a merging weight of 0.68.
    assert scvs["whitt"] == pytest.approx(0.04)
    assert scvs["bitran_tirupati"] == pytest.approx(0.2 * (0.75 * (0.32 + 0.68 * 0.8) + 0.25 * 0.2) + 0.16)
    assert scvs["aggregate"] > 0.9


def test_the_weight_of_arrivals_in_departures():
    assert list(arrival_weight(np.array([0, 0.1, 1, 10, np.inf]))) == pytest.approx(
        [0, 0.2898, 0.6666, 0.95, 1], abs=1e-4
    )


def test_rqna_restores_a_stream_that_splits_and_rejoins():
    graph = nx.DiGraph([(0, 1, {"probability": 0.5}), (0, 2, {"probability": 0.5}), (1, 3), (2, 3)])
    graph.add_nodes_from(range(4), service=dist.Exponential(0.5))
    graph.nodes[0]["interarrival"] = dist.Hyperexponential(1, 8)
    assert list(qnet.analyze(graph, "rqna").details["long_run_dispersion"]) == pytest.approx([8, 4.5, 4.5, 8])


def test_rqna_is_exact_at_the_busiest_station_of_a_jackson_network():
    graph, exact = jackson()
    assert qnet.analyze(graph, "rqna").stations.loc["b", "wait"] == pytest.approx(exact["b"])


def test_rqnas_short_cuts_for_large_shops_stay_near_the_full_answer(monkeypatch):
    shop = erlang_job_shop()
    full = waits(shop, "rqna")
    monkeypatch.setattr(rqna, "_LARGEST_IN_FULL", 3)
    monkeypatch.setattr(rqna, "_KEPT_BEYOND", 4)
    result = qnet.analyze(shop, "rqna")
    assert list(result.stations["wait"]) == pytest.approx(full, rel=0.1)
    assert "kept 4 stations" in result.notes[0]


def test_rqna_solves_a_long_line():
    shop = line(dist.Hyperexponential(1, 8), [dist.Exponential(0.6)] * 160)
    result = waits(shop, "rqna")
    assert [*result[:3], result[-1]] == pytest.approx([3.948, 1.587, 0.986, 0.9], rel=0.01)


@pytest.mark.parametrize("method", ["qnet", "sbd"])
def test_brownian_methods_are_exact_in_product_form_with_delays_and_types(method):
    graph, exact = jackson()
    assert waits(graph, method) == pytest.approx(list(exact.values()))
    shop = line(dist.Exponential(2), [dist.Exponential(0.5), 7, dist.Exponential(1)], [1, math.inf, 2])
    shop.add_job("back", [("s3", dist.Exponential(1)), ("s1", dist.Exponential(0.5))])
    shop.add_arrivals("more", dist.Exponential(1), "back")
    assert waits(shop, method) == pytest.approx([mmm_wait(1.5, 0.5, 1), 0, mmm_wait(1.5, 1, 2)])


def test_qnet_warns_where_its_expansion_has_not_converged():
    with pytest.warns(qnet.ShopWarning, match='not converged at .*"s9"'):
        qnet.analyze(qnet.example("bottleneck_line"), "qnet")


@pytest.mark.parametrize("method", ["qnet", "sbd"])
def test_an_expansion_that_is_too_large_is_refused(method):
    with pytest.raises(qnet.UnsupportedError, match="40 stations together, in 135,751 terms"):
        qnet.analyze(line(dist.Exponential(1), [dist.Exponential(0.5)] * 40), method)


@pytest.mark.slow
def test_rq_takes_recorded_times_or_a_known_dispersion():
    gaps = dist.Hyperexponential(1, 8)
    shop = queue(dist.Exponential(1), dist.Exponential(0.6))
    known = qnet.analyze(shop, "rq", arrivals={"s1": qnet.idc.renewal(gaps)})
    assert (known.wait, known.notes, known.label) == (pytest.approx(3.948, abs=1e-3), (), "approximate")
    records = [np.cumsum(gaps.sample(np.random.default_rng(seed), 200_000)) for seed in range(8)]
    estimates = [waits(shop, "rq", arrivals={"s1": times})[0] for times in records]
    assert abs(np.mean(estimates) - 3.948) < 4 * np.std(estimates, ddof=1) / math.sqrt(8) < 0.2
    with pytest.warns(qnet.ShopWarning, match="have rate 60"):
        qnet.analyze(shop, "rq", arrivals={"s1": qnet.idc.renewal(1 / 60)})


def test_rq_warns_of_feedback():
    with pytest.warns(qnet.ShopWarning, match='Jobs return to "test", "repair"'):
        qnet.analyze(qnet.example("rework_loop"), "rq", jobs=2000)
