import math

import numpy as np
import pytest
from feature_shops import closed, one_station, stationary
from scipy import special

import qnet
from qnet import dist
from qnet._analysis.methods import mva

E = dist.Exponential


def repairmen(machines, crew, repair=None, running=10):
    route = [("floor", running), ("repair", repair or E(1))]
    return closed(
        {"machine": machines}, {"machine": route}, floor={"servers": math.inf}, repair={"servers": crew}
    )


@pytest.mark.parametrize(("machines", "crew"), [(1, 1), (12, 1), (30, 3), (600, 50)])
def test_machine_repair_matches_its_birth_and_death_chain(machines, crew):
    chances = stationary((0,), lambda n: [((n + 1,), (machines - n) / 10), ((n - 1,), min(n, crew))])
    throughput = sum(p * min(n, crew) for (n,), p in chances.items())
    result = qnet.analyze(repairmen(machines, crew))
    assert (result.method, result.label) == ("mva", "exact")
    assert result.total["throughput"] == pytest.approx(throughput)
    assert result.wait == pytest.approx(machines / throughput - 11)
    assert result.total["wip"] == pytest.approx(machines)


def test_two_types_at_shared_and_pooled_servers_match_their_markov_chain():
    # A state counts the jobs of A and of B at the mill, and then at the saw. B also travels.
    def moves(a, b, c, d):
        mill, saw = (min(2 / max(a + b, 1), 1), 1 / max(c + d, 1))
        yield (a - 1, b, c + 1, d), a * mill / 1.5
        yield (a, b - 1, c, d + 1), b * mill / 4
        yield (a + 1, b, c - 1, d), c * saw
        yield (a, b, c, d - 1), d * saw / 0.5
        yield (a, b + 1, c, d), (3 - b - d) / 2

    routes = {
        "A": [("mill", dist.Lognormal(1.5, 3)), ("saw", 1)],
        "B": [qnet.Step("mill", 4, travel=2), ("saw", E(0.5))],
    }
    shop = closed({"A": 4, "B": 3}, routes, mill={"servers": 2, "discipline": "ps"}, saw={"discipline": "ps"})
    a, b, c, d = sum(p * np.array(state) for state, p in stationary((4, 3, 0, 0), moves).items())
    result = qnet.analyze(shop)
    assert result.label == "exact"
    assert list(result.steps["wip"]) == pytest.approx([a, c, b, d])


def job_shop(population):
    routes = {
        "A": [("a", E(1)), ("b", E(2), {"a": 0.2, "c": 0.8}), ("c", E(3))],
        "B": [("c", E(3)), ("d", E(1))],
        "C": [("d", E(1)), ("b", E(2))],
    }
    return closed(population, routes, a={}, b={"servers": 2}, c={"servers": 3}, d={})


def test_single_servers_match_the_recursion_of_mean_value_analysis():
    shop = job_shop({"A": 3, "B": 1, "C": 2})
    shop.nodes["b"]["servers"] = shop.nodes["c"]["servers"] = 1
    demand = np.array([[1.25, 2.5, 3, 0], [0, 0, 3, 1], [0, 2, 0, 1]])
    queues = {}
    for counts in np.ndindex(4, 2, 3):
        fewer = [tuple(np.subtract(counts, row)) for row in np.eye(3, dtype=int)]
        times = demand * (1 + np.array([queues.get(other, np.zeros(4)) for other in fewer]))
        throughput = counts / times.sum(axis=1)
        queues[counts] = throughput @ times
    result = qnet.analyze(shop, "mva")
    assert list(result.jobs["throughput"]) == pytest.approx(throughput)
    assert list(result.stations["wip"]) == pytest.approx(queues[3, 1, 2])


def test_past_the_stated_size_it_is_approximate_and_close(monkeypatch):
    shop = job_shop({"A": 12, "B": 8, "C": 5})
    exact = qnet.analyze(shop)
    monkeypatch.setattr(mva, "MOST_WORK", 100)
    rough = qnet.analyze(shop)
    assert (exact.label, rough.label) == ("exact", "approximate")
    assert "too large" in rough.notes[0]
    assert list(rough.jobs["throughput"]) == pytest.approx(list(exact.jobs["throughput"]), rel=0.05)


def takacs_utilization(machines, repair):
    """Of one repairman, with exponential running times of mean 10 (Takács 1962)."""
    counts = np.arange(1, machines)
    log_transform = -counts / 10 if repair.scv == 0 else -np.log1p(counts / 10 * repair.scv) / repair.scv
    logs = np.cumsum(np.log((machines - counts) / counts * -np.expm1(log_transform)) - log_transform)
    return 1 / (1 + 10 / machines * math.exp(-special.logsumexp([0, *logs])))


@pytest.mark.parametrize("machines", [2, 11, 40, 5000])
@pytest.mark.parametrize("repair", [dist.Deterministic(1), dist.Gamma(1, 9)])
def test_off_product_form_it_keeps_the_population_and_is_near_the_exact_utilization(machines, repair):
    result = qnet.analyze(repairmen(machines, 1, repair, E(10)))
    utilization = result.stations.loc["repair", "utilization"]
    assert result.label == "approximate"
    assert result.total["wip"] == pytest.approx(machines)
    assert utilization <= 1 + 1e-9
    assert utilization == pytest.approx(takacs_utilization(machines, repair), rel=0.05)


def test_mva_and_the_open_methods_each_name_the_other():
    with pytest.raises(qnet.UnsupportedError, match=r"closed shop .* use mva"):
        qnet.analyze(repairmen(3, 1), "qna")
    with pytest.raises(qnet.UnsupportedError, match=r"MVA is for a closed shop.* use qna"):
        qnet.analyze(one_station(0.5, 1), "mva")


@pytest.mark.parametrize(
    ("scv", "jobs", "warns"), [(0, 4, True), (0.1, 4, True), (0.5, 4, False), (0, 1, False)]
)
def test_nearly_constant_times_are_warned_of_where_jobs_can_meet(scv, jobs, warns):
    route = [(station, dist.Gamma(2, scv)) for station in "abcd"]
    shop = closed({"penny": jobs}, {"penny": route}, a={}, b={}, c={}, d={})
    assert ("nearly constant" in " ".join(qnet.analyze(shop).warnings)) == warns
