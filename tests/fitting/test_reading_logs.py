import datetime
import random
import re
from xml.sax.saxutils import quoteattr

import pandas as pd
import pytest
from saved_tables import WAYS, dated, save, text

import qnet
from qnet._formats.document import to_data

HEADER = ["Case ID", "Activity", "Start Time", "End Time"]
MONDAY = datetime.datetime(2024, 3, 18)


def visits():
    """Twelve jobs, one every half hour. The saw takes 12 minutes, and two mills take 40 or 50."""
    for job in range(12):
        for station, start, end in [("saw", 0, 12), ("Fräse", 15, 55 + 10 * (job % 2))]:
            yield [f"WO-{job}", station, 30 * job + start, 30 * job + end]


def moment(minutes):
    return MONDAY + datetime.timedelta(minutes=minutes)


ROWS = [HEADER, *([case, station, moment(start), moment(end)] for case, station, start, end in visits())]
IN_HOURS = [HEADER, *([case, station, start / 60, end / 60] for case, station, start, end in visits())]


def undated(shop):
    return {key: value for key, value in to_data(shop).items() if key != "start"}


def fitted(log, **options):
    return qnet.fit(log, jobs=20, seed=1, delays=False, holdout=0, **options)


@pytest.fixture
def fit(tmp_path):
    return lambda content, **options: fitted(save(tmp_path, content), **options)


@pytest.fixture(scope="module")
def expected():
    shop = fitted(pd.DataFrame(ROWS[1:], columns=HEADER)).shop
    assert dict(shop.nodes(data="servers")) == {"Fräse": 2, "saw": 1}
    assert [(step.station, step.service.mean) for step in shop.route("job")] == [
        ("saw", pytest.approx(0.2)),
        ("Fräse", pytest.approx(0.75)),
    ]
    assert shop.graph["arrivals"]["orders"]["interarrival"].mean == 0.5
    return undated(shop)


def events(rows):
    for case, station, start, end in rows[1:]:
        yield from ([case, station, "start", start], [case, station, "complete", end])


def xes(rows):
    traces = {}
    for case, station, transition, time in events(rows):
        traces.setdefault(case, []).append(
            f'<event><string key="concept:name" value={quoteattr(station)}/>'
            f'<string key="lifecycle:transition" value="{transition}"/>'
            f'<date key="time:timestamp" value="{time.isoformat()}+01:00"/></event>'
        )
    body = "".join(
        f'<trace><string key="concept:name" value="{case}"/>{"".join(own)}</trace>\n'
        for case, own in traces.items()
    )
    return f'<?xml version="1.0"?>\n<log xmlns="http://www.xes-standard.org/">\n{body}</log>'


def in_some_zone(time):
    zone = datetime.timezone(datetime.timedelta(hours=time.minute % 7 - 3))
    return time.replace(tzinfo=datetime.UTC).astimezone(zone).isoformat()


LOG_WAYS = WAYS | {
    "ISO dates": text,
    "day first": dated(lambda time: f"{time:%d.%m.%Y %H:%M}"),
    "month first": dated(lambda time: f"{time:%m/%d/%y %I:%M %p}"),
    "two spellings": dated(lambda time: f"{time:%d %b %Y %H:%M}" if time.hour > 2 else str(time)),
    "time zones": dated(in_some_zone),
    "Unix seconds": dated(lambda time: str(int(time.replace(tzinfo=datetime.UTC).timestamp()))),
    "spreadsheet days": dated(lambda t: repr((t - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1))),
    "shuffled": lambda rows: text([rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]),
    "a name in capitals": lambda rows: text(rows).replace("saw", "SAW", 1),
    "a row an event": lambda rows: text([["case", "activity", "lifecycle", "timestamp"], *events(rows)]),
    "durations": lambda rows: text(
        [[*HEADER[:3], "Duration (min)"], *([*row[:3], (row[3] - row[2]).seconds / 60] for row in rows[1:])]
    ),
    "date apart": lambda rows: text(
        [[*HEADER, "Date"], *([*row[:2], row[2].time(), row[3].time(), row[2].date()] for row in rows[1:])]
    ),
    "XES": xes,
}


