"""A case's times are what the log says they are, and no case vanishes unreported."""

import datetime
import io
import random

import pandas as pd
import pytest
from saved_tables import edited, save, text

import qnet

pytestmark = pytest.mark.filterwarnings("ignore:The run is too short")
DAYS = ("2024-03-04", "2024-03-05", "2024-03-07")


@pytest.fixture
def fit(tmp_path):
    def fit(log, **options):
        source = log if isinstance(log, pd.DataFrame) else save(tmp_path, log)
        return qnet.fit(source, delays=False, holdout=0, jobs=20, seed=1, **options)

    return fit


def daily(header, *rows):
    """A case on each of three days. In a row, @ stands for the date."""
    lines = [f"{case},{row.replace('@', f'{day} ')}" for case, day in enumerate(DAYS) for row in rows]
    return "\n".join([f"case,{header}", *lines, ""])


def events(*rows, title="lifecycle"):
    return daily(
        f"activity,{title},timestamp", *(",".join(row.split()[:2]) + ",@" + row.split()[2] for row in rows)
    )


def services(result):
    return [pytest.approx(step.service.mean, rel=1e-3) for step in result.shop.route("job")]


def flow(result):
    return pytest.approx(result.total["observed_flow_time"])


def said(result):
    return " ".join(result.notes)


@pytest.mark.parametrize(
    ("header", "rows", "unit"),
    [
        ("start (hours),duration (min)", ["0,30", "2,30", "5,30"], None),
        ("start (min),end (min)", ["0,30", "120,150", "300,330"], "hours"),
        ("start (Std.),duration (Min.)", ["0,30", "2,30", "5,30"], None),
        ("start_h,end_ms", ["0,1800000", "2,9000000", "5,19800000"], None),
        ("start (Minuten),end", ["0,30", "120,150", "300,330"], "hours"),
        ("start (min),duration", ["0,30", "120,30", "300,30"], "hours"),
        ("start,duration (s)", ["0,1800", "2,1800", "5,1800"], "hours"),
        ("start (h),duration", ["0,0:30:00", "2,30 min", "5,PT30M"], None),
        ("start (min),end (min)", ["40000.01,40030.01", "41000,41030", "42000,42030"], "hours"),
        ("start,end", [f"{day} days 01:00:00,{day} days 01:30:00" for day in range(3)], None),
    ],
)
def test_times_with_no_date_are_converted_from_their_units(header, rows, unit, fit):
    result = fit(
        "\n".join([f"case,station,{header}", *(f"{n},saw,{row}" for n, row in enumerate(rows))]),
        time_unit=unit,
    )
    assert (services(result), result.shop.time_unit, result.shop.nodes["saw"]["servers"]) == (
        [0.5],
        "hours",
        1,
    )


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *(("duration", cell) for cell in ("0 days 00:20:00", "0:20:00", "PT20M", "20 min", "0h 20m")),
        ("duration (ms)", "1200000"),
        ("duration (hh:mm)", "0:20"),
        ("Run minutes", "20"),
    ],
)
def test_a_duration_may_be_written_in_any_usual_way(title, cell, fit):
    assert services(fit(daily(f"station,start,{title}", f"saw,@08:00,{cell}"))) == [1 / 3]


@pytest.mark.parametrize(
    "title", ["duration (pcs/h)", "duration (min per piece)", "duration (shifts)", "duration"]
)
def test_a_duration_in_no_unit_of_time_is_refused(title, fit):
    with pytest.raises(qnet.ShopError, match=':1: column "duration'):
        fit(daily(f"station,start,{title}", "saw,@08:00,20"))


def test_a_frame_may_hold_timedeltas(fit):
    starts = pd.to_timedelta([0, 2, 5], "h")
    frame = pd.DataFrame({"case": [1, 2, 3], "station": "saw", "duration": pd.Timedelta("30min")})
    assert services(fit(frame.assign(start=starts))) == [0.5]
    assert services(fit(frame.assign(start=starts, date=pd.to_datetime(DAYS)))) == [0.5]
    assert services(fit(frame.assign(start=[0, 200, 500]), time_unit="minutes")) == [30]


