"""Each formula for a real shop, against a closed form worked by hand or a Markov chain solved here."""

import math

import numpy as np
import pytest
from feature_shops import mixed, one_station, stationary
from shops import line, mmm_wait

import qnet
from qnet import dist
from qnet._analysis.reduction.effective import with_effective_service
from qnet._network.compile import compile_shop
from qnet._network.features import features

E = dist.Exponential
BREAKS = {"uptime": E(10), "repair": dist.Uniform(0, 4)}
EXACT_METHODS = ["qna", "rqna", "sbd", "exact"]


def analyzed(shop, method=None, label="exact"):
    result = qnet.analyze(shop, method)
    assert result.label == label
    return result


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(("clock", "idle_repair", "down"), [("busy", 0, 0.1), ("calendar", 4 / 3 / 6, 1 / 6)])
def test_breakdowns_give_the_completion_time_wait(method, clock, idle_repair, down):
    row = analyzed(one_station(0.5, 1, failures=BREAKS | {"clock": clock}), method).stations.loc["s"]
    wait = 0.5 * (1.2**2 + 0.1 * 16 / 3) / (2 * (1 - 0.6)) + idle_repair
    assert [row["wait"], row["flow_time"]] == pytest.approx([wait, wait + 1.2])
    shares = row[["utilization", "working", "setup", "down", "blocked", "idle"]]
    assert list(shares) == pytest.approx([0.5, 0.5, 0, down, 0, 0.5 - down])


def test_breakdowns_at_several_exponential_servers_match_their_markov_chain():
    def moves(jobs, down):
        working = min(jobs, 3) - down
        yield (jobs + 1, down), 1.5 * (jobs < 300)
        yield from [
            ((jobs - 1, down), working),
            ((jobs, down + 1), working / 50),
            ((jobs, down - 1), down / 5),
        ]

    waiting = sum(p * max(jobs - 3, 0) for (jobs, _), p in stationary((0, 0), moves).items())
    shop = one_station(1.5, E(1), 3, failures={"uptime": E(50), "repair": E(5)})
    assert analyzed(shop, label="approximate").wait == pytest.approx(waiting / 1.5)


def test_uptimes_that_are_not_exponential_make_the_wait_approximate():
    shop = one_station(0.5, 1, failures=BREAKS | {"uptime": 10})
    assert analyzed(shop, label="approximate").wait < qnet.analyze(one_station(0.5, 1, failures=BREAKS)).wait


def test_a_setup_is_charged_when_the_job_before_was_of_another_type():
    result = analyzed(mixed([0.1, 0.3], [1, 1], setup={"A": {"B": 2}, "B": {"A": 1}}), label="approximate")
    # A follows B with chance 3/4, and takes 2 in all; B follows A with chance 1/4, and takes 3.
    load, squares = 0.1 * 1.75 + 0.3 * 1.5, 0.1 * (0.25 + 0.75 * 4) + 0.3 * (0.75 + 0.25 * 9)
    wait = squares / (2 * (1 - load))
    assert list(result.jobs["flow_time"]) == pytest.approx([wait + 1.75, wait + 1.5])
    assert list(result.stations.loc["s", ["working", "setup"]]) == pytest.approx([0.4, load - 0.4])


def test_setups_that_overload_a_station_are_named():
    with pytest.raises(qnet.UnstableError, match=r'station "s": utilization is 1.2 .* counting setups'):
        qnet.analyze(mixed([0.4, 0.4], [1, 1], setup=1))


def test_the_effective_shop_is_plain_and_never_exponential_by_accident():
    # Completion times of mean 2 and variance 4.
    network = compile_shop(one_station(0.2, 1, failures={"uptime": E(4), "repair": 4}))
    effective = with_effective_service(network)
    (service,) = effective.service
    assert [service.mean, service.scv] == pytest.approx([2, 1])
    assert not service._memoryless
    assert not features(effective)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_priorities_follow_cobham(method):
    result = analyzed(mixed([0.2, 0.1, 0.1], [1, E(2), 3], discipline="priority"), method)
    residual = (0.2 * 1 + 0.1 * 8 + 0.1 * 9) / 2
    waits = [residual / 0.8, residual / (0.8 * 0.6), residual / (0.6 * 0.3)]
    assert list(result.jobs["wait"]) == list(result.steps["wait"]) == pytest.approx(waits)
    assert result.stations.loc["s", "wait"] == pytest.approx(np.dot([0.5, 0.25, 0.25], waits))


def test_preemptive_resume_hides_the_lower_class_from_the_higher():
    result = analyzed(mixed([0.2, 0.2], [1, E(2)], discipline="priority", preempt="resume"))
    low = 2 / 0.8 + (0.2 * 1 + 0.2 * 8) / 2 / (0.8 * 0.4)
    assert list(result.jobs["flow_time"]) == pytest.approx([1 + 0.1 / 0.8, low])


