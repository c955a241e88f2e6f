import math

import numpy as np
import pandas as pd
import pytest
from log_histories import PLAIN, events_of, exponential, links, read, shop_of, step, trace_of, visits_a_job

from qnet._fitting.logs.cuts import cut_at
from qnet._fitting.logs.open_jobs import open_jobs
from qnet._fitting.logs.routes import infer_routes
from qnet._fitting.logs.visits import history_of

MANY = {"servers": math.inf}
GEARBOX = [
    step("saw", next={"all": ["mill", "lathe"]}),
    step("mill"),
    step("drill", next="bench"),
    step("lathe", 1.5),
    step("bench", join=True),
]


def log_of(route, jobs=600, **options):
    return trace_of(shop_of({"part": route}, **options), jobs)


def test_a_fork_comes_back_with_its_branches_and_its_join():
    found = links(*read(log_of(GEARBOX)[PLAIN]))
    assert set(found["saw"][0]["all"]) == {"mill", "lathe"}
    assert [name for name, (_, joins) in found.items() if joins] == ["bench"]
    assert list(found).index("drill") == list(found).index("mill") + 1
    assert len(found) == 5


def test_a_step_in_a_fork_is_ready_when_its_own_branch_is():
    trace = log_of(GEARBOX)
    history, _ = read(trace[PLAIN])
    later = history.visits.dropna(subset="ready").sort_values(["start", "station"])
    true = trace[trace["station"] != "saw"].sort_values(["start", "station"])
    waited = true["arrival"].where(true["station"] != "bench", np.nan).to_numpy()
    last_branch = true[true["station"] != "bench"].groupby("id")["end"].max()
    assert later["ready"].to_numpy() == pytest.approx(
        np.where(np.isnan(waited), last_branch[true["id"]], waited)
    )


def test_parallel_steps_can_be_left_in_series():
    history = history_of(events_of(log_of(GEARBOX)[PLAIN]), None, parallel=False)
    assert not infer_routes(history).moves.forks


def test_a_station_may_be_visited_in_a_branch_and_again_after_the_join():
    route = [*GEARBOX[:-1], step("mill", 0.5, step="bench", join=True)]
    found = links(*read(log_of(route)[PLAIN]))
    assert [name for name, (_, joins) in found.items() if joins] == ["mill_2"]


def test_steps_in_a_random_order_are_not_parallel():
    route = [step(name, 0.5, next=dict.fromkeys([*"abc".replace(name, ""), "exit"], 1 / 3)) for name in "abc"]
    assert not read(log_of(route)[PLAIN])[1].moves.forks


def test_a_lot_that_moves_on_in_part_is_no_fork_and_its_time_counts_once():
    rows = [
        (job, *own)
        for job in range(30)
        for own in [("saw", 9 * job, 9 * job + 4), ("mill", 9 * job + 1, 9 * job + 6)]
    ]
    history, routes = read(pd.DataFrame(rows, columns=["case", "station", "start", "end"]))
    assert not routes.moves.forks
    assert (history.visits["service"] - history.visits["overlap"]).sum() == 30 * 6


def random_route(rng):
    """Steps and forks in a row, with rework within branches and across them, and early exits."""
    names, parts = iter(f"s{number}" for number in range(99)), []
    for _ in range(rng.integers(2, 5)):
        lengths = rng.integers(1, 3, rng.integers(2, 4)) if rng.random() < 0.6 else []
        parts.append((next(names), [[next(names) for _ in range(n)] for n in lengths], next(names)))
    route = []
    for index, (first, branches, last) in enumerate(parts):
        route.append(step(first, **({"next": {"all": [own[0] for own in branches]}} if branches else {})))
        for own in branches:
            route += [step(name) for name in own[:-1]]
            route.append(step(own[-1], next={last: 0.8, own[0]: 0.2} if rng.random() < 0.3 else last))
        moves = {"exit" if index + 1 == len(parts) else parts[index + 1][0]: 1.0}
        if rng.random() < 0.5:
            moves = dict.fromkeys(moves, 0.7) | {
                str(rng.choice([part[0] for part in parts[: index + 1]])): 0.3
            }
        route.append(step(last, join=bool(branches), next=moves))
    return route