@pytest.mark.parametrize(
    "log",
    [
        daily("activity,start,end", "saw,@08:00,@09:00", "ship,@18:00,@18:00"),
        daily("activity,start,end", "saw,@08:00,@09:00", "ship,,@18:00"),
        daily("activity,start,end", "order,@07:00,", "saw,@08:00,@09:00", "ship,@17:00,@17:00"),
        daily(
            "activity,arrival,start,end", "order,,@07:00,@07:00", "saw,@07:30,@08:00,@09:00", "ship,,,@17:00"
        ),
        daily("activity,station,start,end", "cut,saw,@08:00,@09:00", "ship,,@18:00,@18:00"),
        events("saw start 08:00", "saw complete 09:00", "ship complete 18:00"),
        events("saw assign 07:00", "saw start 08:00", "saw complete 09:00", "mill withdraw 17:00"),
        events("saw start 08:00", "saw complete 09:00", "mill schedule 09:00", "mill ate_abort 18:00"),
    ],
)
def test_events_of_no_length_bound_the_flow_time_and_are_no_stations(log, fit):
    result = fit(log)
    assert (flow(result), services(result), result.total["jobs"]) == (10, [1], 3)
    assert "passes after a job's last step" in " ".join(result.findings)


def test_a_closing_event_is_timed_by_the_working_hours(fit):
    log = daily("activity,start,end", "saw,@08:00,@09:00", "ship,@18:00,@18:00")
    assert flow(fit(log, working_hours="8-16")) == 8


def test_a_case_whose_only_step_has_no_start_is_kept(fit):
    result = fit(events("saw start 08:00", "saw complete 09:00") + "9,check,complete,2024-03-08 09:30\n")
    assert result.total["jobs"] == 4
    assert 'only one time for "check"' in said(result)


@pytest.mark.parametrize("row", ["ship,2024-03-08 08:00,2024-03-08 08:00", "saw,2024-03-08 08:00,", ",,"])
def test_a_case_that_is_left_out_is_counted_and_named(row, fit):
    notes = said(fit(daily("activity,start,end", "saw,@08:00,@09:00") + f"X9,{row}\n"))
    assert "Left out 1 of the log's 4 cases" in notes
    assert '"X9"' in notes


@pytest.mark.parametrize("word", ["ate_abort", "pi_abort", "CANCELLED"])
def test_an_abort_ends_the_work(word, fit):
    result = fit(events("saw start 08:00", f"saw {word} 08:30", "saw start 12:00", "saw complete 13:00"))
    assert (services(result), flow(result), result.shop.nodes["saw"]["servers"]) == ([0.5, 1], 5, 1)


def test_the_abort_of_a_case_ends_work_of_any_name(fit):
    log = events("saw start 07:00", "saw complete 08:00", "saw start 09:00", "order pi_abort 09:30")
    assert services(fit(log)) == [1, 0.5]


def test_a_start_that_never_ends_does_not_take_the_end_of_a_later_one(fit):
    result = fit(events("saw start 08:00", "saw start 12:00", "saw complete 13:00"))
    assert (services(result), result.left_out.loc["no end time", "lines"]) == ([1], [2, 5, 8])


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        (["saw suspend 08:30", "saw resume 10:00"], [1]),
        (["saw Paused 08:30", "saw start 10:00"], [1]),
        (["saw suspend 08:30", "saw resume 08:30"], [2.5]),
        (["saw suspend 08:30"], [0.5]),
        (["saw suspend 08:30", "mill start 09:00", "mill complete 09:15", "saw resume 10:00"], [1, 0.25]),
    ],
)
def test_suspended_work_is_one_visit(middle, expected, fit):
    result = fit(events("saw start 08:00", *middle, "saw complete 10:30"))
    assert (services(result), flow(result)) == (expected, 2.5)
    assert result.stations.loc["saw", "visits"] == 3


@pytest.mark.parametrize("seed", range(5))
def test_any_life_cycles_give_their_work_and_their_flow_times(seed, fit):
    rng, rows, work, flows = random.Random(seed), [], [], []
    for case in range(6):
        now = opened = 1000 * case
        for station in ("saw", "mill"):
            rows.append([case, station, "schedule", now])
            pieces = [rng.randint(1, 9) for _ in range(rng.randint(1, 3))]
            for turn, length in enumerate(pieces, 1):
                start, now = (start := now + rng.randint(0, 5)), start + length
                closing = rng.choice(["complete", "ate_abort"]) if turn == len(pieces) else "suspend"
                rows += [
                    [case, station, "resume" if turn > 1 else "start", start],
                    [case, station, closing, now],
                ]
            work.append(sum(pieces))
        now += rng.randint(0, 20)
        rows.append([case, "ship", "complete", now])
        flows.append(now - opened)
    rng.shuffle(rows)
    result = fit(text([["case", "activity", "lifecycle", "time"], *rows]))
    assert (services(result), flow(result)) == ([sum(work[::2]) / 6, sum(work[1::2]) / 6], sum(flows) / 6)


