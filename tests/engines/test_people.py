"""People, tools and unlike machines, in cases that were worked out on paper or have a closed form."""

import pytest
from feature_shops import closed, played, scripted, times
from pandas.testing import assert_frame_equal
from real_shops import real_shop
from shops import SMOOTH, covers

import qnet
from qnet import Step, dist


def staffed(resources, stations, **jobs):
    shop = scripted(stations, **jobs)
    shop.resources = resources
    return shop


def ends(result):
    return {job: moments[-1] for job, moments in times(result).items()}


def test_three_machines_share_two_operators(engine):
    machines = {name: {"needs": "operator"} for name in "ABC"}
    work = {"P": ([0], [("A", 5)]), "Q": ([1], [("A", 2)]), "R": ([2], [("B", 3)]), "S": ([3], [("C", 4)])}
    result = played(staffed({"operator": 2}, machines, **work), engine)
    assert ends(result) == {"P": 5, "Q": 7, "R": 5, "S": 9}
    assert result.resources.loc["operator", "utilization"] == pytest.approx(14 / 18)
    assert result.stations.loc["C", "waiting_for_resources"] == pytest.approx(2 / 9)
    assert set(result.trace["units"]) == {"operator 1", "operator 2"}


def test_a_part_stays_on_its_machine_while_it_waits_for_the_gauge(engine):
    shop = staffed(
        {"gauge": 1},
        {"machine": {}, "bench": {"needs": "gauge"}},
        part=([0, 1], [Step("machine", 3, unload=2, needs={"unload": "gauge"})]),
        other=([1], [("bench", 3)]),
    )
    result = played(shop, engine)
    assert times(result) == {"part": [6, 11], "other": [4]}
    assert result.interruptions[["cause", "start", "end"]].values.tolist() == [
        ["waiting for resources", 3, 4]
    ]


@pytest.mark.parametrize(("strict", "last"), [(False, 7), (True, 9)])
def test_a_small_need_passes_a_large_one_unless_the_pool_is_strict(engine, strict, last):
    pair = {"needs": ["worker", "worker"]}
    shop = staffed(
        {"worker": {"units": 3, "strict": strict}},
        {"a": pair, "b": pair, "c": {"needs": "worker"}},
        P=([0], [("a", 4)]),
        Q=([1], [("b", 4)]),
        R=([2], [("c", 5)]),
    )
    assert ends(played(shop, engine)) == {"P": 4, "Q": 8, "R": last}


def test_a_machine_is_down_while_it_waits_for_the_fitter(engine):
    machine = {"failures": {"uptime": 4, "repair": 3}, "needs": {"repair": "fitter"}}
    shop = staffed({"fitter": 1}, {"a": machine, "b": machine}, P=([0], [("a", 6)]), Q=([1], [("b", 6)]))
    result = played(shop, engine)
    assert ends(result) == {"P": 9, "Q": 12}
    assert list(result.stations["down"] * result.duration) == pytest.approx([3, 5])
    assert result.resources.loc["fitter", "wait"] == pytest.approx((0 + 2) / 2)


def test_a_shared_pool_serves_by_priority_before_the_longest_wait(engine):
    shop = staffed(
        {"operator": 1},
        {name: {"needs": "operator"} for name in "abc"},
        first=([0], [("a", 3)]),
        early=([1], [("b", 1)], {"priority": 2}),
        urgent=([2], [("c", 1)], {"priority": 1}),
    )
    assert ends(played(shop, engine)) == {"first": 3, "urgent": 4, "early": 5}


def test_the_first_free_machine_takes_the_job_and_the_first_listed_if_both_are_idle(engine):
    step = Step(step="mill", any_of=[("new", 4), ("old", 7)])
    result = played(scripted({"new": {}, "old": {}}, part=([0, 1, 2, 3, 20], [step])), engine)
    assert list(result.trace["station"]) == ["new", "old", "new", "new", "new"]
    assert times(result) == {"part": [4, 8, 8, 12, 24]}