def random_log(seed):
    """Some stations are not logged, so that forks begin and end routes, and follow each other."""
    rng = np.random.default_rng(seed)
    routes = {job: random_route(rng) for job in "xy"[: rng.integers(1, 3)]}
    trace = trace_of(shop_of(routes, gap=4), int(rng.choice([40, 200])), seed)
    is_logged = ~trace["station"].isin([name for name in trace["station"].unique()[1:] if rng.random() < 0.3])
    is_logged &= rng.random(len(trace)) > rng.choice([0, 0.05])
    return trace.loc[is_logged, PLAIN].drop(columns=["job"] * rng.integers(2))


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(8))
def test_any_routes_make_a_shop_with_the_logs_visits(seed):
    events = events_of(random_log(seed))
    history = history_of(events, None)
    seen = np.bincount(history.visits["station"]) / len(history.cases)
    assert visits_a_job(history, infer_routes(history, cut_off=False)) == pytest.approx(seen, rel=0.01)
    history = history_of(cut_at(events, history.until / 2), None)
    routes = infer_routes(history)
    assert visits_a_job(history, routes).sum() == pytest.approx(seen.sum(), rel=0.5)
    assert len(open_jobs(history, routes)) >= routes.unfinished.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["production_log.csv", "consulta.csv.gz", "purchasing.csv.gz", "loan_app.csv.gz"]
)
def test_a_public_logs_routes_have_its_visits(name, public_data):
    history = history_of(events_of(public_data(name, f"QNET_{name.split('.')[0].upper()}")), None)
    routes = infer_routes(history, cut_off=False)
    seen = np.bincount(history.visits["station"]) / len(history.cases)
    assert visits_a_job(history, routes) == pytest.approx(seen, rel=0.01)
    assert bool(routes.moves.forks) == name.startswith(("consulta", "loan"))


def slow_log(first, last, **keys):
    """A job takes about 60, and is seen from `first` to `last`."""
    route = [
        step("a", 0.5),
        step("b", 0.5, travel=exponential(30), **keys),
        step("c", 0.5, travel=exponential(30)),
    ]
    trace = log_of(route, 1200)
    inside = trace["start"].between(first, last) & (trace["end"] <= last)
    cut = [
        set(trace["id"][inside]) & set(trace["id"][own])
        for own in (trace["start"] < first, trace["end"] > last)
    ]
    return trace.loc[inside, PLAIN], *cut


def labels(history, which):
    return set(history.cases["label"][which].astype(int))


def test_jobs_that_a_short_log_cuts_off_are_no_late_entries_or_early_exits():
    log, early, late = slow_log(400, 600)
    history, routes = read(log)
    assert len(early | late) > len(history.cases) / 3
    assert (labels(history, routes.began_earlier), labels(history, routes.unfinished)) == (early, late)
    assert links(history, routes) == dict.fromkeys("abc", (None, False))
    assert set(routes.entries["step"]) == {0}
    assert len(routes.first_seen) == len(history.cases)


def test_a_true_early_exit_keeps_its_share_beside_unfinished_jobs():
    log, _, _ = slow_log(300, 900, next={"c": 0.7, "exit": 0.3})
    history, routes = read(log)
    assert links(history, routes)["b"][0]["exit"] == pytest.approx(0.3, abs=3 * math.sqrt(0.21 / 550))
    assert routes.open_chance.sum() == pytest.approx(30 + 0.7 * 30, abs=3 * math.sqrt(51))


def test_a_log_of_finished_jobs_has_none_open():
    route = [step("a"), step("b", travel=20, next={"c": 0.7, "exit": 0.3}), step("c", travel=exponential(30))]
    trace = log_of(route)
    finished = trace.groupby("id")["end"].transform("max") < 400
    assert not read(trace.loc[finished, PLAIN])[1].unfinished.any()


