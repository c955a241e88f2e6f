"""Where people and tools meet the other features. Every time here is worked out from the rules."""

import pytest

import qnet
from qnet import Step

ONE_FAILURE = {"uptime": 2, "repair": 3}  # on the busy clock, once in a job of 3


def duty(at_end, units):
    return {"shifts": {"units": units, "at_end": at_end}}


def build(resources, stations, **jobs):
    """Each job type is its times of arrival, its route, and perhaps its terms."""
    shop = qnet.Shop()
    shop.resources = resources
    for name, settings in stations.items():
        shop.add_station(name, **settings)
    for name, (times, route, *terms) in jobs.items():
        shop.add_job(name, route, **dict(*terms))
        shop.add_arrivals(name, job=name, times=times)
    return shop


@pytest.fixture
def run(engine):
    def run(*parts, columns=("start", "end"), **jobs):
        trace = qnet.simulate(build(*parts, **jobs), trace=True, engine=engine, seed=1).trace
        rows = trace.groupby("job", observed=True)[list(columns)]
        return {job: list(visits.itertuples(index=False, name=None)) for job, visits in rows}

    return run


# An operator's shift ends in mid-job.


@pytest.mark.parametrize(
    ("at_end", "visits"), [("finish", [(0, 6), (10, 16)]), ("pause", [(0, 12), (12, 18)])]
)
def test_an_operator_finishes_in_overtime_or_pauses_the_job(at_end, visits, run):
    ann = {"ann": duty(at_end, {0: 1, 4: 0, 10: 1})}
    assert run(ann, {"saw": {"needs": "ann"}}, A=([0, 0], [("saw", 6)])) == {"A": visits}


def test_overtime_covers_the_phases_that_keep_the_operator_but_not_one_that_calls_her_back(run):
    ann, job = {"ann": duty("finish", {0: 1, 4: 0, 10: 1})}, ([0], [Step("saw", 5, load=1, unload=1)])
    assert run(ann, {"saw": {"needs": "ann"}}, A=job) == {"A": [(0, 7)]}
    assert run(ann, {"saw": {"needs": {"load": "ann", "unload": "ann"}}}, A=job) == {"A": [(0, 11)]}


def test_a_unit_that_falls_free_goes_off_duty_in_place_of_a_paused_one(run):
    crew, saws = {"crew": duty("pause", {0: 2, 2: 1})}, {"saw": {"servers": 2, "needs": "crew"}}
    # One of the two jobs stands still from 2 until the other is done, and the third waits for both.
    assert sorted(run(crew, saws, A=([0, 0, 0], [("saw", 5)]))["A"]) == [(0, 5), (0, 8), (8, 13)]


def test_a_seized_unit_pauses_work_but_not_travel(run):
    route = [Step("saw", 1, seize="ann"), Step("mill", 2, travel=4)]
    ann = {"ann": duty("pause", {0: 1, 2: 0, 4: 1, 6: 0, 9: 1})}
    assert run(ann, {"saw": {}, "mill": {}}, A=([0], route)) == {"A": [(0, 1), (5, 10)]}


# A server fails while an operator is held.


def test_the_operator_stays_through_a_repair(run):
    stations = {"saw": {"needs": "ann", "failures": ONE_FAILURE}, "mill": {"needs": "ann"}}
    visits = run({"ann": 1}, stations, A=([0], [("saw", 3)]), B=([1], [("mill", 1)]))
    assert visits == {"A": [(0, 6)], "B": [(6, 7)]}


def test_the_held_operator_can_do_the_repair(run):
    saw = {"needs": {"service": "ann", "repair": "ann"}, "failures": ONE_FAILURE}
    assert run({"ann": 1}, {"saw": saw}, A=([0], [("saw", 3)])) == {"A": [(0, 6)]}


# A job with a fixture is blocked.


@pytest.mark.parametrize(
    ("at_the_saw", "free_at"),
    [({"seize": "jig"}, 6), ({"seize": "jig", "release": "jig"}, 1), ({"needs": "jig"}, 1)],
)
def test_a_blocked_job_keeps_only_what_it_has_seized_and_not_released(at_the_saw, free_at, run):
    visits = run(
        {"jig": 1},
        {"saw": {}, "mill": {"buffer": 0}, "drill": {"needs": "jig"}},
        columns=("start", "left"),
        plug=([0], [("mill", 5)]),
        A=([0], [Step("saw", 1, **at_the_saw), ("mill", 1)]),
        B=([0.5], [("drill", 1)]),
    )
    assert (visits["A"], visits["B"]) == ([(0, 5), (5, 6)], [(free_at, free_at + 1)])


