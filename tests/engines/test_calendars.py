"""Calendars on stations and streams: by hand, and against a count of the minutes."""

import pickle
import random
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from feature_shops import played

import qnet
from qnet._network.compile import compile_shop
from qnet._shop.schedule import Schedule

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
OFFICE = {"week": "Mon-Fri 9-17"}
POISSON = {"dist": "exponential", "rate": 1}
MMPP = {"rates": ["1/h", "3/h"], "generator": [["-1/d", "1/d"], ["1/d", "-1/d"]]}


def desk(calendar, service, arrivals, servers=1, **top):
    shop = qnet.Shop(**{"time_unit": "hours"} | top)
    shop.add_station("s", servers, calendar=calendar)
    shop.add_job("part", [("s", service)])
    shop.add_arrivals("in", **arrivals)
    return shop


def test_work_that_pauses_on_friday_before_a_holiday_ends_on_tuesday(engine):
    calendar = OFFICE | {"closed": ["2026-03-09"], "at_end": "pause"}
    result = played(desk(calendar, 4, {"times": ["4 d 15 h"]}, start="2026-03-02"), engine)
    assert list(result.dated_trace()["end"]) == [datetime(2026, 3, 10, 11)]


def test_by_default_work_is_finished_in_overtime(engine):
    trace = played(desk(OFFICE, 4, {"times": [15, 16]}), engine).trace
    assert list(trace["end"]) == [19, 24 + 13]


def test_a_night_shift_belongs_to_the_day_on_which_it_begins(engine):
    calendar = {"week": "Sun,Mon,Tue 22:00-06:00", "closed": "2026-03-02", "at_end": "pause"}
    trace = played(desk(calendar, 7, {"times": [0]}, start="2026-03-02"), engine).trace
    assert trace[["start", "end"]].to_numpy().tolist() == [[0, 24 + 23]]


@pytest.mark.parametrize(
    ("week", "schedule"),
    [
        (["Mon-Fri 6-14", "Mon-Fri 14-22", "Mon-Fri 22-06"], Schedule((0, 6, 126), (0, 1, 0), 168, 1)),
        (["Sun 20-24", "Mon 0-4"], Schedule((0, 4, 164), (1, 0, 1), 168, 1)),
        ("daily 0-24", Schedule((0,), (1,), None)),
    ],
)
def test_nothing_changes_where_hours_touch(week, schedule):
    assert compile_shop(desk({"week": week}, 1, {"times": [0]})).rules[0].shifts.servers == schedule


def test_a_schedule_that_was_pickled_with_no_part_that_comes_once_repeats_whole():
    old = Schedule((0, 6), (0, 2), 24)
    del vars(old)["once"]
    assert pickle.loads(pickle.dumps(old)).area(60) == 84


def random_calendar(rng):
    """A calendar and a start, and whether each minute from then on is open, found without qnet."""
    start = datetime(2026, 1, 1) + timedelta(minutes=30 * rng.randrange(2000))
    closed = {start.date() + timedelta(rng.randrange(-3, 25)) for _ in range(rng.choice([0, 1, 8]))}
    marks = sorted(rng.sample(range(0, 10_080, 30), rng.randrange(2, 24)))
    ends = [*marks[1:], marks[0] + 10_080]
    spans = [(a, min(b - a, 1440)) for a, b in zip(marks, ends, strict=True)]
    spans = spans[:1] + [span for span in spans[1:] if rng.random() < 0.7]
    week = [
        f"{DAYS[a // 1440]} {a // 60 % 24:02}:{a % 60:02}-{(a + n) // 60 % 24:02}:{(a + n) % 60:02}"
        for a, n in spans
    ]
    is_open = np.zeros(70 * 1440, dtype=bool)
    for day in range(-1, 71):
        midnight = datetime.combine(start.date() + timedelta(day), datetime.min.time())
        for opens, length in spans:
            if opens // 1440 == midnight.weekday() and midnight.date() not in closed:
                first = (midnight - start) // timedelta(minutes=1) + opens % 1440
                is_open[max(first, 0) : max(first + length, 0)] = True
    return {"week": week, "closed": sorted(closed), "at_end": "pause"}, start, is_open


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(40))
def test_duty_work_and_arrivals_agree_with_a_count_of_the_open_minutes(seed, engine):
    calendar, start, is_open = random_calendar(random.Random(seed))
    minutes, top = np.flatnonzero(is_open), {"time_unit": "minutes", "start": start}
    work = len(minutes) // 21
    shop = desk(calendar, work, {"initial": 20}, **top)
    result = played(shop, engine, until=len(is_open), window="1 d")
    assert list(result.trace["end"]) == list(minutes[work - 1 :: work][:20] + 1)
    assert list(result.windows["servers"]) == pytest.approx(is_open.reshape(-1, 1440).mean(axis=1))
    shop = desk(None, 0, {"interarrival": 30, "calendar": calendar}, **top)
    assert list(played(shop, engine, until=len(is_open) - 1).trace["arrival"]) == list(minutes[30::30])
    assert compile_shop(shop).expected_jobs(len(is_open))[0] == pytest.approx(len(minutes) / 30)


