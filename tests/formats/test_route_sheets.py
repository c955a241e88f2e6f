import networkx as nx
import openpyxl
import pytest
from saved_tables import WAYS, save

import qnet
from qnet import dist
from qnet._formats.document import to_data

ROWS = [
    ["Job", "Station", "Mean time (min)", "SCV", "Servers", "Demand (per hour)", "Next"],
    ["bracket", "saw", 4.5, 0.25, 1, 6, None],
    ["bracket", "Fräse", 9, 1, 2, None, "saw: 10%; exit: 90%"],
    ["shaft", "Fräse", 2.25, 0, None, 1.5, None],
]


def by_hand():
    shop = qnet.Shop(time_unit="minutes")
    shop.add_station("saw")
    shop.add_station("Fräse", servers=2)
    milling = qnet.Step("Fräse", dist.Exponential(9), next={"saw": 0.1, "exit": 0.9})
    shop.add_job("bracket", [("saw", dist.Gamma(mean=4.5, scv=0.25)), milling])
    shop.add_job("shaft", [("Fräse", dist.Deterministic(mean=2.25))])
    shop.add_arrivals("bracket", dist.Exponential(rate=0.1), "bracket")
    shop.add_arrivals("shaft", dist.Exponential(rate=0.025), "shaft")
    return shop


@pytest.fixture
def load(tmp_path):
    return lambda content: qnet.load(save(tmp_path, content))


@pytest.mark.parametrize("way", WAYS)
def test_a_sheet_is_the_same_shop_however_it_is_saved(way, load):
    assert to_data(load(WAYS[way](ROWS))) == to_data(by_hand())


@pytest.mark.parametrize(("title", "value"), [("cv", 0.5), ("sd", 2), ("variance", 4), ("Variability", 0.25)])
def test_variability_may_be_given_in_any_usual_measure(title, value, load):
    (step,) = load(f"product,machine,time,{title},demand\nA,saw,4,{value},0.1\n").route("A")
    assert (step.service.mean, step.service.scv) == (4, pytest.approx(0.25))


def test_step_numbers_order_the_route_and_a_blank_job_continues(load):
    shop = load("job,op no,station,mean,scv,demand\nA,20,mill,1,1,0.1\n,100,pack,1,1,\n,10,saw,1,1,\n")
    assert [step.station for step in shop.route("A")] == ["saw", "mill", "pack"]


def test_rows_and_columns_that_are_left_out_are_named(load):
    with pytest.warns(qnet.ShopWarning) as caught:
        load("job,station,mean,scv,demand,colour\nA,saw,1,1,0.1,5\nTotal,,1,,,\n")
    said = " ".join(str(warning.message) for warning in caught)
    assert '"colour" mean nothing' in said
    assert "1 of the rows as a remark or a total: line 3" in said


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,saw,1,1,0.1\nA,mill,,1,\n", ":3: the mean time is missing"),
        ("A,saw,about 4,1,0.1\n", ':2: column "mean": "about 4" is not a number'),
        ("A,saw,-1,1,0.1\n", ":2: .* is negative"),
        ("A,saw,1,1,0.1\nB,saw,1,2,0.1\n", ':3: station "saw" has servers 2 here, but 1 on line 2'),
        ("A,saw,1,1,0.1\nB,saw,1,1,\n", ':3: job "B" has no demand'),
        ("A,saw,1,1,0.1\nA,mill,1,1.5,\n", ':3: station "mill": servers must be a whole number'),
        ("", ":1: there are no steps"),
    ],
)
def test_a_fault_names_its_row(rows, words, load):
    with pytest.raises(qnet.ShopError, match="table.csv" + words):
        load("job,station,mean,servers,demand\n" + rows)


def test_a_missing_column_is_named(load):
    with pytest.raises(qnet.ShopError, match='no column "demand"'):
        load("job,station,mean\nA,saw,1\n")
    with pytest.raises(qnet.ShopError, match="qnet fit"):
        load("case,activity,start,end\n1,saw,0,1\n")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", ["law_job_shop", "route_sheet"])
def test_a_shop_saved_as_a_sheet_has_the_same_waits(name, suffix, tmp_path):
    shop, path = qnet.example(name), tmp_path / f"routes{suffix}"
    qnet.save(shop, path)
    waits = [qnet.analyze(version).stations["wait"].to_dict() for version in (shop, qnet.load(path))]
    assert waits[1] == pytest.approx(waits[0])


def test_a_name_like_a_formula_is_saved_as_text_and_comes_back(tmp_path):
    shop = nx.relabel_nodes(qnet.example("law_job_shop"), {"s1": "=SUM(A1)"})
    for name in ("routes.csv", "routes.xlsx"):
        qnet.save(shop, tmp_path / name)
        assert "=SUM(A1)" in qnet.load(tmp_path / name)
    assert ",=SUM" not in (tmp_path / "routes.csv").read_text()
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "routes.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=SUM(A1)"} == {"s"}


def test_a_sheet_never_drops_a_feature_silently(tmp_path):
    shop, path = by_hand(), save(tmp_path, "mine")
    shop.nodes["saw"]["failures"] = {"uptime": 100, "repair": 1}
    with pytest.raises(qnet.ShopError, match='station "saw": a route sheet cannot hold "failures"'):
        qnet.save(shop, path)
    assert path.read_text() == "mine"
