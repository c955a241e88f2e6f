"""Runs each page's examples in order, in a folder of its own."""

import doctest
import re
import shlex
import sys
from decimal import Decimal
from functools import partial

import pytest
from shops import ROOT
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app
from qnet._shop import processes

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = (
    "decisions.md",
    "event-logs.md",
    "forecast.md",
    "log-waiting.md",
    "reports.md",
    "robust.md",
    "staffing.md",
)
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


def words(output):
    return FIGURE.sub(r" \1 ", re.sub("─+", "─", output)).split()


def agrees(printed, documented):
    """Another platform's arithmetic differs in the last bits, which can tip a figure's last digit by one."""
    if "." not in documented or not (FIGURE.fullmatch(printed) and FIGURE.fullmatch(documented)):
        return printed == documented
    one, other = (Decimal(figure.replace(",", "")) for figure in (printed, documented))
    return abs(one - other) <= Decimal(1).scaleb(other.as_tuple().exponent)


def says_the_same(printed, documented):
    one, other = words(printed), words(documented)
    return len(one) == len(other) and all(map(agrees, one, other))


def test_only_the_last_digit_of_a_fraction_may_differ_and_only_by_one():
    page = "7,812 jobs wait 0.1599, +1.1%"
    assert says_the_same("7,812 jobs  wait 0.1600, +1.0%", page)
    for old, new in [("812", "813"), ("1599", "1601"), ("+", "-"), ("wait", "take"), ("%", "% more")]:
        assert not says_the_same(page.replace(old, new), page)


def run_commands(block, folder):
    for command, expected in re.findall(r"^\$ qnet (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        arguments, _, target = command.partition(" > ")
        done = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
        assert done.exit_code == (2 if expected.startswith("error") else 0)
        if target:
            (folder / target).write_text(done.stdout, "utf-8")
        else:
            assert says_the_same(done.output, expected), f"qnet {command} now prints:\n{done.output}"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW_PAGES))
        for page in PAGES
        if re.search("```(console|pycon|yaml)", page.read_text("utf-8"))
    ],
    ids=lambda p: p.name,
)
def test_the_examples_on_a_page_work(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(processes, "_registered", dict(processes._registered))
    names = {}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "yaml":
            path = tmp_path / block.splitlines()[0].removeprefix("# ")
            path.write_text(block, "utf-8")
            assert qnet.simulate(qnet.load(path), jobs=100).finished == 100
        elif language == "python" and (heading := re.match(r"# (\w+)\.py\n", block)):
            (tmp_path / f"{heading[1]}.py").write_text(block, "utf-8")
            monkeypatch.syspath_prepend(tmp_path)
            request.addfinalizer(partial(sys.modules.pop, heading[1], None))
        elif language == "console":
            run_commands(block, tmp_path)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / path if path else page).read_text("utf-8"), re.MULTILINE
        )
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
