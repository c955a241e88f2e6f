"""Analysis of real shops against their simulation, and what it refuses."""

import math

import numpy as np
import pytest
from feature_shops import closed, mixed, one_station
from hypothesis import given, settings
from hypothesis import strategies as st
from shops import covers, lightened, line, random_shops

import qnet
from qnet import dist
from qnet._analysis.analyze import METHODS

E = dist.Exponential
BREAKS = {"uptime": E(10), "repair": dist.Uniform(0, 4)}
BY_CALENDAR = BREAKS | {"clock": "calendar"}
CHAIN = {"rates": [0.1, 0.3], "generator": [[-1, 1], [1, -1]]}


def arriving(shop, **stream):
    shop.add_arrivals("in", replace=True, **stream)
    return shop


def in_batches(shop):
    for name, rate in [("A", 0.1), ("B", 0.05)]:
        shop.add_arrivals(name, E(rate=rate), name, batch=dist.Discrete([1, 3], [0.5, 0.5]), replace=True)
    return shop


def second_station(**rules):
    shop = line(E(rate=0.5), [E(1), E(1)])
    shop.nodes["s2"].update(rules)
    return shop


def with_step(**fields):
    shop = one_station(0.5, 1)
    shop.add_job("part", [qnet.Step("s", E(1), **fields)], replace=True, due=4)
    return shop


def loop(**rules):
    routes = {"A": [("a", E(1)), qnet.Step("b", E(3), travel=2)], "B": [("b", E(3), {"b": 0.3, "exit": 0.7})]}
    return closed({"A": 4, "B": 2}, routes, a=rules, b={"servers": 3})


EXACT_SHOPS = {
    "busy clock": one_station(0.5, 1, failures=BREAKS),
    "priorities and a calendar clock": mixed(
        [0.2, 0.1], [1, E(2)], discipline="priority", failures=BY_CALENDAR
    ),
    "preemption": mixed([0.2, 0.1, 0.1], [1, E(2), 2], discipline="priority", preempt="resume"),
    "preemption at two servers": mixed([0.6, 0.7], [E(1), E(1)], 2, discipline="priority", preempt="resume"),
    "lifo": mixed([0.2, 0.1], [1, E(2)], discipline="lifo"),
    "sharing": mixed([0.4, 0.3], [1, dist.Gamma(3, 2)], 2, discipline="ps"),
    "sharing with a buffer": mixed([0.4, 0.5], [1, 3], 2, discipline="ps", buffer=2),
    "a buffer downstream": second_station(buffer=1, when_full="reject"),
    "batch arrivals of two types": in_batches(mixed([1, 1], [1, E(3)])),
    "batch service": one_station(3, E(1), 2, batch={"min": 2, "max": 4}),
    "travel and due dates": with_step(travel=dist.Uniform(0, 2)),
    "closed": loop(),
}


def columns(table):
    return [column for column in table if not column.endswith("_ci")]


@pytest.mark.parametrize("name", EXACT_SHOPS)
@pytest.mark.slow_after_first
def test_every_figure_labelled_exact_is_what_simulation_finds(name):
    analysis, run = qnet.analyze(EXACT_SHOPS[name]), qnet.simulate(EXACT_SHOPS[name], jobs=100_000, seed=1)
    assert set(analysis.labels["stations"]["wait"]) == {"exact"}
    for table in ("stations", "steps", "jobs"):
        ours, simulated, labels = getattr(analysis, table), getattr(run, table), analysis.labels[table]
        assert list(ours) == columns(simulated)
        for column in (column for column in labels if f"{column}_ci" in simulated):
            for row in labels.index[labels[column] == "exact"]:
                estimate, half_width = simulated.loc[row, [column, f"{column}_ci"]]
                # Some 600 figures are checked, so each gets a wider berth.
                assert covers(estimate, 1.25 * half_width + 1e-9, ours.loc[row, column]), (table, row, column)


@pytest.mark.parametrize(
    "shop",
    [
        mixed([0.2, 0.2], [1, E(1)], setup=1),
        mixed([0.6, 0.5, 0.4], [1, E(1), 1.5], 3, setup=1),
        one_station(
            4, dist.Gamma(1, 0.5), 6, failures={"uptime": E(200), "repair": E(20), "clock": "calendar"}
        ),
        mixed([0.5, 0.4], [1, dist.Gamma(3, 0.5)], 3, discipline="priority", preempt="resume"),
        one_station(1.8, dist.Gamma(1, 0.4), 2, buffer=3),
        one_station(5, dist.Gamma(1, 0.2), 2, batch={"min": 2, "max": 4}),
        arriving(one_station(1, dist.Gamma(1, 0.5), 3), interarrival=E(2), batch=4),
        loop(failures=BREAKS),
    ],
    ids=["setups", "pooled setups", "failures", "preemption", "buffer", "batches", "arrivals", "closed"],
)
def test_an_approximate_wait_is_within_a_fifth_of_the_simulated(shop):
    analysis, run = qnet.analyze(shop), qnet.simulate(shop, jobs=100_000, seed=1)
    assert analysis.label == "approximate"
    assert covers(run.wait, run.wait_ci + 0.1 * run.wait, analysis.wait)


