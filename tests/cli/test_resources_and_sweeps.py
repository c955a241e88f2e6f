import io
import json
import re

import pandas as pd
import pytest
from shops import ROOT
from tended_shops import unloaded_by_one
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app

LAW = ROOT / "models" / "law_job_shop.yaml"


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def csv(*arguments):
    return pd.read_csv(io.StringIO(run(*arguments, "--format", "csv").stdout))


@pytest.fixture
def shop(tmp_path):
    qnet.save(unloaded_by_one(), tmp_path / "shop.yaml")
    return tmp_path / "shop.yaml"


@pytest.mark.parametrize("command", ["simulate", "compare"])
def test_the_tables_of_pools_and_interruptions(command, shop):
    assert csv(command, shop, "--table", "resources")[["utilization", "wait"]].to_numpy().tolist() == [
        [0.4, 0.5]
    ]
    assert csv(command, shop, "--table", "interruptions")[["start", "end"]].to_numpy().tolist() == [[3, 4]]
    assert csv(command, shop, "--table", "interruptions", "--dates")["end"].tolist() == [
        "2026-03-02 04:00:00"
    ]


def test_sweep_prints_and_exports_every_combination(shop, tmp_path):
    grid = ["--vary", "resources.operator.units=1,2", "--vary", "jobs.part.lathe.unload=30 min, 1"]
    assert csv("sweep", shop, *grid)["flow_time"].tolist() == [3.75, 4.5, 3.5, 4]
    printed = run("sweep", shop, *grid, "--seed", 7, "-o", tmp_path / "out.json").stdout
    assert re.search(r"\n1 +1 +simulation .* 4.500 .* 40.0% +0.5000\n", printed)
    data = json.loads((tmp_path / "out.json").read_text())
    assert (data["seed"], [row["resources.operator.wait"] for row in data["table"]]) == (7, [0.25, 0.5, 0, 0])


def test_sweep_by_formula_alone():
    table = csv("sweep", LAW, "--vary", "stations.s5.servers=1,2", "--methods", "qna", "--no-simulate")
    assert table["wait"].round(2).tolist() == [2.51, 1.67]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sweep", "say what to vary"),
        ("sweep --vary wip_limit", "takes PATH=VALUES"),
        ("sweep --vary wip_limit={1", "--vary wip_limit={1: "),
        ("sweep --vary wip_limit=1 --vary wip_limit=2", "twice"),
        ("sweep --vary wip_limit=9 --no-simulate --jobs 5", "jobs would do nothing"),
        ("simulate --table resources", "a shop that has resources"),
        ("simulate --table interruptions", "--format csv"),
        ("analyze --table interruptions --format csv", "needs a simulation"),
    ],
)
def test_slips_are_named(arguments, words):
    command, *flags = arguments.split()
    done = run(command, LAW, *flags)
    assert done.exit_code == 2
    assert words in done.stderr