@pytest.mark.parametrize(
    ("title", "words"), [("registration_type", "start complete"), ("Art", "Beginn Ende")]
)
def test_a_life_cycle_is_found_by_its_words(title, words, fit):
    start, end = words.split()
    result = fit(events(f"saw {start} 08:00", f"saw {end} 09:00", title=title))
    assert (services(result), result.columns["lifecycle"]) == ([1], title)


def test_the_flag_chooses_between_life_cycles(fit):
    log = daily("activity,a,b,time", "saw,start,start,@08:00", "saw,complete,start,@09:00")
    with pytest.raises(qnet.ShopError, match="--lifecycle"):
        fit(log)
    assert services(fit(log, lifecycle="a")) == [1]


def test_a_transition_that_is_not_understood_is_named(fit):
    assert '"lunch" are not' in said(fit(events("saw start 08:00", "saw lunch 08:30", "saw complete 09:00")))


def xes(head, *own, names="123"):
    def event(day, transition, time):
        parts = [
            '<string key="concept:name" value="saw"/>',
            f'<string key="lifecycle:transition" value="{transition}"/>' * bool(transition),
            f'<date key="time:timestamp" value="{day}T{time}:00Z"/>' * bool(time),
        ]
        return f"<event>{''.join(parts)}</event>"

    traces = (
        f'<trace><string key="concept:name" value="{name}"/>'
        f"{''.join(event(day, *pair) for pair in own)}</trace>"
        for name, day in zip(names, DAYS, strict=True)
    )
    return f"<log>{head}{''.join(traces)}</log>"


def test_xes_defaults_fill_in_all_but_times_on_one_line_too(fit):
    head = (
        '<global scope="event"><string key="lifecycle:transition" value="complete"/>'
        '<date key="time:timestamp" value="1970-01-01T00:00:00Z"/></global>'
    )
    result = fit(xes(head, ("assign", ""), ("start", "08:00"), ("", "09:00")))
    assert (flow(result), result.total["jobs"], result.left_out["rows"].to_dict()) == (1, 3, {"no time": 3})


def test_each_xes_trace_is_a_case(fit):
    result = fit(xes("<trace/>", ("start", "08:00"), ("complete", "09:00"), names="AAB"))
    assert result.total["jobs"] == 3
    assert "1 of the log's 4 cases" in said(result)


@pytest.mark.parametrize("title", ["time:enabled", "enablement_time", "Time queued"])
def test_an_enabled_time_is_the_arrival(title, fit):
    assert fit(daily(f"station,{title},start,end", "saw,@07:30,@08:00,@09:00")).total["observed_wait"] == 0.5


@pytest.mark.parametrize(
    ("title", "cell", "is_named"),
    [
        ("service time (min)", 20, True),
        ("service time (min)", 60, False),
        ("duration", 3600, False),
        ("duration", 17, True),
        ("duration", "0:20:00", True),
        ("setup time", 5, True),
        ("Waiting (min)", 5, True),
        ("due date", "@12:00", False),
        ("colour", "red", False),
    ],
)
def test_a_column_that_contradicts_the_times_or_adds_to_them_is_named(title, cell, is_named, fit):
    result = fit(daily(f"station,start,end,{title}", f"saw,@08:00,@09:00,{cell}"))
    assert (services(result), f'"{title}"' in said(result)) == ([1], is_named)


def test_the_durations_count_once_the_ends_are_declined(fit):
    assert services(fit(daily("station,start,end,duration (min)", "saw,@08:00,@09:00,30"), end="")) == [0.5]


@pytest.mark.parametrize("pattern", ["%d.%m.%Y %H:%M %z", "%a %b %d %H:%M:%S %z %Y"])
def test_a_pattern_keeps_each_rows_offset(pattern, fit):
    rows = [["case", "station", "start", "end"]]
    for day, hours in [(4, 9), (5, -5), (7, 5.5)]:
        zone = datetime.timezone(datetime.timedelta(hours=hours))
        rows.append(
            [day, "saw", *(f"{datetime.datetime(2024, 3, day, h, tzinfo=zone):{pattern}}" for h in (8, 10))]
        )
    assert services(fit(text(rows), date_format=pattern, working_hours="Mon-Fri 9-17")) == [1]


