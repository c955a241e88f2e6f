"""The loads of shops with people, tools and unlike machines: by hand, and against simulation."""

import math

import pytest
from staffed_shops import staffed_shop

import qnet
from qnet import Step, dist
from qnet._analysis import check
from qnet._network.compile import compile_shop
from qnet._network.features import WORDS
from qnet._network.stability import instability

HALF_DAYS = {"period": 24, "servers": {0: 1, 12: 0}}


def shop_of(stations, jobs, rate=0.5, **resources):
    """Each job type is a route, or a route and its terms, and has Poisson arrivals at `rate`."""
    shop = qnet.Shop()
    for name, pool in resources.items():
        shop.add_resource(name, **(pool if isinstance(pool, dict) else {"units": pool}))
    for name, settings in stations.items():
        shop.add_station(name, **settings)
    for name, job in jobs.items():
        route, terms = job if isinstance(job, tuple) else (job, {})
        shop.add_job(name, route, **terms)
        if rate:
            shop.add_arrivals(name, dist.Exponential(rate=rate), name)
    return shop


def tended(rate, operators=1):
    step = {"load": 0.3, "unload": 0.2, "needs": {"load": "operator", "unload": "operator"}}
    routes = {name: [Step(name, 0.1, **step)] for name in "abc"}
    return shop_of({key: {} for key in "abc"}, routes, rate, operator=operators)


def either(rate):
    route = [Step(any_of=[("new", 1), ("old", 4)]), ("pack", 0.1)]
    return shop_of({"new": {}, "old": {}, "pack": {}}, {"A": route}, rate)


