import html
import json
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import pytest
from shops import line
from typer.testing import CliRunner

import qnet
from qnet import dist
from qnet._cli.commands import app

SCRIPT = "<script>alert(1)</script>"
NAMES = {"s1": SCRIPT, "s2": "=SUM(A1)", "s3": "Grinding" * 12}
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
# The report may run no script, so a page round it measures it in a frame of each width.
FRAMES = """<!DOCTYPE html><meta charset="utf-8"><body>{frames}<script>
const shown = [...document.querySelectorAll("iframe")];
onload = () => document.body.textContent = JSON.stringify(shown.map(frame => {{
  const page = frame.contentDocument, all = name => [...page.querySelectorAll(name)];
  all("details").forEach(part => part.open = true);
  const pictures = all("svg").filter(picture => picture.getBoundingClientRect().width > 0);
  const labels = pictures.flatMap(picture => [...picture.querySelectorAll("text")].map(text => {{
    const box = text.getBoundingClientRect(), edge = picture.getBoundingClientRect();
    return {{height: box.height, outside: Math.max(edge.left - box.left, box.right - edge.right)}};
  }}));
  return {{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    pictures: pictures.length,
    smallest_label: Math.min(...labels.map(label => label.height)),
    cut_off: Math.max(...labels.map(label => label.outside)),
    scripts: page.scripts.length,
    requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    first: page.querySelector("section").innerText,
  }};
}}));
</script>"""


@pytest.fixture(scope="module")
def report():
    shop = nx.relabel_nodes(line(dist.Exponential(1), [dist.Exponential(m) for m in (0.8, 0.3, 0.5)]), NAMES)
    shop.graph.update(name=SCRIPT, time_unit="<b>hours")
    return qnet.report(shop, jobs=5000, methods="qna")


def test_the_findings_come_first_and_the_seed_last(report):
    parts = [*map(html.escape, report.findings.values()), "<svg", "<table", f"--seed {report.seed}"]
    places = [report.html.index(part) for part in parts]
    assert places == sorted(places)
    assert f"qnet {qnet.__version__}" in report.html


def test_the_page_needs_nothing_else_and_names_stay_text(report):
    tags, links, parser = set(), [], HTMLParser()

    def note(tag, attributes):
        tags.add(tag)
        links.extend(value for key, value in attributes if key.endswith(("href", "src")))

    parser.handle_starttag = note
    parser.feed(report.html)
    assert not tags & {"script", "link", "img", "iframe"}
    assert all(link.startswith("#") for link in links)
    assert "<b>hours" not in report.html
    assert html.escape(SCRIPT) in report.html


def test_the_command_and_the_shop_on_the_page_give_the_same_page(report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, shop = map(html.unescape, re.findall("<pre>(.*?)</pre>", report.html, re.DOTALL))
    Path("shop.yaml").write_text(shop, "utf-8")
    assert CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False).exit_code == 0
    assert Path("report.html").read_text("utf-8") == report.html


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_a_browser_shows_it_whole_on_a_desktop_and_on_a_phone(report, tmp_path):
    frames = "".join(
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(report.html)}"></iframe>'
        for width in (1280, 360)
    )
    (tmp_path / "frames.html").write_text(FRAMES.format(frames=frames), "utf-8")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path}", "--dump-dom"]
    command = [BROWSER, *offline, *flags, (tmp_path / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    desktop, phone = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    for seen in (desktop, phone):
        assert [seen[key] for key in ("overflow", "pictures", "scripts", "requests")] == [0, 2, 0, 0]
        assert seen["smallest_label"] >= 9
        assert seen["cut_off"] <= 1
        assert f"{SCRIPT} is the bottleneck" in seen["first"]
