"""What a release offered keeps working: its public surface, and the shops that it saved."""

import inspect
import pickle
import re
from functools import cache, reduce

import pandas as pd
import pytest
import typer
from shops import ROOT, SHARED

import qnet
from qnet._cli.commands import app

RELEASES = {
    surface.parent.name: surface.parent
    for home in (SHARED, ROOT / "tests")
    for surface in sorted(home.glob("releases/*/surface.txt"))
}
SHOPS = [
    path
    for folder in RELEASES.values()
    for path in sorted(folder.iterdir())
    if path.stem in set(pd.read_csv(folder / "flow_times.csv")["shop"])
]


@cache
def result(call):
    options = {} if call == "analyze" else {"jobs": 500, "seed": 1, "trace": True}
    return getattr(qnet, call)(qnet.example("law_job_shop"), **options)


@cache
def flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    return {spelling for p in parameters for spelling in (*p.opts, *p.secondary_opts)}


def named(dotted):
    return reduce(getattr, dotted.split(".")[1:], qnet)


def has(owner, name):
    """An attribute that only instances have counts if its class declares it."""
    return hasattr(owner, name) or any(
        name in inspect.get_annotations(base) for base in getattr(owner, "__mro__", ())
    )


def holds(line):
    if found := re.fullmatch(r"qnet (\S+) (\S+)", line):
        return found[2] in flags(found[1])
    if found := re.fullmatch(r"trace\[(\w+)\]", line):
        return found[1] in result("simulate").trace
    if found := re.fullmatch(r"(\w+)\.(\w+)(\(\))?\[(\w+)\]", line):
        part = getattr(result(found[1]), found[2])
        return found[4] in (part() if found[3] else part)
    if found := re.fullmatch(r"([\w.]+)\((\w+)(?:=| at (\d+))\)", line):
        parameters = inspect.signature(named(found[1])).parameters.values()
        if found[3] is None:
            return found[2] in [
                p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
            ]
        in_order = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        return in_order[int(found[3]) :][:1] == [found[2]]
    owner, _, name = line.rpartition(".")
    return line == "qnet" or (line.startswith("qnet.") and has(named(owner), name))


def broken(lines):
    def fails(line):
        try:
            return not holds(line)
        except (AttributeError, KeyError):
            return True

    return [line for line in lines if fails(line)]


@pytest.mark.parametrize("release", RELEASES)
def test_every_line_of_the_surface_holds(release):
    lines = (RELEASES[release] / "surface.txt").read_text("utf-8").splitlines()
    assert len(lines) > 1000
    assert broken(lines) == []


def test_a_false_line_of_each_kind_is_caught():
    lines = ["qnet.gone", "qnet.Step.gone", "qnet.gone.load", "qnet.load(gone=)", "qnet.save(path at 0)"]
    lines += ["qnet.load(sheet at 2)", "qnet check --seed", "qnet gone --seed", "trace[gone]", "nonsense"]
    lines += ["analyze.jobs[wait_ci]", "compare.to_dict()[gone]"]
    assert broken(lines) == lines


def test_a_shop_of_each_format_is_kept():
    assert {path.suffix for path in SHOPS} >= {".yaml", ".json", ".graphml", ".csv", ".xlsx", ".pickle"}


@pytest.mark.parametrize("jobs", [20_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("path", SHOPS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_saved_shop_opens_with_its_flow_time(path, jobs):
    listed = pd.read_csv(path.parent / "flow_times.csv", index_col="shop").loc[path.stem]
    shop = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else qnet.load(path)
    run = qnet.simulate(shop, jobs=jobs, seed=1)
    # Twice the half-width of the difference is about four standard errors.
    margin = 2 * (run.flow_time_ci**2 + listed["half_width"] ** 2) ** 0.5
    assert run.flow_time == pytest.approx(listed["flow_time"], abs=margin)
    assert margin < listed["flow_time"] * 70 / jobs**0.5
