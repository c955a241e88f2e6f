import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import qnet
from qnet import Step, dist
from qnet._cli.commands import app
from qnet._shop.schedule import Schedule


def desk(service, *, start=None, **station):
    shop = qnet.Shop(time_unit="hours", **({"start": start} if start else {}))
    shop.add_station("desk", **station)
    shop.add_job("claim", [("desk", service)])
    return shop


def claims(*rows):
    return [{"order": name, "job": "claim"} | row for name, row in zip("ABCDEFGH", rows, strict=False)]


def medians(shop, book, **options):
    return qnet.forecast(shop, book, replications=2, seed=1, **options).orders["p50"].to_dict()


def test_the_ends_of_a_queue_at_an_exponential_server_are_erlang():
    result = qnet.forecast(desk(dist.Exponential(1)), claims(*[{"due": 4}] * 5), replications=4000, seed=1)
    for place, (_, order) in enumerate(result.orders.sort_index().iterrows(), 1):
        chances = stats.gamma.cdf([*order[["p10", "p50", "p90"]], 4], place)
        assert list(chances) == pytest.approx([0.1, 0.5, 0.9, order["on_time"]], abs=3.5 * 0.5 / 4000**0.5)
        assert order["wait"] == pytest.approx(place - 1, abs=3.5 * (place / 4000) ** 0.5)
    assert list(result.orders.index) == list("EDCBA")
    assert list(result.at_risk.index) == list("EDC")


@pytest.mark.parametrize("done", [0.5, 3])
def test_work_in_hand_lasts_as_the_law_says_given_its_age(done):
    """Weibull times come from NumPy, and only one in 1,200 of them is longer than 3."""
    law = stats.weibull_min(2, scale=1.128)
    shop = desk(dist.Weibull(shape=2, scale=1.128))
    ends = qnet.forecast(shop, claims({"done": done}, {}), replications=1000, seed=1).ends
    assert stats.kstest(law.sf(done + ends["A"]) / law.sf(done), "uniform").pvalue > 0.001
    assert stats.kstest(ends["B"] - ends["A"], law.cdf).pvalue > 0.001


def test_work_still_to_come_delays_an_order_of_low_priority():
    """It starts when a busy period that began with 2 of work is over, on average after 2 / (1 - 0.5)."""
    shop = desk(2, discipline="priority")
    shop.add_job("rush", [("desk", dist.Weibull(shape=1, scale=1))], priority=-1)
    shop.add_arrivals("post", dist.Exponential(2), job="rush")
    result = qnet.forecast(shop, claims({"done": 0}, {}), replications=2000, seed=1)
    waits = result.ends["B"] - 2
    assert waits.mean() == pytest.approx(4, abs=3.5 * waits.sem())
    assert result.waits.loc[("B", "desk"), "wait"] == pytest.approx(waits.mean())
    assert result.visits / 2000 == pytest.approx(4, rel=0.1)  # so each replication stopped with the orders


def test_calendars_stand_as_they_do_now(engine):
    office = {"week": "Mon-Fri 9-17", "closed": ["2026-03-16"], "at_end": "pause"}
    shop = desk(4, start="2026-03-02", calendar=office)
    book = claims({"done": 1, "due": "2026-03-17 10:00"}, {"due": "2026-03-17 12:00"})
    orders = qnet.forecast(shop, book, now="2026-03-13 15:00", replications=2, engine=engine).orders
    assert orders["p90"].astype(str).to_dict() == {"B": "2026-03-17 14:00:00", "A": "2026-03-17 10:00:00"}
    assert orders["on_time"].tolist() == [0, 1]
    assert medians(shop, claims({}), now="2027-03-13")["A"] == pd.Timestamp("2027-03-15 13:00")


@pytest.mark.parametrize("once", [0, 1, 2])
@pytest.mark.parametrize("period", [None, 12.0])
def test_a_schedule_seen_from_later_on_has_the_same_levels(once, period):
    whole = Schedule((0.0, 2.0, 5.0, 9.0), (1, 0, 3, 2), period, once * bool(period))
    for now in (1, 2, 7, 12, 14, 17, 100.5):
        later = whole.after(now)
        assert [later.area(time) for time in range(40)] == [
            whole.area(now + t) - whole.area(now) for t in range(40)
        ]