def test_open_jobs_stand_where_they_stood():
    trace = log_of([step("a", 1.8), step("b", 1.8), step("a", 0.1, step="again"), step("c", travel=5)])
    history = history_of(cut_at(events_of(trace[PLAIN]), 300), None)
    routes = infer_routes(history)
    found = open_jobs(history, routes).astype({"label": int}).set_index("label").sort_index()
    begun = trace.groupby("id")["start"].transform("min") <= 300
    true = trace[begun & (trace["end"] > 300)].sort_values("start").groupby("id").first()
    assert [routes.names[own].replace("a_2", "again") for own in found["step"]] == true["step"].tolist()
    assert found["start"].tolist() == pytest.approx(
        true["start"].where(true["start"] <= 300).tolist(), nan_ok=True
    )
    assert found["start"].notna().any()
    assert found["start"].isna().any()


def test_an_open_job_in_a_fork_stands_in_each_branch_that_is_not_over():
    trace = log_of(GEARBOX)
    events, checked = events_of(trace[PLAIN]), 0
    for time in (200, 300, 400):
        history = history_of(cut_at(events, time), None)
        routes = infer_routes(history)
        for job in open_jobs(history, routes).itertuples():
            left = trace[(trace["id"] == int(job.label)) & (trace["end"] > time)]
            steps = [job.step, *(own for choices, _, _ in job.others for own in choices)]
            true = set(left["step"][left["arrival"] <= time])
            assert {routes.names[own] for own in steps} == (true - {"bench"} or true)
            checked += 1
    assert checked > 10


def orders(*extra):
    """An order comes each day, is sawn and milled, and is shipped two days later."""
    day, hour, rows = pd.Timedelta(days=1), pd.Timedelta(hours=1), []
    for number in range(20):
        start = pd.Timestamp("2024-03-18 08:00") + number * day
        for name, begins, ends in [("saw", 0, 1), ("mill", 2, 3), ("Shipped", 51, 51)]:
            rows.append(
                (f"A{number}", name, "Ann", start + begins * hour, start + ends * hour, start + 3 * day)
            )
    return pd.DataFrame([*rows, *extra], columns=["order", "activity", "worker", "start", "end", "due date"])


def test_the_wait_for_a_closing_event_is_the_routes_last_step():
    history, routes = read(orders())
    assert list(links(history, routes, "job")) == ["saw", "mill", "closing"]
    assert routes.tails[0].tolist() == [48] * 20
    history = history_of(cut_at(events_of(orders()), 10 * 24 + 1.5), None)
    found = open_jobs(history, infer_routes(history))
    assert found[["label", "step", "due"]].to_numpy().tolist() == [
        ["A8", -1, 264],
        ["A9", -1, 288],
        ["A10", 1, 312],
    ]


def test_a_row_with_no_end_is_work_in_hand():
    began = pd.Timestamp("2024-04-08 10:30")
    history, routes = read(orders(("B", "saw", "Ann", began, None, None)))
    (job,) = open_jobs(history, routes).itertuples()
    assert (job.label, routes.names[job.step], job.start) == ("B", "saw", 21 * 24 + 2.5)


def test_a_column_of_due_dates_that_cannot_be_read_is_only_noted():
    events = events_of(orders().assign(**{"due date": "soon"}))
    assert "due" not in events.rows
    assert 'The column "due date" holds no times' in " ".join(events.notes)


@pytest.mark.parametrize("hours", [None, "Mon-Sun 6-22"])
def test_times_go_back_to_the_wall_clock_across_summer_time(hours):
    log = orders()
    zoned = log.assign(**{name: log[name].dt.tz_localize("Europe/Berlin") for name in ("start", "end")})
    events = events_of(zoned, hours)
    starts, clock = events.rows["start"][events.rows["station"] == "saw"].sort_values(), events.clock
    assert clock.origin == pd.Timestamp("2024-03-18 08:00")
    assert clock.hours_of_week(starts).tolist() == [(24 * day + 8) % 168 for day in range(20)]
    assert clock.time_of(clock.local(starts)) == pytest.approx(starts)
