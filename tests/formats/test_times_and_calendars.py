"""Units, dates and calendars as people write them: in files, in Python, in sweeps and in commands."""

import json
import re
from datetime import date, datetime

import jsonschema
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app
from qnet._fitting.logs import working_hours
from qnet._formats import yaml_text
from qnet._network.compile import compile_shop
from qnet._shop.calendars import openings
from qnet._studies.parameters import editable, set_parameter

pytestmark = pytest.mark.filterwarnings("ignore:.*too short:qnet.ShopWarning")
SUFFIXES = [".yaml", ".json", ".graphml"]
# Each «a|b» is a value with a unit, and the same in minutes.
TEMPLATE = """\
time_unit: minutes
start: 2026-03-04 06:00
calendars:
  days: {week: ["Mon-Fri 06:00-22:00", Sat 8-12], closed: [2026-03-06, 2026-04-03 to 2026-04-06]}
stations:
  lathe:
    servers: 2
    calendar: days
    setup: {A: {B: «0.5 h|30»}}
    failures: {uptime: {dist: weibull, shape: 2, scale: «2 d|2880»}, repair: «1h 30min|90»}
  mill: {calendar: {week: daily 5-23, at_end: pause}}
  pack: {shifts: {period: «1 d|1440», servers: {«6 h|360»: 1, «22 h|1320»: 0}}}
jobs:
  A:
    due: «1 week|10080»
    route:
      - {station: lathe, service: {dist: normal, mu: «600 s|10», sigma: «60 s|1»}}
      - {station: mill, service: {dist: uniform, low: «30 s|0.5», high: 2}, next: {mill: «10%|.1», pack: .9}}
      - {station: pack, travel: «0:05:00|5», service: 1}
  B:
    route:
      - station: lathe
        service: {dist: discrete, values: [«1 h|60», 5], probabilities: [«25%|0.25», «75 %|0.75»]}
arrivals:
  orders: {interarrival: {dist: exponential, rate: «3/h|0.05»}, job: {A: «80%|0.8», B: 0.2}, calendar: days}
  rush: {times: [«1 h|60», 90, «1 d|1440»], job: A}
  web: {rates: {period: «1 d|1440», rates: {0: 0, «8 h|480»: «0.6/h|0.01»}}, job: A, calendar: {week: Mon}}
"""
WITH_UNITS, BARE = (re.sub(r"«(.*?)\|(.*?)»", group, TEMPLATE) for group in (r"\1", r"\2"))


@pytest.fixture
def loaded(tmp_path):
    def load(text=WITH_UNITS):
        (tmp_path / "shop.yaml").write_text(text, "utf-8")
        return qnet.load(tmp_path / "shop.yaml")

    return load


def trace(shop):
    return qnet.simulate(shop, until="1 week", seed=1, trace=True).trace


