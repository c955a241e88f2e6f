"""Sweeps and robust studies of shops with the features of real ones."""

import math

import numpy as np
import pytest
from feature_shops import closed, mixed, one_station, scripted

import qnet
from qnet import dist, robust
from qnet._studies.parameters import editable, set_parameter

E = dist.Exponential
CHAIN = {"rates": [0.1, 0.3], "generator": [[-1, 1], [1, -1]]}
TIMES = np.random.default_rng(1).exponential(2, 40)
SHORT = {"jobs": 2000, "seed": 1}


def plant(s=None, terms=None, step=None, stream=None, **top):
    shifts = {"period": 24, "servers": {0: 2, 6.5: 1}}
    settings = {"failures": {"uptime": E(9), "repair": 1}, "setup": {"A": {"B": 0.5}}, "shifts": shifts}
    shop = qnet.Shop(**top)
    shop.add_station("s", **{"discipline": "priority", "batch": 2} | settings | (s or {}))
    delays = {"travel": E(1), "patience": 5} | (step or {})
    shop.add_job("A", [qnet.Step("s", E(1), **delays)], **{"priority": 1, "due": 6} | (terms or {}))
    shop.add_job("B", [("s", E(1))], priority=2)
    shop.add_arrivals("in", job={"A": 0.5, "B": 0.5}, **stream or {"rates": {0: 0.5, 8: 1}})
    return shop


@pytest.mark.parametrize(
    ("path", "value", "by_hand"),
    [
        ("stations.s.discipline", "spt", {"s": {"discipline": "spt"}}),
        ("stations.s.failures", None, {"s": {"failures": None}}),
        ("stations.s.failures.uptime.mean", 5, {"s": {"failures": {"uptime": E(5), "repair": 1}}}),
        ("stations.s.failures.repair", E(2), {"s": {"failures": {"uptime": E(9), "repair": E(2)}}}),
        (
            "stations.s.failures.clock",
            "calendar",
            {"s": {"failures": {"uptime": E(9), "repair": 1, "clock": "calendar"}}},
        ),
        ("stations.s.setup", 1, {"s": {"setup": 1}}),
        ("stations.s.setup.A.B.mean", 2, {"s": {"setup": {"A": {"B": 2}}}}),
        ("stations.s.setup.B.A", 2, {"s": {"setup": {"A": {"B": 0.5}, "B": {"A": 2}}}}),
        ("stations.s.batch.max", 4, {"s": {"batch": {"min": 2, "max": 4}}}),
        ("stations.s.batch.min", 1, {"s": {"batch": {"min": 1, "max": 2}}}),
        ("stations.s.shifts.servers.6.5", 3, {"s": {"shifts": {"period": 24, "servers": {0: 2, 6.5: 3}}}}),
        ("stations.s.shifts.period", 12, {"s": {"shifts": {"period": 12, "servers": {0: 2, 6.5: 1}}}}),
        ("jobs.A.priority", 3, {"terms": {"priority": 3}}),
        ("jobs.A.due.mean", 2, {"terms": {"due": 2}}),
        ("jobs.A.s.travel.rate", 4, {"step": {"travel": E(0.25)}}),
        ("jobs.A.1.patience", None, {"step": {"patience": None}}),
        ("arrivals.in.rates.8", 0.7, {"stream": {"rates": {0: 0.5, 8: 0.7}}}),
        ("arrivals.in.scale", 0.5, {"stream": {"rates": {0: 0.25, 8: 0.5}}}),
        ("arrivals.in.batch", 2, {"stream": {"rates": {0: 0.5, 8: 1}, "batch": 2}}),
        ("arrivals.in.interarrival", E(2), {"stream": {"interarrival": E(2)}}),
        ("arrivals.in.mmpp", CHAIN, {"stream": {"mmpp": CHAIN}}),
        ("arrivals.in.initial", 8, {"stream": {"initial": 8}}),
        ("wip_limit", 3, {"wip_limit": 3}),
    ],
)
@pytest.mark.slow_after_first
def test_a_path_gives_the_shop_that_was_built_by_hand(path, value, by_hand):
    base, options = plant(), {"until": 200, "seed": 1}
    before = qnet.simulate(base, **options).total
    row = qnet.sweep(base, {path: [value]}, methods=[], **options).iloc[0]
    expected = qnet.simulate(plant(**by_hand), **options).total
    assert row[expected.index].astype(float).equals(expected)
    assert not expected.equals(before)
    assert qnet.simulate(base, **options).total.equals(before)


@pytest.mark.parametrize(
    "stream", [{"interarrival": dist.Gamma(4, 2)}, {"mmpp": CHAIN}, {"times": [1, 4, 20]}]
)
def test_scale_multiplies_the_rate_of_any_stream(stream):
    shop = editable(plant(stream=stream))
    before = qnet.check(shop).jobs["throughput"].sum()
    set_parameter(shop, "arrivals.in.scale", 1.5)
    assert qnet.check(shop).jobs["throughput"].sum() == pytest.approx(1.5 * before)


