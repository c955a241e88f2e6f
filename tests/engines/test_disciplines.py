"""The order of service, preemption, setups, batches and failures, in runs worked out by hand."""

import collections

import pytest
from feature_shops import played, scripted, time_spent, times

import qnet
from qnet import dist

URGENT, SLOW = {"priority": 0}, {"priority": 1}
BREAKS = {"uptime": 4, "repair": 10}


def waiting_jobs(discipline):
    """A, B and C wait, in that order, while the first job is served."""
    return scripted(
        {"s": {"discipline": discipline}},
        first=([0], [("s", 10)]),
        A=([1], [("s", 2)], {"priority": 1}),
        B=([2], [("s", 3)], {"priority": -1, "due": 30}),
        C=([3], [("s", 1)], {"priority": 1, "due": 20}),
    )


def order(result):
    return "".join(result.trace.sort_values("start")["job"][1:])


@pytest.mark.parametrize(
    ("discipline", "expected"),
    [("fifo", "ABC"), ("lifo", "CBA"), ("priority", "BAC"), ("spt", "CAB"), ("edd", "CBA")],
)
def test_each_discipline_has_its_order_and_none_interrupts(engine, discipline, expected):
    result = played(waiting_jobs(discipline), engine)
    assert (order(result), times(result)["first"]) == (expected, [10])


def test_random_order_takes_each_order_as_often():
    trace = played(waiting_jobs("random"), "fast", replications=120).trace
    orders = collections.Counter(trace.sort_values("start").groupby("replication")["job"].sum())
    assert len(orders) == 6
    assert all(abs(count - 20) < 4.5 * (20 * 5 / 6) ** 0.5 for count in orders.values())


def test_a_free_server_chooses_among_all_that_come_at_one_instant(engine):
    station = {"s": {"discipline": "priority"}}
    shop = scripted(station, slow=([1], [("s", 5)], SLOW), urgent=([1], [("s", 1)], URGENT))
    assert times(played(shop, engine)) == {"urgent": [2], "slow": [7]}


def test_sharing_gives_each_job_an_equal_part_of_the_servers(engine):
    # Three jobs on two servers go at 2/3 until the short one ends, at 3.
    shop = scripted({"s": {"servers": 2, "discipline": "ps"}}, A=([0], [("s", 2)]), B=([0, 0], [("s", 5)]))
    result = played(shop, engine)
    assert list(result.trace["end"]) == pytest.approx([3, 6, 6])
    assert list(result.trace["wait"]) == pytest.approx([1, 1, 1])


def test_lateness_counts_from_each_jobs_own_due_time(engine):
    shop = scripted({"s": {}}, A=([0, 0, 0], [("s", 2)], {"due": 4}), B=([9], [("s", 1)]))
    result = played(shop, engine)
    for row in (result.jobs.loc["A"], result.total):
        assert list(row[["on_time", "lateness", "tardiness"]]) == pytest.approx([2 / 3, 0, 2 / 3])


# A dispatch rule in Python.


def test_a_dispatch_rule_sees_the_queue_in_order_of_arrival_and_picks_the_next_job(engine):
    seen = []

    def longest_first(queue, state):
        seen.append((state.now, state.station.name, [(j.job, j.arrival, j.priority, j.due) for j in queue]))
        return max(queue, key=lambda job: job.service)

    assert order(played(waiting_jobs(longest_first), engine)) == "BAC"
    assert seen[1] == (10, "s", [("A", 1, 1, float("inf")), ("B", 2, -1, 32), ("C", 3, 1, 23)])


def test_a_rule_that_copies_a_discipline_takes_its_path(engine):
    def run(discipline):
        shop = qnet.example("law_job_shop")
        shop.nodes["s3"]["discipline"] = discipline
        return played(shop, engine, jobs=300).trace

    copied = run(lambda queue, state: min(queue, key=lambda job: job.service))
    assert copied.equals(run("spt"))
    assert not copied.equals(run("fifo"))


def test_a_rule_can_see_what_the_server_is_set_up_for(engine):
    def avoid_setups(queue, state):
        return min(queue, key=lambda job: job.job not in state.set_up_for)

    shop = scripted(
        {"s": {"discipline": avoid_setups, "setup": 5}}, A=([0, 2], [("s", 3)]), B=([1], [("s", 1)])
    )
    assert times(played(shop, engine)) == {"A": [3, 6], "B": [12]}