FAILS = {"uptime": dist.Exponential(8), "repair": dist.Exponential(2)}
WEAR = {"every": 5, "takes": 2}
# A shop, and the utilization of its pool p.
BY_HAND = {
    "two units at once": (shop_of({"s": {"needs": ["p", "p"]}}, {"A": [("s", 1.2)]}, p=3), 0.4),
    "travel": (shop_of({"s": {}}, {"A": [Step("s", 1, travel=0.6, needs={"travel": "p"})]}, p=1), 0.3),
    "rework": (
        shop_of({"s": {"needs": "p"}}, {"A": [Step("s", 1, next={"s": 0.2, "exit": 0.8})]}, p=1),
        0.625,
    ),
    "repairs": (shop_of({"s": {"failures": FAILS, "needs": {"repair": "p"}}}, {"A": [("s", 1)]}, p=1), 0.125),
    "repairs by the calendar": (
        shop_of(
            {"s": {"failures": FAILS | {"clock": "calendar"}, "needs": {"repair": "p"}}},
            {"A": [("s", 1)]},
            p=1,
        ),
        0.2,
    ),
    "held through repairs": (
        shop_of({"s": {"failures": FAILS, "needs": "p"}}, {"A": [("s", 1)]}, p=1),
        0.625,
    ),
    "mends its own machine": (
        shop_of({"s": {"failures": FAILS, "needs": {"service": "p", "repair": "p"}}}, {"A": [("s", 1)]}, p=1),
        0.625,
    ),
    **{
        f"maintenance by {clock}": (
            shop_of(
                {"s": {"maintenance": WEAR | {"clock": clock}, "needs": {"maintenance": "p"}}},
                {"A": [("s", 0.5)]},
                p=1,
            ),
            share,
        )
        for clock, share in {"calendar": 0.4, "busy": 0.1, "jobs": 0.2}.items()
    },
    "setups between families": (
        shop_of(
            {"s": {"setup": 0.9, "needs": {"setup": "p"}}},
            {
                job: ([("s", 0.5)], {"family": family})
                for job, family in zip("ABCD", ["x", "x", "y", None], strict=True)
            },
            0.2,
            p=1,
        ),
        0.6 * 4 / 9 * 0.9,
    ),
    "batches": (shop_of({"s": {"batch": 4, "needs": "p"}}, {"A": [("s", 4)]}, p=1), 0.5),
    "time on duty": (
        shop_of(
            {"s": {"servers": 3, "needs": "p"}},
            {"A": [("s", 0.5)]},
            p={"shifts": HALF_DAYS | {"at_end": "pause"}},
        ),
        0.5,
    ),
    "seized, and kept on one branch": (
        shop_of(
            {key: {"servers": math.inf} for key in "abcd"},
            {
                "A": [
                    Step("a", 1, travel=7, seize="p", next={"b": 0.25, "d": 0.75}),
                    Step("b", 2, travel=1, release="p"),
                    ("c", 9),
                    ("d", 4),
                ]
            },
            p=10,
        ),
        0.5 * (1 + 0.25 * 3 + 0.75 * 4) / 10,
    ),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_a_pool_has_the_load_worked_out_by_hand(case):
    shop, share = BY_HAND[case]
    assert qnet.check(shop).resources.loc["p", "utilization"] == pytest.approx(share)


@pytest.mark.filterwarnings("ignore:The run is too short")
@pytest.mark.parametrize("case", BY_HAND)
def test_a_run_uses_a_pool_as_much(case):
    shop, share = BY_HAND[case]
    pool = qnet.simulate(shop, jobs=40_000, seed=1).resources.loc["p"]
    assert pool["utilization"] == pytest.approx(share, abs=2 * pool["utilization_ci"] + 1e-3)


def test_the_bottleneck_may_be_a_pool():
    loads = qnet.check(tended(0.5))
    assert list(loads.stations["utilization"]) == pytest.approx([0.3] * 3)
    assert (loads.bottleneck, loads.label) == ("operator", "exact")
    assert "operator *" in str(loads)
    assert "75.0%" in str(loads)
    assert loads.to_dict()["resources"][0]["utilization"] == pytest.approx(0.75)
    assert qnet.check(tended(0.5, operators=3)).bottleneck == "a"


def test_an_overloaded_pool_says_how_many_units_would_do():
    message = 'resource "operator": utilization is 2.25 with 1 unit, .* 3 units would do$'
    for function in (qnet.check, qnet.simulate):
        with pytest.raises(qnet.UnstableError, match=message):
            function(tended(1.5))
    with pytest.raises(qnet.UnstableError):
        qnet.check(tended(1.5, operators=2))
    assert qnet.check(tended(1.5, operators=3)).resources["utilization"].item() == pytest.approx(0.75)


def test_pools_and_stations_are_named_together():
    with pytest.raises(qnet.UnstableError, match=r'^station "a".* resource "operator" needs 4 units$'):
        qnet.check(tended(2, operators=3))


def test_unlike_machines_share_the_work_as_well_as_they_can():
    loads = qnet.check(either(1.2))  # an even split would give the old one 2.4
    assert list(loads.stations["utilization"]) == pytest.approx([0.96, 0.96, 0.12])
    assert not any("No job" in note for note in loads.notes)
    with pytest.raises(qnet.UnstableError, match=r"is 1\.04 with 1 server even if jobs are routed"):
        qnet.check(either(1.3))


def test_a_station_with_a_choice_is_not_made_as_full_as_the_bottleneck():
    route = [Step(any_of=[("new", 1), ("old", 1.5)]), ("pack", 0.9)]
    loads = qnet.check(shop_of({"new": {}, "old": {}, "pack": {}}, {"A": route}, 1))
    assert list(loads.stations["utilization"]) == pytest.approx([0.6, 0.6, 0.9])
    with pytest.raises(qnet.UnstableError, match=r'^station "pack".*would do$'):
        qnet.check(shop_of({"new": {}, "old": {}, "pack": {}}, {"A": route}, 1.5))


def test_a_need_with_a_choice_is_shared_out():
    def shop(rate):
        stations = {"s": {"servers": 9, "needs": {"any_of": ["p", "q"]}}, "t": {"needs": "p"}}
        return shop_of(stations, {"A": [("s", 3), ("t", 0.6)]}, rate, p=1, q=3)

    assert list(qnet.check(shop(1)).resources["utilization"]) == pytest.approx([0.9, 0.9])
    with pytest.raises(qnet.UnstableError, match=r"utilization is 1\.08"):
        qnet.check(shop(1.2))


def test_the_split_among_machines_heeds_their_operators():
    step = Step(any_of=[{"station": "manual", "service": 1, "needs": "p"}, ("auto", 1)])
    stations = {"manual": {}, "auto": {}, "bench": {"needs": "p"}}
    loads = qnet.check(shop_of(stations, {"A": [step, ("bench", 0.6)]}, 1, p=1))
    assert list(loads.stations["utilization"]) == pytest.approx([0.2, 0.8, 0.6])


@pytest.mark.parametrize(("clock", "capacity"), [("calendar", 0.6), ("busy", 5 / 7), ("jobs", 2.5 / 4.5)])
def test_maintenance_lowers_a_stations_capacity(clock, capacity):
    def shop(load):
        return shop_of(
            {"s": {"maintenance": WEAR | {"clock": clock}}}, {"A": [("s", 0.5)]}, 2 * load * capacity
        )

    assert qnet.check(shop(0.9)).stations["utilization"].item() == pytest.approx(0.9)
    with pytest.raises(qnet.UnstableError, match=r"is 1\.1 with 1 server, counting maintenance"):
        qnet.check(shop(1.1))


STABLE = {
    "maintenance that falls off duty": shop_of(
        {
            "s": {
                "shifts": {"period": 24, "servers": {0: 0, 12: 1}},
                "maintenance": {"every": 24, "takes": 12},
            }
        },
        {"A": [("s", 0.8)]},
    ),
    "maintenance that is due many times in one job": shop_of(
        {"s": {"maintenance": {"every": 0.1, "takes": 0.5, "clock": "busy"}}}, {"A": [("s", 1)]}
    ),
    "setups that a queue makes rare": shop_of(
        {
            "s": {
                "setup": 3,
                "discipline": "priority",
                "needs": {"setup": "p"},
                "batch": {"max": 50, "same": "job"},
            }
        },
        {"A": ([("s", 0.1)], {"priority": 1}), "B": [("s", 0.1)]},
        p=1,
    ),
    "a fitter who is never idle": shop_of(
        {"s": {"servers": 10, "failures": FAILS | {"clock": "calendar"}, "needs": {"repair": "p"}}},
        {"A": [("s", 1)]},
        p=1,
    ),
    "overtime": shop_of(
        {"s": {"servers": 2, "needs": "p"}},
        {"A": [("s", 20)]},
        0.03,
        p={"shifts": HALF_DAYS},
    ),
    "a batch that another job leads": shop_of(
        {"s": {"servers": 9, "batch": 2}},
        {"A": [Step("s", 3, needs=["p", "p"])], "B": [("s", 3)]},
        0.2,
        p=2,
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", STABLE)
def test_a_shop_that_keeps_up_is_not_refused(case):
    run = qnet.simulate(STABLE[case], jobs=20_000, seed=1)
    assert run.stations["queue_length"].sum() < 20


def test_a_closed_shop_is_limited_by_its_pool():
    shop = shop_of({"s": {"servers": 5, "needs": "p"}}, {"A": [Step("s", 1.5, load=0.5)]}, None, p=2)
    shop.graph["population"] = {"A": 5}
    loads = qnet.check(shop)
    assert (loads.bottleneck, loads.jobs["throughput"].item()) == ("p", pytest.approx(1))


def test_a_closed_shop_keeps_unlike_machines_both_busy():
    shop = shop_of({"new": {}, "old": {}}, {"A": [Step(any_of=[("new", 1), ("old", 4)])]}, None)
    shop.graph["population"] = {"A": 5}
    assert qnet.check(shop).jobs["throughput"].item() == pytest.approx(1.25)


def test_a_feature_that_the_loads_do_not_count_is_named(monkeypatch):
    assert WORDS.keys() == check.COUNTED
    monkeypatch.setattr(check, "COUNTED", check.COUNTED - {"step.unload"})
    loads = qnet.check(tended(0.5))
    assert (loads.label, loads.notes[0]) == ("approximate", "These loads take no account of unload times.")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_random_shops_that_are_refused_do_fall_behind():
    def backlog(shop, until):
        return qnet.simulate(shop, until=until, seed=1).jobs.filter(["wip", "backlog"]).to_numpy().sum()

    refused = 0
    for shop in map(staffed_shop, range(150)):
        network = compile_shop(shop)
        if (error := instability(network)) is None:
            qnet.check(shop)
            continue
        if any(callable(rules.discipline) for rules in network.rules):  # slow on a long queue
            continue
        try:
            # At a load of just 1, a queue grows only as the square root of the time.
            short = backlog(shop, 300)
            assert any(backlog(shop, until) > 2 * short for until in (3000, 100_000)), error
        except qnet.DeadlockError:
            continue
        refused += 1
    assert refused > 10
