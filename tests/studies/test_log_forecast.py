"""From a log to its open orders, their forecast, and the backtest."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import qnet
from qnet import Step, dist
from qnet._cli.commands import app
from qnet._studies.forecasts.backtest import _time_left

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qnet.ShopWarning")]


def fitted(log, **keywords):
    return qnet.fit(log, holdout=0, jobs=200, seed=1, **keywords)


def log_of(shop, jobs, dated=False):
    """With only the columns of a real log."""
    run = qnet.simulate(shop, jobs=jobs, warmup=0, seed=1, trace=True)
    trace = run.dated_trace() if dated else run.trace
    return trace[["id", "station", "start", "end"]].rename(columns={"id": "order"}).astype({"station": str})


@pytest.fixture(scope="module")
def clockwork():
    """A job comes every 10. It is cut, is away for 20, is coated, and then is milled and turned at once."""
    shop = qnet.Shop()
    for station in ("cut", "coat", "mill", "turn", "pack"):
        shop.add_station(station)
    route = [Step("cut", 4), Step("coat", 1, travel=20, next={"all": ["mill", "turn"]})]
    shop.add_job("part", [*route, Step("mill", 6, next="pack"), Step("turn", 5), Step("pack", 2, join=True)])
    shop.add_arrivals("orders", 10)
    return log_of(shop, 60)


def test_open_orders_says_where_each_job_stood(clockwork):
    fit = fitted(clockwork)
    book = fit.open_orders(307).set_index("order")
    assert sorted(book.index) == [27, 28, 29]
    assert book.loc[27, ["at", "done", "at_2", "done_2"]].tolist() == ["mill", 2, "turn", 2]
    assert book.loc[28, ["at", "travel_start", "travel_done"]].tolist() == ["coat", 294, 10 + 3]
    assert fit.open_orders(302).set_index("order").loc[29, ["at", "done"]].tolist() == ["cut", 2]
    assert fit.open_orders().empty
    with pytest.raises(qnet.ShopError, match="before the log, which begins at 10"):
        fit.open_orders(5)
    for at in (302, 307):
        ends = qnet.forecast(fit.shop, fit.open_orders(at), now=at, replications=2).orders["p50"]
        assert ends.to_dict() == pytest.approx(clockwork.groupby("order")["end"].max()[ends.index].to_dict())


def test_a_log_that_stops_leaves_its_last_jobs_open(clockwork):
    result = qnet.forecast(fitted(clockwork[clockwork["end"] <= 504]), replications=2)
    assert result.now == 504
    assert result.orders["p50"].to_dict() == pytest.approx({47: 513, 48: 523, 49: 533})


def test_work_that_has_no_row_yet_is_known_to_have_begun(clockwork):
    """Job 47 went to both its branches at 505. The row of the longer comes only at 511."""
    book = fitted(clockwork[clockwork["end"] <= 510]).open_orders().set_index("order")
    assert book.loc[47, ["at", "done"]].tolist() == ["mill", 5]


def test_rework_and_orders_with_no_row_are_allowed_for():
    shop = qnet.Shop()
    for station in ("make", "check", "pack"):
        shop.add_station(station)
    route = [("make", dist.Exponential(0.6)), Step("check", 0.1, next={"make": 0.3, "pack": 0.7})]
    shop.add_job("part", [*route, ("pack", dist.Exponential(0.85))])
    shop.add_arrivals("orders", dist.Exponential(1))
    trace = qnet.simulate(shop, jobs=1500, warmup=0, seed=1, trace=True).trace
    fit, firsts = fitted(log := log_of(shop, 1500)), trace.drop_duplicates("id")
    moments = np.linspace(200, 1300, 30)
    unseen = [sum(fit.open_orders(at).attrs["unseen"].values()) for at in moments]
    waiting = [((firsts["arrival"] <= at) & (firsts["start"] > at)).sum() for at in moments]
    errors = np.subtract(unseen, waiting)
    assert abs(errors.mean()) < 3 * errors.std() / 30**0.5 < np.mean(waiting) / 2
    book = fitted(log[log["end"] <= moments[np.argmax(waiting)]]).open_orders()
    chances = book["or_at"].str.extract(r"make: (\d+)%")[0].dropna().astype(int)
    assert chances.max() == pytest.approx(30, abs=5)


def test_a_backtest_of_clockwork_is_exact_and_beats_the_baseline(clockwork):
    test = qnet.backtest(fitted(clockwork), [307, 412], replications=2, seed=1)
    assert test.moments[["orders", "missed"]].to_numpy().tolist() == [[3, 0], [4, 0]]
    assert test.scores.loc["forecast", ["coverage", "error"]].tolist() == pytest.approx([1, 0], abs=1e-6)
    # Each job takes 33, so one that is met at random has 16.5 to go.
    assert test.orders["baseline"].unique().tolist() == [307 + 16.5, 412 + 16.5]
    assert test.scores.loc["baseline", "error"] == pytest.approx(
        (test.orders["baseline"] - test.orders["end"]).abs().mean()
    )


def test_the_baseline_weighs_long_jobs_by_their_length():
    flows = np.random.default_rng(1).exponential(5, 40_000)  # of which as much is left at any age
    assert _time_left(flows) == pytest.approx((-5 * np.log(0.9), 5, -5 * np.log(0.1)), rel=0.04)


@pytest.fixture(scope="module")
def office():
    shop = qnet.Shop(time_unit="hours", start="2026-03-02")
    shop.add_calendar("days", "Mon-Fri 8-16", at_end="pause")
    for station in ("saw", "paint"):
        shop.add_station(station, calendar="days")
    away = dist.Gamma(mean=60, scv=0.3)
    shop.add_job("door", [Step("saw", dist.Gamma(mean=1.4, scv=0.5)), Step("paint", 1, travel=away)])
    shop.add_arrivals("orders", dist.Exponential(2), calendar="days")
    return log_of(shop, 280, dated=True)


def test_a_backtest_knows_nothing_of_later_rows(office):
    moment = pd.Timestamp("2026-05-20 11:00")
    slower = office.copy()
    for column in ("start", "end"):
        slower.loc[office["start"] > moment, column] += pd.Timedelta(weeks=1)
    one, other = (
        qnet.backtest(fitted(log), [moment], replications=20, seed=1).orders for log in (office, slower)
    )
    pd.testing.assert_frame_equal(one.drop(columns="end"), other.drop(columns="end"))
    assert (other["end"] > one["end"]).sum() >= len(one) - 1 > 2


def test_orders_that_outlast_the_log_count_only_as_far_as_it_shows(office):
    moment, log_ends = pd.Timestamp("2026-05-20 11:00"), pd.Timestamp("2026-05-25 14:30")
    log = office[office["end"] <= log_ends]
    test = qnet.backtest(fitted(log), [moment], replications=50, seed=1)
    orders, last = test.orders.droplevel("moment"), log["end"].max()
    truth = office.groupby("order")["end"].max()[orders.index]
    assert orders["end"].isna().tolist() == (truth > last).tolist()
    assert 0 < test.scores.loc["forecast", "judged"] == (orders["p90"] <= last).sum() < len(orders)
    is_wrong = (truth < orders["p10"].clip(upper=last)) | (truth.clip(upper=last) > orders["p90"])
    assert test.scores.loc["forecast", "unrefuted"] == pytest.approx(1 - is_wrong.mean())
    hours = (orders["p50"].clip(upper=last) - truth.clip(upper=last)).abs() / pd.Timedelta(hours=1)
    assert test.scores.loc["forecast", "error"] == pytest.approx(hours.mean(), abs=1e-3)


def test_work_left_overnight_counts_net_of_the_night(office):
    left = office[(office["station"] == "saw") & (office["end"].dt.day != office["start"].dt.day)].iloc[5]
    midnight = left["start"].ceil("D")
    book = fitted(office).open_orders(midnight).set_index("order")
    assert book.loc[left["order"], "done"] == pytest.approx(
        (midnight - left["start"]).seconds / 3600 - 8, abs=0.01
    )


def test_under_working_hours_the_ends_are_still_dates_within_them(office):
    result = qnet.forecast(
        fitted(office, working_hours="Mon-Fri 8-16"), now="2026-05-20 11:00", replications=20
    )
    ends = result.orders["p50"]
    assert result.now == pd.Timestamp("2026-05-20 11:00") < ends.min()
    assert (ends.dt.hour.between(8, 16) & (ends.dt.day_of_week < 5)).all()


def test_the_commands_go_from_a_log_to_the_list_and_the_scores(office, tmp_path):
    log = office[office["end"] <= "2026-05-20 11:00"].rename(columns={"order": "ticket no"})
    log.assign(due=log.groupby("ticket no")["start"].transform("min") + pd.Timedelta(days=4)).to_csv(
        path := tmp_path / "log.csv", index=False
    )
    flags = [str(path), "--case", "ticket no", "--replications", "20", "--seed", "1"]
    listed = CliRunner().invoke(app, ["forecast", *flags], catch_exceptions=False).stdout
    open_ones = log["ticket no"].value_counts().eq(1).sum()
    assert f"Of {open_ones} orders, " in listed
    assert "way to paint" in listed
    scored = CliRunner().invoke(
        app, ["backtest", *flags, "--moments", "1", "--format", "csv"], catch_exceptions=False
    )
    assert [line.split(",")[0] for line in scored.stdout.splitlines()] == ["method", "forecast", "baseline"]