# A job is preempted.


@pytest.mark.parametrize(("preempt", "end"), [("resume", 8), ("restart", 9)])
def test_a_preempted_job_gives_back_its_operator_keeps_its_fixture_and_repeats_only_its_phase(
    preempt, end, run
):
    visits = run(
        {"ann": 1, "jig": 1},
        {"saw": {"discipline": "priority", "preempt": preempt}, "mill": {}, "drill": {}},
        slow=([0], [Step("saw", 3, load=2, needs="ann", seize="jig")], {"priority": 2}),
        rush=([3], [("saw", 3)], {"priority": 1}),
        tended=([1], [Step("mill", 1, needs="ann")]),
        clamped=([1], [Step("drill", 1, needs="jig")]),
    )
    assert visits == {"slow": [(0, end)], "rush": [(3, 6)], "tended": [(3, 4)], "clamped": [(end, end + 1)]}


def test_an_urgent_job_may_use_its_victims_operator_but_does_not_preempt_without_one(run):
    stations = {"saw": {"discipline": "priority", "preempt": "resume"}, "mill": {"needs": "ann"}}
    rush = [1], [Step("saw", 1, needs="ann")], {"priority": -1}
    visits = run({"ann": 1}, stations, slow=([0], [Step("saw", 5, needs="ann")]), rush=rush)
    assert visits == {"slow": [(0, 6)], "rush": [(1, 2)]}
    visits = run({"ann": 1}, stations, slow=([0], [("saw", 5)]), other=([0], [("mill", 3)]), rush=rush)
    assert (visits["slow"], visits["rush"]) == ([(0, 6)], [(3, 4)])


# A batch has needs.


def test_a_batch_needs_what_its_first_job_needs_and_only_once(run):
    def oven(a_comes, b_comes):
        return run(
            {"ann": 1, "bob": 1},
            {"oven": {"batch": 3}, "mill": {"needs": "bob"}},
            A=(a_comes, [Step("oven", 2, needs="ann")]),
            B=(b_comes, [Step("oven", 2, needs="bob")]),
            C=([0], [("mill", 5)]),
        )["A"]

    assert oven([0, 0], [1]) == [(1, 3), (1, 3)]
    assert oven([1, 1], [0.5]) == [(5, 7), (5, 7)]


# The fitter is off duty.


@pytest.mark.parametrize(
    ("fitter", "end"),
    [
        (duty("finish", {0: 0, 10: 1}), 14),
        (duty("finish", {0: 1, 3: 0, 10: 1}), 6),
        (duty("pause", {0: 1, 3: 0, 10: 1}), 13),
    ],
)
def test_a_repair_waits_for_the_fitter_and_all_of_that_is_downtime(fitter, end, engine):
    saw = {"needs": {"repair": "fitter"}, "failures": ONE_FAILURE}
    shop = build({"fitter": fitter}, {"saw": saw}, A=([0], [("saw", 3)]))
    result = qnet.simulate(shop, trace=True, engine=engine)
    assert list(result.trace["end"]) == [end]
    assert result.stations["down"]["saw"] == pytest.approx((end - 3) / end)


def test_a_fitter_who_comes_on_duty_repairs_then_maintains_then_works(run):
    visits = run(
        {"fitter": duty("finish", {0: 0, 10: 1})},
        {
            "drill": {"needs": "fitter"},
            "mill": {
                "needs": {"maintenance": "fitter"},
                "maintenance": {"every": 1, "takes": 2, "clock": "busy"},
            },
            "saw": {"needs": {"repair": "fitter"}, "failures": ONE_FAILURE},
        },
        drilled=([0], [("drill", 1)], {"priority": -1}),
        milled=([0, 0], [("mill", 1)]),
        sawn=([0], [("saw", 3)]),
    )
    assert visits == {"sawn": [(0, 14)], "milled": [(0, 1), (15, 16)], "drilled": [(15, 16)]}