def test_a_rule_that_misbehaves_is_told_where_and_when(engine):
    with pytest.raises(qnet.ShopError, match=r'station "s": the dispatch rule returned 0 at time 0'):
        played(waiting_jobs(lambda queue, state: 0), engine)
    with pytest.raises(IndexError) as caught:
        played(waiting_jobs(lambda queue, state: queue[5]), engine)
    assert 'dispatch rule of station "s" at time 0' in caught.value.__notes__[0]


# Preemption.


def preempting(how="resume", **settings):
    return {"s": {"discipline": "priority", "preempt": how, **settings}}


@pytest.mark.parametrize(("how", "ends"), [("resume", [7, 12]), ("restart", [10, 15])])
def test_a_preempted_job_goes_back_to_its_old_place(engine, how, ends):
    shop = scripted(preempting(how), slow=([0, 1], [("s", 5)], SLOW), urgent=([3], [("s", 2)], URGENT))
    result = played(shop, engine)
    assert times(result) == {"slow": ends, "urgent": [5]}
    assert times(result, "wait")["slow"] == [2, ends[0] - 1]


@pytest.mark.parametrize(("how", "is_new"), [("restart", False), ("resample", True)])
def test_only_resample_draws_a_new_time(engine, how, is_new):
    def end(urgent):
        jobs = {"slow": ([0], [("s", dist.Uniform(4, 5))], SLOW), "urgent": ([urgent], [("s", 1)], URGENT)}
        return times(played(scripted(preempting(how), **jobs), engine))["slow"][0]

    assert 8 < end(3) < 9
    assert (end(3) - 4 != pytest.approx(end(99))) == is_new


def test_the_least_urgent_job_that_came_last_is_preempted(engine):
    jobs = {"slow": ([0, 1], [("s", 9)], {"priority": 2}), "middle": ([2], [("s", 9)], SLOW)}
    shop = scripted(preempting(servers=3), **jobs, urgent=([3], [("s", 1)], URGENT))
    assert times(played(shop, engine)) == {"slow": [9, 11], "middle": [11], "urgent": [4]}


def test_an_urgent_job_needs_a_place_and_then_trades_it_with_the_job_that_it_preempts(engine):
    shop = scripted(preempting(buffer=1), slow=([0], [("s", 5)], SLOW), urgent=([1, 2], [("s", 2)], URGENT))
    result = played(shop, engine)
    assert (times(result), list(result.jobs["lost"])) == ({"slow": [7], "urgent": [3]}, [0, 0.5])


def test_a_server_that_is_down_is_not_preempted_until_it_is_mended(engine):
    shop = scripted(
        preempting(failures=BREAKS), slow=([0], [("s", 5)], SLOW), urgent=([6], [("s", 1)], URGENT)
    )
    assert times(played(shop, engine), "start")["urgent"] == [14]


def test_a_server_that_is_blocked_is_not_preempted(engine):
    jobs = {"slow": ([0], [("s", 1), ("full", 1)], SLOW), "urgent": ([2], [("s", 1)], URGENT)}
    shop = scripted(preempting() | {"full": {"buffer": 0}}, plug=([0], [("full", 8)]), **jobs)
    assert times(played(shop, engine))["urgent"] == [9]


def test_a_setup_that_is_preempted_is_wasted_and_leaves_the_old_type(engine):
    # The urgent job at 3 needs no setup, and the slow one then needs all of its own again.
    shop = scripted(preempting(setup=4), urgent=([0, 3], [("s", 1)], URGENT), slow=([1], [("s", 2)], SLOW))
    result = played(shop, engine)
    assert (times(result), time_spent(result, "s", "setup")) == ({"urgent": [1, 4], "slow": [10]}, [6])


def test_a_preempted_job_no_longer_gives_up(engine):
    slow = ([0], [qnet.Step("s", 5, patience=2)], SLOW)
    shop = scripted(preempting(), slow=slow, urgent=([1], [("s", 9)], URGENT))
    assert times(played(shop, engine))["slow"] == [14]


# Failures.


@pytest.mark.parametrize("clock", ["busy", "calendar"])
def test_work_resumes_after_a_repair(engine, clock):
    result = played(scripted({"s": {"failures": BREAKS | {"clock": clock}}}, A=([3], [("s", 5)])), engine)
    assert (times(result), time_spent(result, "s", "working", "down", "idle")) == ({"A": [18]}, [5, 10, 3])