@pytest.mark.parametrize(
    ("shop", "words"),
    [
        (second_station(buffer=1), 'station "s2": QNA cannot model blocking'),
        (second_station(shifts={"period": 2, "servers": {0: 2, 1: 0}}), "shifts"),
        (second_station(discipline="spt"), '"spt"'),
        (second_station(discipline="ps", failures=BREAKS), "sharing .* together with failures"),
        (
            second_station(failures=BREAKS | {"repair": dist.Pareto(shape=1.5, scale=0.1)}),
            "infinite variance",
        ),
        (mixed([0.1, 0.1], [1, 1], discipline="priority", preempt="restart"), '"restart"'),
        (mixed([0.1, 0.1], [1, 1], discipline="priority", preempt="resample"), '"resample"'),
        (mixed([0.1, 0.1], [1, 1], discipline="priority", preempt="resume", setup=1), "together with setups"),
        (mixed([0.1, 0.1], [1, 1], discipline="priority", buffer=2), "buffer together with priorities"),
        (mixed([0.1, 0.1], [1, 1], batch=2, setup=1), "batches together with setups"),
        (in_batches(mixed([1, 1], [1, 1], buffer=2)), "come to it in batches"),
        (with_step(patience=3), "patience"),
        (arriving(one_station(1, 1), rates={"period": 2, "rates": {0: 1, 1: 0}}), "vary with time"),
        (arriving(one_station(1, 1), times=[1, 2]), "recorded times"),
        (arriving(one_station(1, 1, buffer=3), mmpp=CHAIN), "mmpp.* together with a finite buffer"),
        (loop(batch={"max": 2}), "MVA cannot model service in batches"),
        (loop(failures=BY_CALENDAR), "MVA cannot model failures by the calendar"),
    ],
)
def test_what_no_formula_covers_is_refused_by_name(shop, words):
    with pytest.raises(qnet.UnsupportedError, match=words):
        qnet.analyze(shop)


@pytest.mark.parametrize("bound", [qnet.bounds.for_station, qnet.bandi.network_bounds])
@pytest.mark.parametrize(
    ("shop", "words"),
    [
        (one_station(0.5, 1, failures=BREAKS), "failures"),
        (one_station(0.5, 1, buffer=2), "a finite buffer"),
        (arriving(one_station(1, 1), interarrival=5, batch=2), "arrivals in batches"),
        (arriving(one_station(1, 1), mmpp=CHAIN), "mmpp"),
    ],
)
def test_bounds_refuse_what_would_void_them(bound, shop, words):
    with pytest.raises(qnet.UnsupportedError, match=words):
        bound(shop)


RULES = [
    {},
    {"discipline": "priority"},
    {"discipline": "priority", "preempt": "resume"},
    {"discipline": "lifo"},
    {"discipline": "random"},
    {"discipline": "ps"},
    {"failures": BREAKS | {"uptime": 40}},
    {"failures": BY_CALENDAR | {"uptime": E(40)}},
    {"setup": dist.Uniform(0, 0.2)},
    {"buffer": 0, "when_full": "reject"},
    {"buffer": 3, "when_full": "reject"},
    {"batch": {"min": 1, "max": 3}},
    {"batch": {"min": 2, "max": 2, "same": "job"}},
    {"batch": {"min": 2, "max": 4, "same": "step"}},
]


def is_valid(shop):
    try:
        qnet.check(shop)
    except qnet.ShopError:
        return False
    return True


@st.composite
def real_shops(draw):
    """A random shop with features added one by one, leaving out any that it cannot take."""
    shop = lightened(draw(random_shops(routers=False)))

    def attempt(change):
        nonlocal shop
        twin = shop.copy()
        change(twin)
        shop = twin if is_valid(twin) else shop

    shop.nodes["s0"]["discipline"] = None if math.isinf(shop.nodes["s0"]["servers"]) else "fifo"
    for rank, job in enumerate(list(shop.graph["jobs"])):
        first, *rest = shop.route(job)
        first = qnet.Step(**vars(first) | {"travel": draw(st.sampled_from([None, None, 1, E(2)]))})
        terms = {"priority": rank, "due": draw(st.sampled_from([None, 5, E(9)]))}
        attempt(
            lambda s, job=job, route=(first, *rest), terms=terms: s.add_job(job, route, replace=True, **terms)
        )
    for station in 2 * list(shop):
        attempt(lambda s, station=station: s.nodes[station].update(draw(st.sampled_from(RULES))))
    kind = draw(st.sampled_from(["open", "open", "batches", "modulated", "closed"]))
    if kind == "closed":
        population = {job: draw(st.integers(1, 6)) for job in shop.graph["jobs"]}
        attempt(lambda s: s.graph.update(arrivals={}, population=population))
    elif kind != "open":
        stream = {"mmpp": CHAIN} if kind == "modulated" else {"interarrival": E(12), "batch": 3}
        attempt(lambda s: s.add_arrivals("in0", job="A", replace=True, **stream))
    return shop


@settings(max_examples=settings().max_examples // 2)
@given(shop=real_shops(), other=st.sampled_from([*METHODS, "mva"]))
def test_a_method_refuses_a_random_real_shop_or_gives_finite_figures_in_the_simulations_columns(shop, other):
    for method in (None, other):
        try:
            analysis = qnet.analyze(shop, method, **({"jobs": 2000} if method == "rq" else {}))
        except qnet.UnstableError as error:
            assert "counting setups" in str(error) or "after the losses" in str(error)  # noqa: PT017
            continue
        except qnet.UnsupportedError as error:
            assert "cannot model" in str(error) or method in ("exact", "qnet", "sbd", "mva")  # noqa: PT017
            continue
        run = qnet.simulate(shop, jobs=20, warmup=0, seed=1)
        for name in ("stations", "steps", "jobs"):
            table = getattr(analysis, name)
            assert list(table) == columns(getattr(run, name))
            figures = table.drop(columns=["servers", "step", "station"], errors="ignore")
            figures = figures.drop(columns=["on_time", "lateness", "tardiness"], errors="ignore")
            assert np.all(np.isfinite(figures) & (figures >= 0))
        assert analysis.stations["utilization"].max() <= 1 + 1e-9
        assert analysis.total["throughput"] > 0