def test_a_title_may_say_that_its_times_are_in_utc(fit):
    log = daily("station,start (UTC),end (local)", "saw,@07:00,@09:00")
    assert services(fit(log, timezone="Europe/Berlin")) == [1]
    with pytest.raises(qnet.ShopError, match="--timezone"):
        fit(log)


@pytest.mark.parametrize(
    ("start", "end"), [("02:50", "02:10"), ("01:50", "02:10"), ("02:50", "03:10"), ("02:10", "02:30")]
)
def test_the_repeated_hour_is_placed_so_that_work_takes_its_usual_time(start, end, fit):
    times = [("00:10", "00:30"), (start, end), ("04:00", "04:20")]
    rows = [[n, "saw", *(f"2024-10-27 {time}" for time in pair)] for n, pair in enumerate(times)]
    assert flow(fit(text([["case", "station", "start", "end"], *rows]), timezone="Europe/Berlin")) == 1 / 3


def test_events_in_the_repeated_hour_follow_the_order_of_the_rows(fit):
    times = ["00:10", "00:30", "01:50", "01:10", "01:15", "01:35", "04:00", "04:20"]
    rows = [
        [n // 2, "saw", ("start", "complete")[n % 2], f"2024-11-03 {time}"] for n, time in enumerate(times)
    ]
    result = fit(text([["case", "station", "lifecycle", "time"], *rows]), timezone="America/New_York")
    assert (flow(result), result.shop.nodes["saw"]["servers"]) == (1 / 3, 1)


@pytest.mark.parametrize(
    ("header", "row", "hours"),
    [
        ("date,start time,end time", "@,23:30,00:30", 1),
        ("end date,start time,end time", "@,11:30 PM,12:30 AM", 1),
        ("date,arrival,start,end", "@,23:00,00:30,01:30", 2.5),
        ("arrival date,arrival time,date,start,end", "@,00:00,2024-03-08,00:00,01:00", 65),
    ],
)
def test_work_may_pass_midnight(header, row, hours, fit):
    result = fit(daily(f"station,{header}", f"saw,{row}"))
    assert (services(result), flow(result)) == ([1], hours)


def test_the_date_beside_a_time_of_day_may_be_a_spreadsheets_number(fit):
    result = fit("case,station,date,start,end\n1,saw,45355,23:30,00:30\n2,saw,45356,08:00,09:00\n")
    assert "from 2024-03-04 to 2024-03-05" in str(result)


def test_a_step_that_may_bear_the_date_of_its_night_shift_is_named(fit):
    log = daily("station,date,start,end", "saw,@,23:00,23:50", "mill,@,00:10,00:40")
    assert "Some steps (at 3, 5, 7)" in said(fit(log))


def test_an_unknown_unit_beside_a_known_one_is_refused(fit):
    with pytest.raises(qnet.ShopError, match='"ticks" is no known unit'):
        fit("case,station,start (ticks),duration (min)\n1,saw,0,1\n2,saw,4,5\n")


def test_times_of_day_that_are_swapped_are_no_night_shift(fit):
    with pytest.raises(qnet.ShopError, match=r":2: the end, .* is before the start"):
        fit(daily("station,date,start,end", "saw,@,10:00,09:00"))


def test_long_ids_stay_apart_or_are_refused(fit):
    rows = [[9 * 10**17 + n, "saw", 2 * n, 2 * n + 1] for n in range(4)]
    header, gap = ["case", "station", "start", "end"], [None, "saw", 20, 21]
    log = text([header, *rows, gap])
    for same in (log, pd.read_csv(io.StringIO(log), dtype={"case": "Int64"})):
        assert fit(same).total["jobs"] == 4
    for rounded in (
        pd.read_csv(io.StringIO(log)),
        log.replace("900000000000000001", "9E+17"),
        edited([header, *rows, gap]),
    ):
        with pytest.raises(qnet.ShopError, match="long id that was rounded"):
            fit(rounded)


def test_an_error_value_is_no_station(fit):
    log = daily("station,start,end", "saw,@08:00,@09:00") + "9,#N/A,2024-03-08 08:00,2024-03-08 09:00\n"
    with pytest.raises(qnet.ShopError, match=':5: column "station": "#N/A"'):
        fit(log)
    assert list(fit(log, skip_bad_rows=True).shop) == ["saw"]


def test_a_case_may_be_merged_over_its_rows(fit):
    rows = [[n // 2, ("saw", "mill")[n % 2], 2 * n, 2 * n + 1] for n in range(6)]
    assert flow(fit(edited([["case", "station", "start", "end"], *rows], ["A2:A3", "A4:A5", "A6:A7"]))) == 3