def test_a_pallet_is_held_from_seize_to_release(engine):
    route = [Step("a", 1, seize="pallet"), Step("b", 2, release="pallet"), Step("c", 5)]
    result = played(staffed({"pallet": 1}, {name: {} for name in "abc"}, part=([0, 0], route)), engine)
    assert times(result, "start", "a") == {"part": [0, 3]}
    assert result.resources.loc["pallet", "utilization"] == pytest.approx(6 / 13)


def test_setups_go_by_family_and_a_job_without_one_leaves_the_machine_as_it_is(engine):
    shop = scripted(
        {"m": {"setup": 10}},
        shaft=([0], [("m", 1)], {"family": "steel"}),
        sample=([20], [("m", 1)], {"family": None}),
        pin=([30], [("m", 1)], {"family": "steel"}),
        bush=([40], [("m", 1)], {"family": "brass"}),
    )
    assert {job: end for job, end in ends(played(shop, engine)).items() if job != "shaft"} == {
        "sample": 21,
        "pin": 31,
        "bush": 51,
    }


def test_a_batch_starts_short_once_its_oldest_job_has_waited_long_enough(engine):
    shop = scripted({"oven": {"batch": {"min": 3, "timeout": 5}}}, part=([0, 1, 10, 11, 12], [("oven", 2)]))
    assert times(played(shop, engine), "start") == {"part": [5, 5, 12, 12, 12]}


@pytest.mark.parametrize(
    ("clock", "every", "expected"),
    [("calendar", 5, [3, 6, 11, 16]), ("busy", 7, [3, 6, 9, 14]), ("jobs", 1, [3, 8, 13, 18])],
)
def test_maintenance_waits_for_the_job_in_hand(engine, clock, every, expected):
    machine = {"maintenance": [{"every": every, "takes": 2, "clock": clock}]}
    assert times(played(scripted({"m": machine}, part=([0] * 4, [("m", 3)])), engine)) == {"part": expected}


def test_operators_keep_their_calendar(engine):
    shop = staffed({}, {"m": {"needs": "operator"}}, part=([4 * 24 + 15], [("m", 4)]))
    shop.time_unit = "hours"
    shop.add_resource("operator", 2, calendar={"week": ["Mon-Fri 09:00-17:00"], "at_end": "pause"})
    assert ends(played(shop, engine)) == {"part": 7 * 24 + 11}


def test_jobs_that_wait_for_each_others_units_are_a_deadlock(engine):
    shop = staffed(
        {"crane": 1, "jig": 1},
        {name: {} for name in "abcd"},
        P=([0], [Step("a", 2, seize="crane"), Step("b", 1, needs="jig")]),
        Q=([1], [Step("c", 2, seize="jig"), Step("d", 1, needs="crane")]),
    )
    with pytest.raises(qnet.DeadlockError, match=r'time 3: .*"crane".*"jig"'):
        played(shop, engine)


@pytest.mark.parametrize("engine", ["fast", pytest.param("simpy", marks=pytest.mark.slow)])
def test_a_job_that_repairs_keep_from_the_fitter_for_ever_ends_the_run(engine):
    failures = {"uptime": 1, "repair": 1, "clock": "calendar"}
    fragile = {"servers": 3, "failures": failures, "needs": {"repair": "fitter"}}
    shop = staffed({"fitter": 1}, {"fragile": fragile, "m": {"needs": "fitter"}}, part=([5], [("m", 1)]))
    shop.add_job("other", [("fragile", 0.5)])
    shop.add_arrivals("other", times=[0], job="other")
    with pytest.raises(qnet.ShopError, match='from time 5 the jobs at "m" never get'):
        played(shop, engine)


def test_so_does_a_job_that_needs_two_of_a_crew_that_has_shrunk_to_one():
    machine = {"needs": ["crew", "crew"], "failures": {"uptime": 2, "repair": 1, "clock": "calendar"}}
    crew = {"shifts": {"units": {0: 2, 3: 1}, "at_end": "pause"}}
    with pytest.raises(qnet.ShopError, match='the jobs at "m" never get'):
        played(staffed({"crew": crew}, {"m": machine}, part=([0], [("m", 10)])), "fast")