def test_a_step_may_be_called_due():
    shop = scripted({"due": {}}, A=([0], [("due", 1)]))
    row = qnet.sweep(shop, {"jobs.A.due.service": [3], "jobs.A.due": [2]}, methods=[]).iloc[0]
    assert (row["flow_time"], row["lateness"]) == (3, 1)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("stations.s.servers", "the shifts set the servers there; vary shifts.servers.TIME"),
        ("stations.s.shifts.servers.noon", "the time at the end must be a number"),
        ("stations.s.failures.repairs", 'did you mean "repair"'),
        ("stations.s.setup.mean", "no job type to set up from"),
        ("jobs.B.s.travel.mean", "there is no travel to change"),
        ("arrivals.in.interarrival.mean", "the stream has rates in place of interarrival"),
        ("arrivals.in.rates.8.x", "must be a time"),
        ("population.A", "population stands in place of arrivals"),
    ],
)
def test_a_path_that_cannot_be_followed_says_why(path, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.sweep(plant(), {path: [1]})


def test_a_population_is_swept_by_mean_value_analysis():
    shop = closed({"A": 1}, {"A": [("a", E(1)), ("b", E(1))]}, a={}, b={})
    table = qnet.sweep(shop, {"population.A": [1, 2, 9]}, simulate=False)
    assert list(table["throughput"]) == pytest.approx([1 / 2, 2 / 3, 9 / 10])


def test_a_point_that_deadlocks_keeps_its_row():
    stations = {"a": {"buffer": 0}, "b": {"buffer": 0}}
    shop = scripted(stations, A=([0], [("a", 2), ("b", 1)]), B=([0], [("b", 3), ("a", 1)]))
    table = qnet.sweep(shop, {"stations.a.buffer": [0, 1]}, methods=[])
    assert list(table["wait"]) == [math.inf, 0]
    assert "deadlock at time 3" in table.loc[0, "note"]


def test_a_keyword_may_have_the_name_of_a_column():
    def build(servers):
        return one_station(0.5, 1, servers)

    table = qnet.sweep(build, {"servers": [1, 2]}, methods="qna", simulate=False, by="stations")
    assert list(table["servers"]) == list(table["servers_result"]) == [1, 2]


def failing(repair, rate=0.5):
    return one_station(rate, 1, failures={"uptime": E(10), "repair": repair})


def test_data_on_repairs_decide_which_fit_is_worst():
    data, fits = {"stations.s.failures.repair": TIMES}, robust.bootstrap(TIMES, 20, seed=1).fits
    row = robust.select({"one": failing(1)}, data, bootstraps=20, score="qna", **SHORT).table.loc["one"]
    waits = [((1 + law.mean / 10) ** 2 + law.moment(2) / 10) / (0.5 - law.mean / 20) for law in fits]
    assert row["fit"] == np.argmax(waits)
    assert row["wait"] == qnet.simulate(failing(fits[np.argmax(waits)]), **SHORT).wait


def test_the_fits_whose_repairs_overload_the_station_are_counted():
    rate = 1 / (1 + 1.05 * TIMES.mean() / 10)
    result = robust.input_uncertainty(
        failing(1, rate), {"stations.s.failures.repair": TIMES}, bootstraps=39, jobs=100, seed=1
    )
    overloads = [law.mean > 1.05 * TIMES.mean() for law in robust.bootstrap(TIMES, 39, seed=1).fits]
    assert list(np.isinf(result.table["wait"])) == overloads
    assert any(overloads)


def test_data_on_two_times_of_one_step_do_not_clash():
    data = {"jobs.A.s.travel": TIMES, "jobs.A.s.patience": TIMES[::-1], "stations.s.setup.A.B": TIMES / 9}
    row = robust.select({"one": plant()}, data, bootstraps=2, score="nominal", **SHORT).table.loc["one"]
    travel, patience, setup = (robust.fit(times, "gamma").best for times in data.values())
    by_hand = plant({"setup": {"A": {"B": setup}}}, step={"travel": travel, "patience": patience})
    assert row["wait"] == pytest.approx(qnet.simulate(by_hand, **SHORT).wait)


def test_a_shop_with_priorities_is_scored_by_its_analysis():
    shop = mixed([0.1, 0.1], [1, 2], discipline="priority")
    row = robust.select({"one": shop}, {"B": 3 * TIMES[::-1]}, bootstraps=20, score="qna", **SHORT).table.loc[
        "one"
    ]
    variants = [shop.copy() for _ in range(20)]
    for variant, law in zip(variants, robust.bootstrap(3 * TIMES[::-1], 20, seed=1).fits, strict=True):
        variant.add_arrivals("B", law, "B", replace=True)
    assert row["fit"] == np.argmax([qnet.analyze(variant).wait for variant in variants]) > 0


def test_gaps_replace_a_schedule_of_rates_only_if_asked_to():
    options = {"bootstraps": 2, "score": "nominal"} | SHORT
    with pytest.raises(qnet.ShopError, match=r'arrivals "in": it has rates.*"arrivals\.in\.interarrival"'):
        robust.select({"one": plant()}, {"in": TIMES}, **options)
    table = robust.select({"one": plant()}, {"arrivals.in.interarrival": TIMES}, **options).table
    by_hand = plant(stream={"interarrival": robust.fit(TIMES, "gamma").best})
    assert table.loc["one", "wait"] == qnet.simulate(by_hand, **SHORT).wait
    with pytest.raises(qnet.ShopError, match="that is not a time"):
        robust.select({"one": plant()}, {"stations.s.buffer": TIMES}, **options)


def test_a_schedule_costs_its_mean_servers_on_duty():
    shop = one_station(0.1, 1, shifts={"period": 24, "servers": {0: 3, 8: 0}})
    row = robust.select({"days": shop}, {"in": 5 * TIMES}, server_cost=7, score="nominal", **SHORT).table
    assert row.loc["days", "cost"] - row.loc["days", "wait"] == pytest.approx(7)


def test_size_refuses_what_it_cannot_search():
    with pytest.raises(qnet.UnsupportedError, match=r"step 1, patience: size cannot model .* use optimize"):
        robust.size(plant(), server_cost=1)
    with pytest.raises(qnet.UnsupportedError, match=r'not for "stations\.s\.failures\.repair"'):
        robust.size(failing(1), {"stations.s.failures.repair": TIMES}, server_cost=1, method="qna")
