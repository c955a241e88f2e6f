"""Runs each page's examples in order, in a folder of its own."""

import doctest
import re
import shlex

import pytest
from shops import ROOT
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def shape(output):
    """A seed's figures differ between platforms, so simulated output is compared without them.

    Nor may the order count: the figures rank the methods, and place the bottleneck's mark. They also decide
    the verdict on a fit.
    """
    output = re.sub(r"^The (model|log) .*: a job waits .*", "verdict", output, flags=re.MULTILINE)
    return sorted(re.sub(r"[-+]?\d[\d,.]*(e-\d+)?|─+", "#", output).split())


def run_commands(block, folder):
    for command, expected in re.findall(r"^\$ qnet (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        arguments, _, target = command.partition(" > ")
        done = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
        assert done.exit_code == (2 if expected.startswith("error") else 0)
        if target:
            (folder / target).write_text(done.stdout, "utf-8")
        elif "--seed" in arguments:
            assert shape(done.output) == shape(expected)
        else:
            assert done.output.split() == expected.split()


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(console|pycon|yaml)", page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_the_examples_on_a_page_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "yaml":
            path = tmp_path / block.splitlines()[0].removeprefix("# ")
            path.write_text(block, "utf-8")
            assert qnet.simulate(qnet.load(path), jobs=100).finished == 100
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