def test_times_with_units_give_the_run_of_their_numbers(loaded):
    assert len(trace(loaded())) > 100
    pd.testing.assert_frame_equal(trace(loaded()), trace(loaded(BARE)), check_exact=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_saved_shop_keeps_its_meaning(loaded, tmp_path, suffix):
    qnet.save(loaded(), tmp_path / f"saved{suffix}")
    again = qnet.load(tmp_path / f"saved{suffix}")
    assert (again.start, again.calendars) == (datetime(2026, 3, 4, 6), loaded().calendars)
    pd.testing.assert_frame_equal(trace(again), trace(loaded()), check_exact=True)


def test_the_schema_accepts_it_as_written_and_as_saved(loaded, tmp_path):
    qnet.save(loaded(), tmp_path / "saved.json")
    validator = jsonschema.Draft7Validator(qnet.json_schema())
    assert validator.is_valid(yaml_text.parse(WITH_UNITS).data)
    assert validator.is_valid(json.loads((tmp_path / "saved.json").read_text()))
    assert not validator.is_valid(yaml_text.parse(WITH_UNITS.replace("1h 30min", "soon")).data)


def test_a_plain_graph_takes_units_and_calendars():
    graph = nx.DiGraph(time_unit="hours", calendars={"days": {"week": "daily 0-12"}})
    graph.add_node("s", interarrival="1 h", service="20 min", calendar="days")
    network = compile_shop(graph)
    assert (network.service[0].mean, network.rules[0].shifts.servers.long_run_mean) == (1 / 3, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_unit: minutes", "name: x", r':10: station "lathe", failures: .*"2 d".* has no time_unit'),
        ("time_unit: minutes", "time_unit: ticks", r':10: .*"ticks" has no known length'),
        ("1h 30min", "3 parsecs", r":10: .*must be a time such as"),
        ("3/h", "3 h", r':25: arrivals "orders", interarrival: rate must be a rate'),
        ("B: 0.2}", "B: 0.2}, batch: 2 h", r":25: .*only the times of a shop may carry a unit"),
        ("10%", "110%", r":18: .*must be at most 1"),
        ("Sat 8-12", "Fri 21-23", r':4: calendar "days": .*overlap on Friday at 21:00'),
        ("Sat 8-12", "Sun 23:00-07:00", r":4: .*overlap on Monday at 06:00"),
        ("Sat 8-12", "Sat 9-5", r":4: .*write 9-17"),
        ("Sat 8-12", "Sat,Sun 8-12", r':4: .*put "Sat, Sun 8-12" in quotes'),
        ("Sat 8-12", "Sat 8-25", r":4: .*open hours read like"),
        ("daily 5-23", "[]", r':11: station "mill": .*never opens'),
        ("start: 2026-03-04 06:00", "name: x", r':4: calendar "days": closed days need .* start'),
        ("2026-03-04 06:00", "03/04/2026", r":2: .*the day or the month may come first"),
        ("2026-03-04 06:00", "soon", r":2: start must be a date"),
        ("2026-03-04 06:00", "2026-02-30", r":2: .*no such day"),
        ("2026-03-04 06:00", "Mon 2026-03-04", r":2: .*is a Wednesday"),
        ("2026-03-06,", "2026-03-06 12:00,", r":4: .*whole days"),
        ("to 2026-04-06", "to 2026-04-01", r":4: .*ends before it begins"),
        ("to 2026-04-06", "to 9999-04-01", r":4: .*limits are 100 years"),
        ("calendar: days", "calendar: dayz", r':8: station "lathe": no calendar "dayz"; did you mean "days"'),
        ("calendar: days", "calendar: Mon 8-17", r":8: .*a name, or a mapping"),
        ("servers: 2", "servers: .inf", r":8: .*finite count of servers"),
        ("pack: {", "pack: {calendar: days, ", r":12: .*calendar and shifts"),
        ("job: A}", "job: A, calendar: days}", r':26: arrivals "rush": times fixes the moments'),
    ],
)
def test_a_fault_is_given_with_its_line(loaded, old, new, message):
    with pytest.raises(qnet.ShopError, match=message):
        loaded(WITH_UNITS.replace(old, new, 1))


def test_a_calendar_needs_a_time_unit():
    graph = nx.DiGraph()
    graph.add_node("s", interarrival=9, service=1, calendar={"week": "Mon"})
    with pytest.raises(qnet.ShopError, match='station "s": a calendar needs a time_unit'):
        qnet.check(graph)


def test_rates_that_fall_only_in_closed_hours_are_refused(loaded):
    with pytest.raises(qnet.ShopError, match=r'arrivals "web": .*no job arrives'):
        qnet.check(loaded(WITH_UNITS.replace("week: Mon}", "week: Mon 6-14}")))


def test_a_distribution_object_says_how_to_give_a_unit():
    with pytest.raises(qnet.ShopError, match='"dist": "exponential", "mean": "2 h"'):
        qnet.dist.Exponential("2 h")


@pytest.mark.parametrize(
    "start",
    [
        *["2026-03-02 18:00", "2026-03-02T18:00:00Z", "2026-03-02 18:00:00+01:00", "2026/3/2 6pm"],
        *["2 March 2026 18:00", "Monday, Mar 2nd, 2026 at 6:00 PM", "02.03.2026 18:00"],
        *[datetime(2026, 3, 2, 18), pd.Timestamp("2026-03-02 18:00"), np.datetime64("2026-03-02T18:00")],
    ],
)
def test_start_is_read_in_many_spellings(loaded, start):
    shop = loaded()
    shop.start = start
    assert compile_shop(shop).overall.start == datetime(2026, 3, 2, 18)