@pytest.mark.parametrize(
    ("timing", "a_week"),
    [
        ({"interarrival": POISSON}, 40),
        ({"interarrival": POISSON, "batch": 2}, 80),
        ({"mmpp": MMPP}, 80),
        ({"rates": {"period": "1 d", "rates": {0: "1/h", "12 h": "3/h"}}}, 5 * (3 + 7)),
        ({"rates": {"period": "2 weeks", "rates": {0: 2, "1 week": 0}}}, 40),
        ({"rates": {0: 9, 30: 1}}, 40),
    ],
)
def test_jobs_come_only_in_open_hours_and_at_the_rate_that_the_load_check_counts(timing, a_week):
    shop = desk(None, 0.1, timing | {"calendar": OFFICE | {"closed": "2026-03-10"}}, start="2026-03-04 10:00")
    assert qnet.check(shop).stations["throughput"].iloc[0] * 168 == pytest.approx(a_week)
    came = played(shop, "fast", until="1000 weeks").dated_trace()["arrival"].dt
    assert (set(came.day_of_week), set(came.hour)) == (set(range(5)), set(range(9, 17)))
    assert not ((came.year == 2026) & (came.month == 3) & (came.day == 10)).any()
    assert len(came.hour) / 1000 == pytest.approx(a_week, rel=0.05)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(12))
def test_both_engines_give_one_trace(seed):
    rng = random.Random(seed)
    calendar, start, _ = random_calendar(rng)
    calendar["at_end"] = rng.choice(["pause", "finish"])
    timing = rng.choice([{"interarrival": POISSON}, {"mmpp": MMPP}, {"rates": {"period": 24, 0: 1, 12: 2}}])
    shop = desk(calendar, {"dist": "gamma", "mean": "5 min", "scv": 2}, timing | {"calendar": OFFICE}, 2)
    shop.start = start
    shop.nodes["s"]["failures"] = {"uptime": {"dist": "exponential", "mean": "5 h"}, "repair": "10 min"}
    fast, slow = (played(shop, engine, until="6 weeks") for engine in ("fast", "simpy"))
    assert len(fast.trace) > 20
    pd.testing.assert_frame_equal(fast.trace, slow.trace, check_exact=True)
    pd.testing.assert_frame_equal(fast.stations, slow.stations, atol=1e-9)


def test_an_overloaded_station_is_told_how_many_servers_would_do():
    with pytest.raises(qnet.UnstableError, match=r"utilization is 2\.1 .* off duty.* 3 servers would do"):
        qnet.check(desk(OFFICE, 0.5, {"interarrival": POISSON}))


@pytest.mark.parametrize(("station", "stream"), [(OFFICE, None), (None, OFFICE)])
def test_analysis_refuses_a_calendar_by_name(station, stream):
    with pytest.raises(qnet.UnsupportedError, match="cannot model a calendar") as caught:
        qnet.analyze(desk(station, 0.1, {"interarrival": POISSON, "calendar": stream}))
    assert caught.value.place[-1] == "calendar"
