import csv
import io
import json
import math

import networkx as nx
import pytest
from shops import line

import qnet
from qnet import dist
from qnet._tables.write import csv_text

NAMES = {"s1": "<script>alert(1)</script>", "s2": "=SUM(A1)", "s3": "[red]x[/blue]"}
SHOP = nx.relabel_nodes(line(dist.Exponential(1), [0.5, 0.8, 1], [1, 1, math.inf]), NAMES)


@pytest.fixture(params=[qnet.simulate, qnet.analyze, qnet.compare, qnet.check])
def result(request):
    return request.param(SHOP)


def test_text_shows_names_as_typed_with_the_bottleneck_and_a_label(result):
    text = str(result)
    assert all(name in text for name in NAMES.values())
    assert "=SUM(A1) *" in text
    assert any(label in text.lower() for label in ("simulated", "exact"))
    assert "\x1b" not in text


def test_html_keeps_names_as_text(result):
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()


def test_json_is_strict_and_labels_its_rows(result):
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert [(row["station"], row["servers"]) for row in data["stations"]] == list(
        zip(NAMES.values(), [1, 1, "inf"], strict=True)
    )
    assert {row["label"] for row in data["stations"] + data["jobs"]} <= {"simulated", "exact", "approximate"}


def test_csv_keeps_a_formula_as_text(result):
    rows = list(csv.DictReader(io.StringIO(csv_text(result.stations))))
    assert rows[1]["station"] == "'=SUM(A1)"


def test_a_long_name_costs_no_digits():
    result = qnet.analyze(
        nx.relabel_nodes(line(dist.Exponential(1), [dist.Exponential(0.8)]), {"s1": "x" * 200})
    )
    assert "x" * 200 in str(result)
    assert "3.200" in str(result).split("\njob")[0]


def test_changing_a_table_does_not_change_the_result():
    result = qnet.analyze(SHOP)
    table = result.stations
    table["wait"] = 0
    assert result.stations["wait"].iloc[0] == pytest.approx(0.25)