def test_shifts_maintenance_and_streams_keep_their_times():
    shifts = desk(3, shifts={"period": 24, "servers": {6: 1, 14: 0}, "at_end": "pause"})
    assert medians(shifts, claims({}), now=24 * 5 + 13) == {"A": 24 * 6 + 8}
    serviced = desk(3, maintenance={"every": 100, "takes": 4})
    assert medians(serviced, claims({}, {}), now=298) == {"B": 308, "A": 301}
    shop = desk(3, discipline="priority")
    shop.add_job("rush", [("desk", 1)], priority=-1)
    shop.add_arrivals("listed", times=[5, 41], job="rush")
    shop.add_arrivals("office", 2, job="rush", calendar={"week": "Tue 16-19"})
    result = qnet.forecast(shop, claims({}, {}), now=40, replications=2)
    assert result.orders["p50"].to_dict() == {"B": 48, "A": 43}
    assert '"listed" brought before now' in result.notes[0]


def test_work_in_hand_keeps_its_operator():
    shop = qnet.Shop()
    shop.add_resource("operator", 1)
    for station in ("saw", "mill"):
        shop.add_station(station, needs="operator")
    shop.add_job("claim", [("saw", 5), ("mill", 3)])
    assert medians(shop, claims({}, {"at": "mill", "done": 1})) == {"A": 10, "B": 2}


def test_it_says_where_each_order_will_wait(engine):
    shop = qnet.Shop()
    for station in ("saw", "paint"):
        shop.add_station(station)
    shop.add_job("claim", [("saw", 8), Step("paint", 1, travel=6)])
    book = claims({}, {}, {"at": "paint", "travel_done": 2}, {"at": "paint"})
    result = qnet.forecast(shop, book, replications=2, engine=engine)
    assert result.waits.T.to_dict("list") == {
        ("B", "saw"): [0, 8, 8],
        ("B", "paint"): [6, 0, 1],
        ("A", "paint"): [6, 0, 1],
        ("A", "saw"): [0, 0, 8],
        ("C", "paint"): [4, 0, 1],
        ("D", "paint"): [0, 0, 1],
    }
    assert result.orders["waits_at"].fillna("").tolist() == ["saw", "paint", "paint", ""]
    assert "saw 8.0, way to paint 6.0" in repr(result)


def test_scrapped_orders_are_late_and_have_no_end():
    shop = qnet.Shop()
    shop.add_station("desk")
    shop.add_job(
        "claim", [Step("desk", 1, next={"exit": 0.25, "scrap": 0.75})], due=dist.Uniform(low=0, high=2)
    )
    order = qnet.forecast(shop, claims({}), now=7, replications=1000, seed=1).orders.loc["A"]
    assert list(order[["p10", "p90"]]) == [8, 8]
    assert list(order[["finished", "on_time"]]) == pytest.approx([0.25, 0.125], abs=3 * 0.014)


def test_an_order_that_is_passed_over_for_ever_is_given_up(engine):
    shop = desk(1, discipline="priority")
    shop.add_job("rush", [("desk", 2)], priority=-1)
    shop.add_arrivals("post", 1, job="rush")
    with pytest.warns(qnet.ShopWarning) as caught:
        orders = qnet.forecast(
            shop,
            claims({}, {"due": 50}),
            replications=2,
            engine=engine,
            until=None if engine == "fast" else 99,
        ).orders
    assert orders[["p50", "finished"]].to_numpy().tolist() == [[np.inf, 0], [1, 1]]
    assert "1 of the orders were still open" in str(caught[-1].message)


def test_a_book_from_after_now_gets_a_warning():
    with pytest.warns(qnet.ShopWarning, match='travel_start of "A" is still to come'):
        medians(desk(1), claims({"travel_start": 5}), now=2)


