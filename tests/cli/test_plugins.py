import html
import json
import re
import shlex
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from qnet._cli.commands import app
from qnet._shop import processes, routing

SHOP = """
stations: {gate: {}, lathe: {}, mill: {}}
jobs:
  part:
    route:
      - {station: gate, service: 0.1, next: {policy: mine, among: [lathe, mill]}}
      - {station: lathe, service: 0.5, next: exit}
      - {station: mill, service: 0.5}
arrivals:
  orders: {interarrival: {dist: exponential, mean: 1}}
"""
RULES = """import qnet

def mine(job, state):
    return {}

qnet.register_policy("mine", mine)
"""
SIMULATE = ["simulate", "shop.yaml", "--jobs", 200, "--seed", 1, "--format", "json"]


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return ["--plugin", name]


def used(done):
    assert done.exit_code == 0, done.stderr
    return [row["station"] for row in json.loads(done.stdout)["stations"] if row["throughput"] > 0]


@pytest.fixture(autouse=True)
def _as_in_a_new_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(routing, "_registered", {})
    monkeypatch.setattr(processes, "_registered", {})
    write("shop.yaml", SHOP)
    yield
    sys.modules.pop("neighbour", None)


@pytest.mark.parametrize("where", [[], ["--engine", "simpy"], ["--replications", 2, "--workers", 2]])
def test_a_file_can_name_the_policy_of_a_plugin(where):
    assert 'unknown policy "mine"' in run(*SIMULATE).stderr
    assert used(run(*SIMULATE, *where, *write("rules.py", RULES.format("'mill'")))) == ["gate", "mill"]


@pytest.mark.parametrize("where", [[], ["--replications", 2, "--workers", 2]])
def test_a_file_can_name_the_process_of_a_plugin(where):
    route = "[{station: gate, service: 1, process: twice}]"
    write("shop.yaml", f"stations: {{gate: }}\njobs: {{a: {{route: {route}}}}}\npopulation: {{a: 1}}")
    assert 'unknown process "twice"' in run(*SIMULATE).stderr
    twice = "lambda job, model: (yield model.env.timeout(2 * job.service))"
    done = run(*SIMULATE, *where, *write("rules.py", f"import qnet\nqnet.register_process('twice', {twice})"))
    assert json.loads(done.stdout)["stations"][0]["flow_time"] == 2


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_command_imports_its_plugins_in_order_and_once_before_it_reads_anything(command):
    first, second = write("a/rules.py", "print('first')"), write("b/rules.py", "print('second')")
    file = [] if command == "schema" else ["missing.yaml"]
    done = run(command, *file, *first, *second, "--plugin", "b/../a/rules.py")
    assert re.findall("^(first|second)$", done.stdout, re.MULTILINE) == ["first", "second"]
    assert done.exit_code == (2 if file else 0)


@pytest.mark.parametrize(("name", "cause"), [("rules.py", "no such file"), (".", "cannot be read")])
def test_a_plugin_that_cannot_be_read_is_one_line(name, cause):
    done = run(*SIMULATE, "--plugin", name)
    assert (done.exit_code, len(done.stderr.splitlines())) == (2, 1)
    assert done.stderr.startswith(f"error: {name}: ")
    assert cause in done.stderr


@pytest.mark.parametrize("name", ["json.py", "my rules-2.py", "rules"])
def test_it_is_a_module_whose_name_hides_no_other_and_it_can_import_its_siblings(name):
    write("own/neighbour.py", "CHOICE = 'lathe'")
    heading = "import json, pickle, neighbour\n"
    checks = "assert pickle.loads(pickle.dumps(mine)) is mine and json.dumps(1) == '1'"
    plugin = write(f"own/{name}", heading + RULES.format("neighbour.CHOICE") + checks)
    assert used(run(*SIMULATE, *plugin)) == ["gate", "lathe"]


@pytest.mark.parametrize(
    ("text", "line", "ending"),
    [
        ("x = 1\n1 / 0", 2, "ZeroDivisionError: division by zero"),
        ("def broken(:", 1, "SyntaxError: "),
        ("import qnet\nqnet.register_policy('mine', 3)", 2, "ShopError: register_policy takes"),
        ("open('missing.txt')", 1, "FileNotFoundError: "),
        (RULES.format("{}['gone']"), 4, "KeyError: 'gone'\nRaised by the router"),
        (RULES.format("qnet.dist.Exponential(-1)"), 4, "\nRaised by the router"),
    ],
)
@pytest.mark.parametrize("where", [[], ["--engine", "simpy", "--replications", 2, "--workers", 2]])
def test_an_exception_is_shown_from_the_users_own_line_on_with_its_notes(text, line, ending, where):
    done = run(*SIMULATE, *where, *write("rules.py", text))
    assert done.exit_code == 1
    assert re.search(r'File ".*?(\w+\.py)", line (\d+)', done.stderr).groups() == ("rules.py", str(line))
    assert ending in done.stderr


def test_a_fault_in_the_shop_is_still_one_line():
    done = run(*SIMULATE, *write("rules.py", RULES.format("'nowhere'")))
    assert (done.exit_code, len(done.stderr.splitlines())) == (2, 1)
    assert 'the router returned "nowhere"' in done.stderr


@pytest.mark.slow
def test_the_command_that_a_report_quotes_gives_the_same_page():
    plugin = write("my rules.py", RULES.format("state.among[job.id % 2]"))
    assert run("report", "shop.yaml", "--jobs", 200, "--methods", "qna", *plugin).exit_code == 0
    page = Path("shop.html").read_text("utf-8")
    command, shop = map(html.unescape, re.findall("<pre>(.*?)</pre>", page, re.DOTALL))
    write("shop.yaml", shop)
    routing._registered.clear()
    assert run(*shlex.split(command)[1:]).exit_code == 0
    assert Path("report.html").read_text("utf-8") == page


@pytest.mark.slow
def test_its_code_and_its_siblings_reach_workers_that_cannot_import_them():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    write(
        "own/neighbour.py",
        "class Fault(Exception): pass\ndef choose(job):\n    if job.id > 900: raise Fault\n    return 'mill'",
    )
    plugin = write("own/rules.py", "import neighbour\n" + RULES.format("neighbour.choose(job)"))
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=50, **local) as cluster:
        here = [*SIMULATE, "--replications", 2, "--warmup", 0, *plugin]
        away = [*here, "--scheduler", cluster.scheduler_address]
        done, failed = run(*away), run(*away, "--jobs", 1000)
    assert used(done) == ["gate", "mill"]
    assert done.stdout == run(*here).stdout
    assert failed.exit_code == 1
    assert re.search(
        r'(?s)rules\.py", line 5.*neighbour\.py", line 3.*Fault\nRaised by the router', failed.stderr
    )