def test_routers_and_dispatch_rules_see_the_pools(engine):
    seen = []

    def by_hand_if_someone_is_free(job, state):
        pool = state.resources["operator"]
        seen.append((pool.units, pool.busy, pool.free))
        return "hand" if pool.free else "robot"

    def steel_first(queue, state):
        seen.append(state.resources["operator"].busy)
        return max(queue, key=lambda job: job.family == "steel")

    route = [
        Step("gate", 0, qnet.Router(by_hand_if_someone_is_free, among=["hand", "robot"])),
        Step("hand", 10, "exit", needs="operator"),
        Step("robot", 3, "exit"),
    ]
    shop = staffed(
        {"operator": 1},
        {"gate": {}, "hand": {}, "robot": {"discipline": steel_first}},
        part=([0, 1, 2], route),
        pin=([3], [("robot", 3)], {"family": "steel"}),
    )
    result = played(shop, engine)
    assert times(result, station="robot") == {"part": [4, 10], "pin": [7]}
    assert seen == [(1, 0, 1), (1, 1, 0), 1, (1, 1, 0), 1, 1]


def test_a_process_takes_units_from_the_pool_that_stations_use():
    def lift(job, model):
        with model.resources["crane"].request(job) as turn:
            yield turn
            yield model.env.timeout(2)

    shop = staffed(
        {"crane": 1},
        {"m": {"needs": "crane"}, "yard": {}},
        part=([0, 4], [("m", 3)]),
        beam=([1], [Step("yard", process=lift)]),
    )
    result = played(shop, "simpy")
    assert times(result) == {"part": [3, 8], "beam": [5]}
    assert result.resources.loc["crane", "utilization"] == pytest.approx(1)


def share_up(machines, repairers, ratio):
    """Of the birth-and-death chain for the number of machines that are down."""
    weights = [1.0]
    for down in range(machines):
        weights.append(weights[-1] * (machines - down) * ratio / min(down + 1, repairers))
    return 1 - sum(down * weight for down, weight in enumerate(weights)) / sum(weights) / machines


@pytest.mark.parametrize(
    ("machines", "repairers", "ratio", "published"),
    [(6, 1, 0.1, 0.85914), (20, 3, 0.1, 0.89369), (10, 2, 0.2, 0.75963)],
)
def test_machine_interference_agrees_with_its_closed_form(machines, repairers, ratio, published):
    assert share_up(machines, repairers, ratio) == pytest.approx(published, abs=5e-6)
    failures = {"uptime": dist.Exponential(1), "repair": dist.Exponential(ratio)}
    loom = {"servers": machines, "failures": failures, "needs": {"repair": "repairer"}}
    shop = closed({"cloth": machines}, {"cloth": [("loom", dist.Exponential(1))]}, loom=loom)
    shop.add_resource("repairer", repairers)
    result = qnet.simulate(shop, jobs=400_000, seed=1)
    down, pool = result.stations.loc["loom"], result.resources.loc["repairer"]
    assert down["down_ci"] < 0.003
    assert covers(1 - down["down"], down["down_ci"], published)
    assert covers(pool["utilization"], pool["utilization_ci"], published * machines * ratio / repairers)


def continuous(seed):
    """A random shop in which no two jobs come to a station at one instant."""
    shop = real_shop(seed, times=SMOOTH)
    shop.population, shop.graph["arrivals"] = None, {}
    for job in shop.graph["jobs"]:
        shop.add_arrivals(job, dist.Exponential(6), job)
    for settings in shop.nodes.values():
        settings.pop("batch", None)
        if settings["discipline"] == "ps":
            settings["discipline"] = "fifo"
    return shop


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("is_own", [True, False])
@pytest.mark.slow_after_first
def test_resources_that_are_never_short_change_nothing(engine, seed, is_own):
    shop = continuous(seed)
    tended = shop.copy()
    tended.add_resource("crew", 1000)
    for name, settings in tended.nodes.items():
        has_own = is_own and settings["servers"] == 1 and "shifts" not in settings
        if has_own:
            tended.add_resource(name, 1)
        settings["needs"] = name if has_own else "crew"
    try:
        plain = played(shop, engine, until=60).trace
    except qnet.DeadlockError:
        with pytest.raises(qnet.DeadlockError):
            played(tended, engine, until=60)
    else:
        assert len(plain) > 0
        assert_frame_equal(played(tended, engine, until=60).trace[list(plain)], plain, check_exact=True)
