import io
import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app

QUEUE = "stations: {saw: {}}\njobs: {A: {route: [{station: saw, service: 2}]}}\narrivals: {in: %s}\n"
DEADLOCK = """
stations: {a: {buffer: 0}, b: {buffer: 0}}
jobs: {A: {route: [{station: a, service: 1}, {station: b, service: 1}, {station: a, service: 1}]}}
arrivals: {in: {times: [0, 1.5]}}
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, status=0):
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


@pytest.mark.slow
def test_from_a_template_to_a_log_to_a_shop_to_a_size():
    run("example route_sheet -o routes.xlsx")
    run("simulate routes.xlsx --jobs 1000 --seed 1 --trace log.csv -o result.xlsx")
    fit = json.loads(run("fit log.csv -o shop.yaml --samples times.csv --jobs 500 --format json").stdout)
    servers = {row["station"]: row["servers"] for row in fit["stations"]}
    assert servers == {"drill": 2, "inspect": 1, "lathe": 1, "saw": 1}
    sized = run("size shop.yaml --data times.csv --flow-time 500 --bootstraps 3 --designs 1 --jobs 500")
    assert "from 999 observations" in sized.stdout


def test_reading_flags_reach_the_data_beside_a_yaml_shop():
    Path("shop.yaml").write_text(QUEUE % "{interarrival: {dist: exponential, mean: 4}}")
    Path("gaps.csv").write_text("gap\n" + "".join(f"{3 + i % 3},{100 + i}\n" for i in range(30)))
    command = "size shop.yaml --data gaps.csv --flow-time 50 --bootstraps 3 --designs 1 --jobs 500"
    assert "--decimal comma" in run(command, 2).stderr
    assert "from 30 observations" in run(f"{command} --decimal comma").stdout


def test_a_damaged_file_of_samples_does_not_pass_for_one_column():
    Path("shop.yaml").write_text(QUEUE % "{interarrival: 4}")
    Path("times.csv").write_text("sample of,observed time\n" + "in,4\n" * 20 + "in\0,5\n")
    assert "times.csv:22: " in run("size shop.yaml --data times.csv --flow-time 50", 2).stderr


@pytest.mark.parametrize(
    "command",
    [
        "fit bad.csv -o mine.yaml",
        "report bad.csv -o mine.html",
        "report overloaded.yaml -o mine.html",
        "report deadlock.yaml -o mine.html",
        "simulate overloaded.yaml -o mine.xlsx",
        "example route_sheet -o mine.csv",
        "fit mine.csv -o mine.csv",
    ],
)
def test_an_existing_file_survives_a_failed_run(command):
    Path("bad.csv").write_text("case,activity,start,end\n1,saw,2,1\n")
    Path("overloaded.yaml").write_text(QUEUE % "{interarrival: 1}")
    Path("deadlock.yaml").write_text(DEADLOCK)
    (mine := Path(command.split()[-1])).write_text("mine")
    assert run(command, 2).stderr.startswith("error: ")
    assert mine.read_text() == "mine"


def test_a_deadlock_names_its_stations_and_its_line():
    Path("shop.yaml").write_text(DEADLOCK)
    assert (
        'shop.yaml:2: station "a": deadlock at time 2.5: "a" → "b" → "a"'
        in run("simulate shop.yaml", 2).stderr
    )
    with pytest.raises(qnet.DeadlockError):
        qnet.simulate(qnet.load("shop.yaml"))


def test_recorded_times_lie_beside_the_shop_and_are_all_kept():
    Path("shops").mkdir()
    Path("shops/shop.yaml").write_text(QUEUE % "{times: monday.csv}")
    Path("shops/monday.csv").write_text("time\n0\n1\n2\n3\n4\n5\n15\n")  # the last is the others' sum
    run("simulate shops/shop.yaml --trace trace.csv")
    assert list(pd.read_csv("trace.csv")["arrival"]) == [0, 1, 2, 3, 4, 5, 15]


def test_windows_are_pooled_by_period():
    Path("shop.yaml").write_text(QUEUE % "{rates: {period: 20, rates: {0: 0.5, 10: 0}}}")
    flags = "--until 2000 --window 10 --period 20 --format csv --table windows --seed 1"
    table = pd.read_csv(io.StringIO(run(f"simulate shop.yaml {flags}").stdout))
    assert list(table["start"]) == [0, 10]
    assert list(table["arrival_rate"] > 0) == [True, False]


def test_the_schema_is_printed():
    assert json.loads(run("schema").stdout) == qnet.json_schema()