@pytest.mark.parametrize(
    ("entry", "hours"),
    [
        ("Mon,Wed 22:00-06:00", [(0, 22, 8), (2, 22, 8)]),
        ("Tuesday 6-12, 13-17; Sat", [(1, 6, 6), (1, 13, 4), (5, 0, 24)]),
        ("weekends 9am to 5:30pm", [(5, 9, 8.5), (6, 9, 8.5)]),
        ("Sun-Mon 06:00-06:00", [(0, 6, 24), (6, 6, 24)]),
    ],
)
def test_open_hours_are_read_as_people_mean_them(entry, hours):
    assert [(one.day, one.opens / 60, one.length / 60) for one in openings((entry,))] == hours


def test_in_the_working_hours_of_a_log_each_part_stands_alone():
    by_day = working_hours.parse("Mon, Wed 9-5, 7-8").reshape(7, -1).sum(axis=1) / 60
    assert list(by_day) == [24, 1, 16, 6, 1, 1, 1]


OLD_FILE = """\
time_unit: ticks
attributes: {start: 2020-01-01, calendars: {days: {week: Mon}}}
stations: {s: {attributes: {calendar: days}}, t: {attributes: {calendar: {week: Mon}}}}
jobs: {A: {route: [{station: s, service: 1}, {station: t, service: 1}]}}
arrivals: {in: {interarrival: 2}}
"""


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_attributes_with_these_names_stay_the_modelers(loaded, tmp_path, suffix):
    qnet.save(loaded(OLD_FILE), tmp_path / f"old{suffix}")
    shop = qnet.load(tmp_path / f"old{suffix}")
    assert (shop.graph["start"], shop.nodes["s"]["calendar"]) == ("2020-01-01", "days")
    assert (shop.start, shop.calendars, qnet.simulate(shop, jobs=200).flow_time) == (None, None, 2)


def test_a_calendar_can_be_added_beside_the_modelers_own_data(loaded, tmp_path):
    shop = loaded(OLD_FILE.replace("ticks", "hours"))
    shop.add_calendar("nights", "daily 22-06")
    shop.start = date(2026, 1, 1)
    qnet.save(shop, tmp_path / "both.json")
    data = json.loads((tmp_path / "both.json").read_text())
    assert (data["start"], list(data["calendars"])) == ("2026-01-01", ["nights"])
    assert data["attributes"] == {"start": "2020-01-01", "calendars": {"days": {"week": "Mon"}}}


def test_on_a_graph_an_unknown_name_is_an_error_only_if_the_shop_has_calendars(loaded):
    shop = loaded()
    shop.nodes["lathe"]["calendar"] = "dayz"
    with pytest.raises(qnet.ShopError, match='station "lathe": no calendar "dayz"'):
        qnet.check(shop)
    shop = qnet.example("rework_loop")
    next(iter(shop.nodes.values()))["calendar"] = "days"
    with pytest.warns(qnet.ShopWarning, match="left alone as your own data"):
        assert not compile_shop(shop).has_calendar


@pytest.mark.parametrize(
    ("path", "value", "old", "new"),
    [
        ("stations.lathe.servers", 3, "servers: 2", "servers: 3"),
        ("calendars.days.week", "Wed-Sun", '["Mon-Fri 06:00-22:00", Sat 8-12]', "Wed-Sun"),
        ("calendars.days.closed", "2026-03-05", "2026-03-06", "2026-03-05"),
        ("stations.mill.calendar", "days", "{week: daily 5-23, at_end: pause}", "days"),
        ("stations.mill.calendar.week", "daily 9-23", "daily 5-23", "daily 9-23"),
        ("arrivals.web.calendar.week", "Thu", "week: Mon}", "week: Thu}"),
        ("start", "2026-03-05", "2026-03-04 06:00", "2026-03-05"),
        ("stations.lathe.setup.A.B", "15 min", "0.5 h", "15"),
        ("jobs.A.mill.service.high", "0.1 h", "high: 2", "high: 6"),
        ("jobs.A.pack.travel.mean", "10 min", "0:05:00", "10"),
        ("stations.pack.shifts.servers.6 h", 2, "6 h: 1", "6 h: 2"),
        ("arrivals.web.rates.8 h", "6/h", "0.6/h", "0.1"),
    ],
)
def test_a_sweep_path_does_what_editing_the_file_does(loaded, path, value, old, new):
    shop = loaded()
    varied = editable(shop)
    set_parameter(varied, path, value)
    pd.testing.assert_frame_equal(trace(varied), trace(loaded(WITH_UNITS.replace(old, new, 1))))
    assert not trace(varied).equals(trace(shop))