@pytest.mark.parametrize("way", LOG_WAYS)
def test_a_log_is_the_same_shop_however_it_is_saved(way, fit, expected):
    assert undated(fit(LOG_WAYS[way](ROWS)).shop) == expected


@pytest.mark.parametrize(
    "write", [text, WAYS["semicolons and decimal commas"], WAYS["quoted decimal commas"]]
)
def test_times_may_be_numbers(write, fit, expected):
    assert undated(fit(write(IN_HOURS), time_unit="hours").shop) == expected


def test_flags_name_the_columns_that_are_not_recognised(fit, expected):
    content = text([["Auftrag", "Platz", "Von", "Bis"], *ROWS[1:]])
    with pytest.raises(qnet.ShopError, match=r'--case\. The columns are "Auftrag"'):
        fit(content)
    assert undated(fit(content, case="auftrag", station="Platz", start=3, end="Bis").shop) == expected


def test_each_row_that_is_left_out_is_counted_with_its_reason(fit):
    extra = [
        [],
        ROWS[1],
        HEADER,
        ["", "saw", moment(0), moment(1)],
        ["WO-20", "saw", moment(400), None],
        ["WO-21", "saw", moment(400), moment(399)],
        ["WO-22", "saw", "soon", moment(399)],
    ]
    result = fit(text([["A title"], *ROWS, *extra]), skip_bad_rows=True)
    assert result.left_out["lines"].to_dict() == {
        "above the header": [1],
        "blank": [27],
        "repeats another row": [28],
        "the header again": [29],
        "no case": [30],
        "no end time": [31],
        "the end is before the start": [32],
        "a time that cannot be read": [33],
    }
    assert result.rows == result.stations["visits"].sum() + result.left_out["rows"].sum() == 32
    assert "Left out 1 row (at 31): no end time." in str(result)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([*ROWS[:4], ["X", "saw", moment(9), moment(8)]], ':5: the end, "2024-03-18 00:08:00", is before'),
        ([*ROWS[:4], ["X", "saw", "now", moment(8)]], ':5: column "Start Time": "now" cannot be read'),
        ([*ROWS[:4], ["X", "saw", "2024", moment(8)]], ':5: column "Start Time": "2024" cannot be read'),
        ([*ROWS[:4], ["X", "saw", moment(0), "2262-01-01 00:00:00"]], ':5: column "End Time": "2262'),
        ([*IN_HOURS[:4], ["X", "saw", 0.5, "#REF!"]], ':5: column "End Time": "#REF!" is a spread'),
        ([*IN_HOURS[:4], ["X", "saw", 0.5, "late"]], ':5: column "End Time": "late" is not a number'),
        ([row[:2] for row in ROWS], ":1: the log has no start or end times; name that column with --start"),
        ([HEADER, *([*row[:2], None, None] for row in ROWS[1:])], ':1: .* column "Start Time" is empty'),
        ([[*row[:2], row[3]] for row in ROWS[:2]], ": the log has no start times, and too few rows"),
        ([[row[0], *row[2:]] for row in ROWS], ":1: no column says the station"),
        ([HEADER, ["X", "saw", "01/02/2024 10:00", "01/02/2024 11:00"]], ":2: .*--dayfirst"),
        ([HEADER], ": the log has no rows"),
    ],
)
def test_a_fault_names_its_row_or_column(rows, words, fit):
    with pytest.raises(qnet.ShopError, match=r"table\.csv" + words):
        fit(text(rows))


def test_a_trace_keeps_names_apart_that_differ_in_case_and_says_so():
    rows = [
        (job, "A", name, name, job + at, job + at, job + at + 0.25)
        for job in range(9)
        for at, name in [(0, "saw"), (0.5, "Saw")]
    ]
    fit = fitted(pd.DataFrame(rows, columns=["id", "job", "step", "station", "arrival", "start", "end"]))
    assert set(fit.shop) == {"saw", "Saw"}
    assert "kept apart" in fit.notes[0]


def test_a_fault_in_a_data_frame_names_its_index():
    frame = pd.DataFrame([["a", "saw", 0, 1], ["b", "saw", 3, 2]], index=["x", "y"], columns=HEADER)
    with pytest.raises(qnet.ShopError, match=re.escape('row 2 (index "y"): the end')):
        fitted(frame)