def test_the_shops_own_book_is_forecast_or_brings_later_work():
    shop = desk(2)
    shop.add_arrivals("book", orders=claims({"arrival": 1}, {"arrival": 11}, {"arrival": 10.5}))
    assert medians(shop, None) == {"B": 14.5, "C": 12.5, "A": 3}
    assert medians(shop, [{"order": "B", "job": "claim", "arrival": 12}], now=10) == {"B": 14.5}


def test_the_result_is_the_same_on_both_engines_and_any_workers():
    shop = qnet.example("law_job_shop")
    shop.add_job("D", [("s1", dist.Weibull(mean=0.2, scv=0.5))], quantity=dist.Discrete([1, 2], [0.5, 0.5]))
    shop.add_arrivals("more", dist.Weibull(mean=5, scv=2), job="D")
    book = [{"order": n, "job": job, "done": 0.1 if n < 2 else None} for n, job in enumerate("DABCD")]
    fast, slow = (
        qnet.forecast(shop, book, replications=4, seed=3, engine=name) for name in ("fast", "simpy")
    )
    pd.testing.assert_frame_equal(fast.ends, slow.ends, check_exact=True)
    shares = []
    alone, shared = (
        qnet.forecast(shop, book, replications=600, seed=3, workers=count, progress=shares.append)
        for count in (1, 2)
    )
    pd.testing.assert_frame_equal(alone.orders, shared.orders, check_exact=True)
    assert alone.ends[4].nunique() == 600
    assert shares[-1] == 1


@pytest.mark.slow
def test_it_runs_in_other_processes():
    shop, book = desk(dist.Exponential(1)), claims({}, {})
    with ProcessPoolExecutor(1) as executor:
        away = qnet.forecast(shop, book, replications=300, seed=1, executor=executor)
    assert away.ends.equals(qnet.forecast(shop, book, replications=300, seed=1).ends)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"now": "2026-03-02"}, "now is a date, but the shop has no start"),
        ({"now": -1}, "now is before the shop's start"),
        ({"now": "soon"}, "^now must be a date such as"),
        ({"now": 5, "until": 5}, "must be after now"),
        ({"replications": 0}, "replications"),
        ({"orders": None}, "no orders to forecast"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.forecast(desk(1), **{"orders": claims({})} | options)


@pytest.mark.slow
def test_the_command_writes_a_spreadsheet_a_page_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qnet.save(desk(4, start="2026-03-02"), "shop.yaml")
    (tmp_path / "book.csv").write_text("Order,Part,Due\n=A1,claim,05/03/2026\n<b>,claim,04/03/2026\n")
    files = ["-o", "list.xlsx", "-o", "list.html", "-o", "list.json", "--plot", "list.svg"]
    command = [
        "forecast",
        "shop.yaml",
        "book.csv",
        "--now",
        "2026-03-04",
        "--dayfirst",
        "--replications",
        "2",
    ]
    done = CliRunner().invoke(app, [*command, *files, "--format", "csv"], catch_exceptions=False)
    assert [line.split(",")[0] for line in done.stdout.splitlines()] == ["order", "<b>", "'=A1"]
    sheets = pd.read_excel("list.xlsx", sheet_name=None)
    assert list(sheets) == ["orders", "waits", "about"]
    assert sheets["orders"][["order", "p50"]].astype(str).to_numpy().tolist() == [
        ["<b>", "2026-03-04 08:00:00"],
        ["=A1", "2026-03-04 04:00:00"],
    ]
    assert [row["on_time"] for row in json.loads((tmp_path / "list.json").read_text())["orders"]] == [0, 1]
    page = (tmp_path / "list.html").read_text("utf-8")
    assert page.index('<tr class="late"><td>&lt;b&gt;') < page.index("<tr><td>=A1")
    assert "<svg" in (tmp_path / "list.svg").read_text("utf-8")
    for flags, words in [(["--case", "id"], "--case is for an event log"), (["-o", "book.csv"], "book.csv")]:
        refused = CliRunner().invoke(app, [*command, *flags])
        assert (refused.exit_code, words in refused.stderr) == (2, True)
