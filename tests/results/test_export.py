import json
import os

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from real_shops import real_shop
from shops import line

import qnet
from qnet import dist

SHOP = nx.relabel_nodes(line(dist.Exponential(1), [0.5, 0.8]), {"s1": "=SUM(A1)", "s2": "Fräse"})
CALLS = {
    "simulate": lambda: qnet.simulate(SHOP, jobs=100, seed=1),
    "compare": lambda: qnet.compare(SHOP, "qna", jobs=100, seed=1),
    "analyze": lambda: qnet.analyze(SHOP),
    "check": lambda: qnet.check(SHOP),
    "fit": lambda: qnet.fit(qnet.simulate(SHOP, jobs=100, seed=1, trace=True).trace, jobs=100, seed=1),
    "real shop": lambda: qnet.simulate(real_shop(0), until=100, window=50, seed=1),
}


@pytest.mark.parametrize("call", CALLS)
def test_every_format_holds_the_same_figures_and_no_formula(call, tmp_path):
    result = CALLS[call]()
    for suffix in ("csv", "xlsx", "json"):
        result.export(tmp_path / f"r.{suffix}")
    tables = [
        pd.read_csv(tmp_path / "r.csv"),
        pd.read_excel(tmp_path / "r.xlsx", "stations"),
        pd.DataFrame(json.loads((tmp_path / "r.json").read_text())["stations"]),
    ]
    for table in tables:
        assert [name.removeprefix("'") for name in table["station"]] == list(result.stations.index)
        figures = table[result.stations.columns].to_numpy(float)
        assert figures == pytest.approx(result.stations.to_numpy(float), nan_ok=True)
    assert not tables[0]["station"].str.startswith("=").any()
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert {"stations", "jobs", "about"} <= set(book.sheetnames)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.csv").write_text("mine")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qnet.ShopError, match="No space left"):
        qnet.analyze(SHOP).export(tmp_path / "r.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.csv", "mine")]


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [("r.pdf", None, "use .csv"), ("r.csv", "trace", "trace=True"), ("r.csv", "job", 'did you mean "jobs"')],
)
def test_what_cannot_be_exported_says_why(name, table, words, tmp_path):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.analyze(SHOP).export(tmp_path / name, table)