def test_a_sweep_takes_a_warm_up_time_and_a_shop_with_the_modelers_own_calendar(loaded):
    shop = loaded(OLD_FILE.replace("s: {attr", "s: {discipline: lifo, attr").replace("ticks", "hours"))
    table = qnet.sweep(
        shop, {"stations.s.service": ["30 min", "1 h"]}, methods=[], jobs=2000, warmup_time="1 d"
    )
    assert list(table["flow_time"]) == [1.5, 2]


@pytest.mark.parametrize(
    ("period", "columns", "name"),
    [
        (None, {"date": datetime(2026, 3, 5), "weekday": "Thu", "hour": 0}, "2026-03-05 Thu 00:00"),
        ("1 week", {"weekday": "Thu", "hour": 0}, "Thu 00:00"),
        ("1 d", {"hour": 0}, "00:00"),
        ("30 h", {}, "1080"),
    ],
)
def test_a_window_says_when_it_starts_as_far_as_pooling_allows(loaded, period, columns, name):
    result = qnet.simulate(loaded(), until="2 weeks", window="6 h", period=period, seed=1)
    assert result.windows.filter(["date", "weekday", "hour"]).loc[(18 * 60, "lathe")].to_dict() == columns
    assert re.search(rf"^ *{name} ", repr(result), re.MULTILINE)


def test_windows_pooled_by_week_line_up_with_the_calendar_after_a_warm_up(loaded, engine):
    options = {"until": "24 d", "warmup_time": "3 d", "window": "1 h", "period": "1 week", "seed": 1}
    lathe = qnet.simulate(loaded(), engine=engine, **options).windows.xs("lathe", level="station")
    saturday = lathe[lathe["weekday"] == "Sat"]
    assert list(saturday["hour"][saturday["servers"] > 1e-9]) == [8, 9, 10, 11]


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx"])
def test_windows_with_dates_are_exported(loaded, tmp_path, suffix):
    qnet.simulate(loaded(), until="1 d", window="12 h", seed=1).export(tmp_path / f"w{suffix}", "windows")
    read = {
        ".csv": pd.read_csv,
        ".xlsx": pd.read_excel,
        ".json": lambda p: json.loads(p.read_text())["windows"],
    }
    assert pd.DataFrame(read[suffix](tmp_path / f"w{suffix}"))["date"].iloc[-1] == "2026-03-04 18:00:00"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qnet.ShopWarning")
@pytest.mark.parametrize("command", ["simulate", "compare"])
def test_the_command_writes_a_trace_with_dates_that_fit_reads(loaded, tmp_path, command):
    loaded()
    flags = ["--until", "4weeks", "--warmup-time", "1 week", "--seed", "1", "--dates"]
    done = CliRunner().invoke(
        app, [command, str(tmp_path / "shop.yaml"), *flags, "--trace", f"{tmp_path}/t.csv"]
    )
    assert done.exit_code == 0
    assert pd.read_csv(tmp_path / "t.csv")["arrival"][0].startswith("2026-03-11")
    fitted = compile_shop(qnet.fit(tmp_path / "t.csv", time_unit="minutes").shop)
    assert set(fitted.stations) == {"lathe", "mill", "pack"}
    assert fitted.service_mean[fitted.step.index("pack")] == pytest.approx(1, rel=0.01)


def test_dates_are_refused_before_the_run_if_the_shop_has_no_start(loaded, tmp_path):
    loaded(OLD_FILE)
    arguments = [
        "simulate",
        str(tmp_path / "shop.yaml"),
        "--jobs",
        "1e10",
        "--dates",
        "--trace",
        f"{tmp_path}/t.csv",
    ]
    assert "give the shop a start" in CliRunner().invoke(app, arguments).output


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qnet.ShopWarning")
def test_the_report_tries_one_more_server_on_a_calendar(loaded):
    report = qnet.report(loaded(), until="30 weeks", warmup_time="1 week", seed=1)
    assert re.search(r"One more server at \S*lathe\S* (?!on every shift)", repr(report))
    assert "--warmup-time" in report.html