@pytest.mark.parametrize("preempt", [None, "resume", "resample"])
def test_priorities_at_several_exponential_servers_are_exact(preempt):
    waits = analyzed(mixed([1, 1.4], [E(1), E(1)], 3, discipline="priority", preempt=preempt)).jobs["wait"]
    everyone = mmm_wait(2.4, 1, 3)
    high = mmm_wait(1, 1, 3) if preempt else everyone * 0.2 / (1 - 1 / 3)
    assert list(waits) == pytest.approx([high, (2.4 * everyone - high) / 1.4])


@pytest.mark.parametrize(("order", "growth"), [("lifo", 1 / 0.5), ("random", 1 / 0.75)])
def test_lifo_and_random_order_keep_the_mean_and_widen_the_spread(order, growth):
    result = analyzed(one_station(0.5, E(1), discipline=order))
    assert list(result.stations.loc["s", ["wait", "wait_sd"]]) == pytest.approx(
        [1, math.sqrt(4 * growth - 1)]
    )
    assert result.labels["stations"].loc["s", "wait_sd"] == "exact"


@pytest.mark.parametrize("servers", [1, 3])
def test_processor_sharing_stretches_every_service_alike_whatever_its_law(servers):
    shop = mixed([0.2 * servers, 0.1 * servers], [1, dist.Lognormal(4, 5)], servers, discipline="ps")
    stretch = mmm_wait(0.6 * servers, 1, servers)
    assert list(analyzed(shop).jobs["wait"]) == pytest.approx([stretch, 4 * stretch])


def test_product_form_carries_on_past_processor_sharing_and_travel_but_not_past_priorities():
    shop = mixed([0.2, 0.3], [2, 1], discipline="ps")
    shop.add_station("next")
    for job in "AB":
        shop.add_job(
            job, [*shop.route(job), qnet.Step("next", E(1), travel=dist.Uniform(1, 5))], replace=True
        )
    result = analyzed(shop)
    assert result.stations.loc["next", "wait"] == pytest.approx(1)
    assert result.jobs.loc["A", "flow_time"] == pytest.approx(2 / 0.3 + 3 + 2)
    assert result.total["wip"] == pytest.approx(result.stations["wip"].sum() + 0.5 * 3)
    shop.nodes["s"]["discipline"] = "priority"
    assert list(qnet.analyze(shop).labels["stations"]["wait"]) == ["exact", "approximate"]
    with pytest.raises(qnet.UnsupportedError, match=r'station "next": no exact solution .* priorities'):
        qnet.analyze(shop, "exact")


@pytest.mark.parametrize(("rate", "servers", "places"), [(0.8, 1, 3), (2, 2, 4), (9, 3, 40), (2.5, 3, 0)])
def test_a_finite_buffer_gives_mmmk(rate, servers, places):
    room = servers + places
    chances = stationary((0,), lambda n: [((n + 1,), rate * (n < room)), ((n - 1,), min(n, servers))])
    lost, waiting = chances[room,], sum(p * max(n - servers, 0) for (n,), p in chances.items())
    result = analyzed(one_station(rate, E(1), servers, buffer=places), "exact")
    delayed = sum(chances[n,] for n in range(servers, room)) / (1 - lost)
    row = result.stations.loc["s", ["lost", "throughput", "queue_length", "wait_probability"]]
    assert list(row) == pytest.approx([lost, rate * (1 - lost), waiting, delayed])
    assert result.total["lost"] == pytest.approx(lost)
    assert result.flow_time == pytest.approx(1 + waiting / (rate * (1 - lost)))


def test_a_vast_buffer_is_as_none_or_else_sheds_the_overload():
    assert analyzed(one_station(0.5, E(1), buffer=10**9)).wait == pytest.approx(1)
    assert analyzed(one_station(4, E(1), buffer=10**9)).total["lost"] == pytest.approx(0.75)


def test_erlang_loss_holds_for_any_law_and_thins_the_flow_downstream():
    shop = line(E(rate=2), [dist.Lognormal(1, 3), E(0.6)], [2, 1])
    shop.nodes["s1"]["buffer"] = 0
    result = qnet.analyze(shop)
    assert list(result.stations["lost"]) == pytest.approx([0.4, 0])
    assert list(result.stations["utilization"]) == pytest.approx([0.6, 0.72])
    assert list(result.labels["stations"]["wait"]) == ["exact", "approximate"]
    assert list(result.labels["stations"]["throughput"]) == ["exact", "exact"]