@pytest.mark.parametrize(("clock", "end"), [("busy", 6), ("calendar", 15)])
def test_only_the_calendar_clock_runs_while_a_server_idles(engine, clock, end):
    shop = scripted({"s": {"failures": BREAKS | {"clock": clock}}}, A=([5], [("s", 1)]))
    assert times(played(shop, engine)) == {"A": [end]}


def test_each_server_fails_on_its_own_and_keeps_its_job(engine):
    shop = scripted({"s": {"servers": 2, "failures": BREAKS}}, A=([0], [("s", 5)]), B=([6], [("s", 3)]))
    assert times(played(shop, engine)) == {"A": [15], "B": [9]}


def test_a_failure_at_the_instant_that_work_ends_lets_it_finish_and_starts_no_more(engine):
    result = played(scripted({"s": {"failures": BREAKS}}, A=([0, 0], [("s", 4)])), engine)
    assert (times(result, "start"), times(result)) == ({"A": [0, 14]}, {"A": [4, 18]})


def test_a_setup_ages_the_server_and_resumes_after_the_repair(engine):
    shop = scripted({"s": {"failures": BREAKS, "setup": 3}}, A=([0], [("s", 2)]), B=([2], [("s", 1)]))
    result = played(shop, engine)
    assert (times(result)["B"], time_spent(result, "s", "working", "setup", "down")) == ([16], [3, 3, 10])


def test_sharing_spreads_the_servers_that_are_up(engine):
    shop = scripted({"s": {"discipline": "ps", "failures": BREAKS}}, A=([0, 0], [("s", 3)]))
    assert times(played(shop, engine)) == {"A": [16, 16]}


# Setups.


def test_a_table_gives_each_change_its_time_and_the_first_job_needs_none(engine):
    station = {"s": {"setup": {"A": {"B": 2}, "B": {"C": 5}}}}
    jobs = {"A": ([0, 0, 30], [("s", 1)]), "B": ([10], [("s", 1)]), "C": ([20], [("s", 1)])}
    assert times(played(scripted(station, **jobs), engine)) == {"A": [1, 2, 31], "B": [13], "C": [26]}


def test_a_job_gets_a_server_that_is_set_up_for_it_or_else_the_one_that_idled_longest(engine):
    # C takes the server that B left at 2, so A needs no setup at 20 but B does at 30.
    jobs = {"A": ([0, 5, 20], [("s", 3)]), "B": ([0, 30], [("s", 2)]), "C": ([10], [("s", 1)])}
    shop = scripted({"s": {"servers": 2, "setup": 4}}, **jobs)
    assert times(played(shop, engine)) == {"A": [3, 8, 23], "B": [2, 36], "C": [15]}


# Batches.


def test_a_batch_waits_for_its_least_and_takes_up_to_its_most(engine):
    result = played(
        scripted({"s": {"batch": {"min": 2, "max": 3}}}, A=([0, 1, 2, 2, 2, 2, 20], [("s", 5)])), engine
    )
    assert times(result) == {"A": [6, 6, 11, 11, 11, 25, 25]}
    assert time_spent(result, "s", "utilization") == [15]


def test_a_batch_takes_the_first_jobs_time_and_setup(engine):
    station = {"s": {"batch": 2, "setup": {"A": {"B": 10}}}}
    shop = scripted(station, A=([0, 0, 6], [("s", 1)]), B=([5], [("s", 3)]))
    assert times(played(shop, engine)) == {"A": [1, 1, 19], "B": [19]}


@pytest.mark.parametrize(
    ("same", "ends"), [("any", {"A": [2, 4], "B": [2, 4]}), ("job", {"A": [3, 3], "B": [4, 4]})]
)
def test_a_batch_may_have_to_be_of_one_job_type(engine, same, ends):
    shop = scripted(
        {"s": {"batch": {"min": 2, "same": same}}}, A=([0, 2], [("s", 1)]), B=([1, 3], [("s", 1)])
    )
    assert times(played(shop, engine)) == ends


def test_a_batch_may_have_to_be_of_one_step(engine):
    route = [qnet.Step("s", 1, step="coat"), qnet.Step("s", 1, step="bake")]
    shop = scripted({"s": {"batch": {"max": 4, "same": "step"}}}, A=([0, 1], route))
    assert times(played(shop, engine)) == {"A": [1, 2, 3, 4]}


def test_a_batch_that_never_fills_is_warned_of(engine):
    with pytest.warns(qnet.ShopWarning, match='1 still inside.*"s" starts no batch of under 2'):
        assert played(scripted({"s": {"batch": 2}}, A=([0, 1, 2], [("s", 1)])), engine).finished == 2