def test_the_flow_time_of_a_job_type_is_that_of_the_jobs_that_finish():
    shop = line(E(rate=1), [3, 1], [math.inf, 1])
    shop.nodes["s2"].update(buffer=0, when_full="reject")
    total = qnet.analyze(shop).total[["lost", "throughput", "flow_time", "flow_time_sd", "wip"]]
    assert list(total) == pytest.approx([0.5, 0.5, 4, 0, 3.5])


def test_a_buffer_with_constant_service_is_close_to_its_embedded_chain():
    lost = analyzed(one_station(0.8, 1, buffer=1), label="approximate").total["lost"]
    assert lost == pytest.approx(1 - 1 / (math.exp(-0.8) + 0.8), rel=0.1)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_batch_arrivals_give_the_compound_poisson_wait(method):
    shop = one_station(0.2, dist.Gamma(1, 0.5))
    shop.add_arrivals("in", E(rate=0.2), batch=dist.Discrete([1, 5], [0.5, 0.5]), replace=True)
    ahead = (13 / 3 - 1) / 2
    assert analyzed(shop, method).wait == pytest.approx((0.6 * 1.5 / 2 + ahead) / 0.4)


@pytest.mark.parametrize(("rate", "servers", "least", "most"), [(2, 1, 1, 4), (2, 1, 3, 3), (6, 3, 2, 4)])
def test_batch_service_matches_its_markov_chain(rate, servers, least, most):
    def started(busy, waiting):
        can_start = busy < servers and waiting >= least
        return (busy + 1, max(waiting - most, 0)) if can_start else (busy, waiting)

    def moves(busy, waiting):
        return [(started(busy, waiting + 1), rate * (waiting < 200)), (started(busy - 1, waiting), busy)]

    busy, waiting = sum(p * np.array(state) for state, p in stationary((0, 0), moves).items())
    row = analyzed(one_station(rate, E(1), servers, batch={"min": least, "max": most})).stations.loc["s"]
    assert list(row[["utilization", "queue_length", "wip"]]) == pytest.approx(
        [busy / servers, waiting, waiting + rate]
    )


def test_each_family_waits_for_its_own_batch_to_form():
    shop = mixed([0.5, 2], [1, 2], math.inf, batch={"min": 3, "same": "job"})
    assert list(qnet.analyze(shop).jobs["flow_time"]) == pytest.approx([1 / 0.5 + 1, 1 / 2 + 2])


def test_due_dates_of_mm1_follow_from_its_exponential_flow_time():
    shop = mixed([0.25, 0.25], [E(1), E(1)])
    shop.add_job("A", shop.route("A"), due=3, replace=True)
    result, late = qnet.analyze(shop), math.exp(-1.5)
    for row in (result.jobs.loc["A"], result.total):
        assert list(row[["on_time", "lateness", "tardiness"]]) == pytest.approx([1 - late, -1, 2 * late])
    assert result.jobs.loc["B", ["on_time", "lateness", "tardiness"]].isna().all()
    shop.add_job("A", shop.route("A"), due=E(3), replace=True)
    assert qnet.analyze(shop).total["on_time"] == pytest.approx(0.6, rel=1e-4)


def test_modulated_arrivals_go_to_rqna_which_sees_how_fast_they_switch():
    def shop(switching):
        modulated = one_station(1, E(0.8))
        chain = {"rates": [0.5, 1.5], "generator": [[-switching, switching], [switching, -switching]]}
        modulated.add_arrivals("in", mmpp=chain, replace=True)
        return modulated

    def moves(jobs, state):
        return [
            ((jobs + 1, state), (0.5 + state) * (jobs < 400)),
            ((jobs - 1, state), 1.25 * (jobs > 0)),
            ((jobs, 1 - state), 0.1),
        ]

    waiting = sum(p * max(jobs - 1, 0) for (jobs, _), p in stationary((0, 0), moves).items())
    result = analyzed(shop(0.1), label="approximate")
    # Robust queueing's formula, on this stream's index of dispersion in closed form.
    time = np.geomspace(0.1, 1000, 10_000)
    dispersion = 1 + 2.5 * (1 + np.expm1(-0.2 * time) / (0.2 * time))
    workload = np.max(0.8 * np.sqrt(2 * time * (dispersion + 1)) - 0.2 * time)
    assert (result.method, result.wait) == ("rqna", pytest.approx(workload / 0.8 - 0.8, rel=1e-3))
    assert waiting < result.wait < 1.11 * waiting  # the formula's own error
    assert qnet.analyze(shop(1000)).wait == pytest.approx(3.2, rel=1e-3)
    with pytest.raises(qnet.UnsupportedError, match=r"Markov-modulated .* use rqna"):
        qnet.analyze(shop(0.1), "qna")
