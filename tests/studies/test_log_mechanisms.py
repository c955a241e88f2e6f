"""The fit finds the calendars, pools and delays of a known shop, and none where there are none."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app
from qnet._formats.document import to_data, to_shop

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")
MONDAY, HOUR = pd.Timestamp("2024-01-01"), pd.Timedelta(hours=1)
QUICK = {"jobs": 500, "seed": 1, "holdout": 0}
DAYS = ["Mon-Fri 08:00-12:00", "Mon-Fri 12:30-16:30"]
TRAVEL = 20


def gamma(mean, scv=0.5):
    return {"dist": "gamma", "mean": mean, "scv": scv}


def works(at_end="pause", **changes):
    """Two fitters share the saw and the lathe. Parts then go out for a while, and a painter works late."""
    route = [
        {"station": "saw", "service": gamma(0.5)},
        {"station": "lathe", "service": gamma(0.7)},
        {"station": "paint", "service": gamma(0.5), "travel": gamma(TRAVEL)},
    ]
    data = {
        "time_unit": "hours",
        "start": "2024-01-01",
        "resources": {"fitter": {"units": 2, "calendar": {"week": DAYS, "at_end": at_end}}},
        "stations": {
            "saw": {"servers": 2, "needs": "fitter"},
            "lathe": {"servers": 2, "needs": "fitter"},
            "paint": {"calendar": {"week": "Mon-Sat 14:00-22:00", "at_end": at_end}},
        },
        "jobs": {"part": {"route": route}},
        "arrivals": {"orders": {"interarrival": gamma(1.2, 1), "calendar": {"week": "Mon-Fri 6-18"}}},
    }
    return to_shop(data | changes)


def run_of(shop, jobs=1200):
    return qnet.simulate(shop, jobs=jobs, warmup=0, seed=1, trace=True)


def log_of(run):
    trace = run.trace
    log = trace[["id", "station"]].assign(**{key: MONDAY + trace[key] * HOUR for key in ("start", "end")})
    log[["start", "end"]] = log[["start", "end"]].apply(lambda column: column.dt.round("s"))
    return log.assign(worker=trace["units"]) if "units" in trace else log


def calendar_of(shop, part):
    return shop.graph["calendars"][part["calendar"]]


def services(fit):
    return [step.service.mean for step in fit.shop.route("job")]


@pytest.fixture(scope="module")
def run():
    return run_of(works())


@pytest.fixture(scope="module")
def log(run):
    return log_of(run)


@pytest.fixture(scope="module")
def short_log(log):
    return log[log["id"] < 250]


@pytest.fixture(scope="module")
def fit(log):
    return qnet.fit(log, jobs=5000, seed=1)


@pytest.mark.slow
def test_a_cutter_and_a_sewer_on_different_days():
    cuts = [168 * week + 24 * day + hour for week in range(20) for day in (0, 1) for hour in range(9, 17)]
    rows = [
        (job, station, MONDAY + (cut + later) * HOUR, MONDAY + (cut + later + 1) * HOUR)
        for job, cut in enumerate(cuts)
        for station, later in (("cutter", 0), ("sewer", 48))
    ]
    fit = qnet.fit(pd.DataFrame(rows, columns=["case", "station", "start", "end"]), **QUICK)
    weeks = [calendar_of(fit.shop, fit.shop.nodes[name])["week"] for name in ("cutter", "sewer")]
    assert weeks == [["Mon-Tue 09:00-17:00"], ["Wed-Thu 09:00-17:00"]]
    assert services(fit) == [1, 1]
    assert fit.total[["observed_flow_time", "simulated_flow_time"]].tolist() == pytest.approx([49, 49], 1e-3)
    assert fit.simulation.flow_time == pytest.approx(49)
    assert fit.explained["outside_delay"] == 0


@pytest.mark.parametrize("by_day", [9, 10, 13.5, None])
def test_work_that_is_left_overnight_counts_only_its_open_hours(by_day):
    rng, rows = np.random.default_rng(1), []
    for day in pd.bdate_range(MONDAY, periods=50):
        begins, late = (by_day, 16) if by_day else (rng.uniform(11, 13), rng.uniform(15, 17))
        rows.append((day + begins * HOUR, day + (begins + 2) * HOUR))
        rows.append((day + late * HOUR, day + pd.offsets.BDay() + (late - 6) * HOUR))
    log = pd.DataFrame(rows, columns=["start", "end"]).assign(case=range(100), station="bench")
    assert services(qnet.fit(log, **QUICK)) == [pytest.approx(2, rel=1e-3 if by_day else 0.03)]
    assert services(qnet.fit(log, calendars=False, **QUICK)) == [pytest.approx(14.8, rel=1e-3)]


@pytest.mark.slow
def test_the_pool_and_the_calendars_come_back(fit):
    shop = fit.shop
    assert fit.pools[["units", "stations"]].to_dict("index") == {
        "fitter": {"units": 2, "stations": ["lathe", "saw"]}
    }
    assert calendar_of(shop, shop.resources["fitter"]) == {"week": DAYS, "at_end": "pause"}
    assert calendar_of(shop, shop.nodes["paint"])["week"] == ["Mon-Sat 14:00-22:00"]
    # Three standard errors, of 1,200 times with an scv of 0.5.
    assert services(fit) == pytest.approx([0.5, 0.7, 0.5], rel=3 * (0.5 / 1200) ** 0.5)


@pytest.mark.slow
def test_only_the_step_with_an_outside_delay_gets_one(fit):
    saw, lathe, paint = fit.shop.route("job")
    assert saw.travel is lathe.travel is None
    assert paint.travel.mean == pytest.approx(TRAVEL, rel=0.1)


@pytest.mark.slow
def test_the_waiting_is_split_as_it_truly_was(fit, run):
    waiting, waits = fit.waiting, (run.trace["start"] - run.trace["arrival"]).groupby(run.trace["station"])
    assert waiting.sum(axis=1, min_count=1).to_numpy() == pytest.approx(
        fit.stations["observed_wait"].to_numpy(), nan_ok=True
    )
    assert waiting.loc["paint", ["closed_hours", "station_busy"]].sum() == pytest.approx(
        waits.mean()["paint"], rel=0.15
    )
    assert waiting.loc["lathe", ["closed_hours", "people_busy"]].sum() == pytest.approx(
        waits.mean()["lathe"], rel=0.01
    )
    assert fit.explained.sum() == pytest.approx(1)
    data = to_data(works())
    del data["jobs"]["part"]["route"][2]["travel"]
    lost = run.flow_time - run_of(to_shop(data)).flow_time
    assert fit.explained["outside_delay"] * fit.total["observed_flow_time"] == pytest.approx(lost, rel=0.15)


@pytest.mark.slow
def test_orders_that_come_in_closed_hours_are_traced_back(fit):
    """The log shows them only from their first start, which is hours later."""
    assert fit.simulation.flow_time == pytest.approx(run_of(works(), 20_000).flow_time, rel=0.08)
    assert fit.total["observed_flow_time"] < 0.95 * fit.simulation.flow_time


@pytest.mark.slow
def test_the_model_matches_the_log_and_its_later_part(fit, log):
    for figures, error in ((fit.total, 0.05), (fit.later, 0.15)):
        for figure in ("flow_time", "flow_time_p50"):
            assert figures[f"simulated_{figure}"] == pytest.approx(figures[f"observed_{figure}"], rel=error)
    cases = log.groupby("id").agg({"start": "min", "end": "max"})
    later = cases[cases["start"] > fit.later["since"]]
    assert fit.later["observed_flow_time"] == pytest.approx((later["end"] - later["start"]).mean() / HOUR)
    assert fit.agrees


@pytest.mark.slow
def test_the_later_part_shows_a_change_that_the_whole_fit_hides(log):
    is_late = (log["id"] >= 900) & (log["station"] == "paint")
    log = log.assign(**{key: log[key] + is_late * 168 * HOUR for key in ("start", "end")})
    fit = qnet.fit(log, jobs=500, seed=1)
    assert fit.total["simulated_flow_time"] == pytest.approx(fit.total["observed_flow_time"], rel=0.1)
    assert fit.later["simulated_flow_time"] < 0.4 * fit.later["observed_flow_time"]


@pytest.mark.slow
def test_the_shop_depends_on_the_log_alone(fit, log, tmp_path):
    other = qnet.fit(log.sample(frac=1, random_state=1), jobs=100, seed=2, holdout=0)
    assert to_data(other.shop) == to_data(fit.shop)
    fit.save(tmp_path / "shop.yaml")
    assert len((tmp_path / "shop.yaml").read_text().splitlines()) < 50
    assert to_data(qnet.load(tmp_path / "shop.yaml")) == to_data(fit.shop)


@pytest.mark.slow
def test_the_causes_are_printed_exported_and_drawn(fit):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert "wait in the log" in repr(fit)
    assert json.loads(json.dumps(fit.to_dict()))["pools"][0]["people"] == ["fitter 1", "fitter 2"]
    ax = qnet.plot.waiting(fit)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(fit.total["observed_wait"], 1e-3)
    pyplot.close(ax.figure)


@pytest.mark.slow
def test_overtime_is_told_from_a_pause():
    fit = qnet.fit(log_of(run_of(works("finish"), 600)), delays=False, **QUICK)
    assert {calendar["at_end"] for calendar in fit.shop.graph["calendars"].values()} == {"finish"}
    assert services(fit) == pytest.approx([0.5, 0.7, 0.5], rel=3 * (0.5 / 600) ** 0.5)


@pytest.mark.slow
def test_a_holiday_is_closed_and_is_no_delay():
    days = {"week": "Mon-Fri 8-16", "closed": ["2024-02-05 to 2024-02-06"], "at_end": "pause"}
    stations = {name: {"servers": 2, "calendar": "days"} for name in ("saw", "lathe")}
    jobs = {"part": {"route": [{"station": name, "service": gamma(0.8)} for name in stations]}}
    shop = works(calendars={"days": days}, resources=None, stations=stations, jobs=jobs)
    fit = qnet.fit(log_of(run_of(shop, 700)), **QUICK)
    assert calendar_of(fit.shop, fit.shop.nodes["lathe"])["closed"] == days["closed"]
    assert fit.explained["outside_delay"] == 0


@pytest.mark.slow
def test_shifts_of_different_strength_are_two_pools():
    crews = {"early": (3, "Mon-Fri 6-14"), "late": (1, "Mon-Fri 14-22")}
    resources = {name: {"units": units, "calendar": {"week": week}} for name, (units, week) in crews.items()}
    stations = {name: {"servers": 3, "needs": {"any_of": list(crews)}} for name in ("saw", "lathe")}
    jobs = {"part": {"route": [{"station": name, "service": gamma(1.1)} for name in stations]}}
    fit = qnet.fit(log_of(run_of(works(resources=resources, stations=stations, jobs=jobs), 600)), **QUICK)
    assert fit.pools["units"].to_dict() == {"early": 3, "late": 1}
    assert calendar_of(fit.shop, fit.shop.resources["late"])["week"] == ["Mon-Fri 14:00-22:00"]


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [60, 400, 3000])
def test_a_shop_that_never_closes_gets_no_calendar_pool_or_delay(jobs):
    run = run_of(qnet.example("law_job_shop"), jobs)
    run.trace[["start", "end"]] *= 4
    data = to_data(qnet.fit(log_of(run), **QUICK).shop)
    assert not {"calendars", "resources"} & set(data)
    assert "travel" not in str(data["jobs"])


def test_the_time_before_a_closing_event_is_a_last_step():
    rows = [(job, *row) for job in range(30) for row in [("cut", 0, 1), ("shipped", 6, 6)]]
    log = pd.DataFrame(rows, columns=["case", "activity", "start", "end"])
    fit = qnet.fit(
        log.assign(start=log["start"] + 10 * log["case"], end=log["end"] + 10 * log["case"]), **QUICK
    )
    assert [(step.station, step.service.mean) for step in fit.shop.route("job")] == [
        ("cut", 1),
        ("outside", 5),
    ]
    assert fit.explained.tolist() == pytest.approx([1 / 6, 5 / 6, 0])


def test_a_pool_that_could_not_keep_up_is_enlarged_unless_its_size_is_given():
    """Each job brings two hours of work for one person, and one comes every hour."""
    rows = [
        (job, station, job, 2 * job + turn, 2 * job + turn + 1, "Ada")
        for job in range(30)
        for turn, station in enumerate(["saw", "lathe"])
    ]
    log = pd.DataFrame(rows, columns=["case", "station", "arrival", "start", "end", "worker"])
    fit = qnet.fit(log, **QUICK)
    assert (fit.pools["units"].to_dict(), fit.simulation.finished) == ({"Ada": 3}, 500)
    assert "could not keep up" in " ".join(fit.notes)
    assert qnet.fit(log, servers={"Ada": 1}, **QUICK).simulation is None


@pytest.mark.slow
def test_each_inference_can_be_switched_off(short_log):
    data = to_data(qnet.fit(short_log, calendars=False, pools=False, delays=False, **QUICK).shop)
    assert not {"calendars", "resources"} & set(data)
    assert "travel" not in str(data["jobs"])


@pytest.mark.slow
def test_what_is_given_stands(short_log):
    shop = qnet.fit(
        short_log,
        pools={"setters": ["Fitter 1", "fitter 2"]},
        servers={"setters": 3},
        calendars={"setters": "Mon-Fri 7-17", "arrivals": "Mon-Sat 5-20"},
        delays={"lathe": "30 min", "paint": 0},
        batches={"paint": {"min": 1, "max": 3}},
        **QUICK,
    ).shop
    assert (list(shop.resources), shop.resources["setters"]["units"]) == (["setters"], 3)
    assert calendar_of(shop, shop.resources["setters"])["week"] == ["Mon-Fri 07:00-17:00"]
    assert calendar_of(shop, shop.graph["arrivals"]["orders"])["week"] == ["Mon-Sat 05:00-20:00"]
    assert [step.travel and step.travel.mean for step in shop.route("job")] == [None, 0.5, None]
    assert to_data(shop)["stations"]["paint"]["batch"]["max"] == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"calendars": {"lath": "Mon-Fri 6-22"}}, 'no station or pool "lath"; did you mean "lathe"'),
        ({"calendars": {"lathe": "often"}}, "hours read like"),
        ({"calendars": "Mon-Fri 6-22"}, "True, False or a mapping"),
        ({"calendars": {"saw": "Mon 6-9"}, "working_hours": "Mon-Fri"}, "beside working hours"),
        ({"pools": {"crew": ["fitter 3"]}}, 'no worker "fitter 3"'),
        ({"pools": {"one": "fitter 1", "two": "fitter 1"}}, "listed twice"),
        ({"pools": {"saw": "fitter 1"}}, "is a station"),
        ({"pools": {"crew": "Ada"}, "resource": ""}, "--resource"),
        ({"delays": {"saw": -1}}, "delays"),
        ({"parallel": "no"}, "True or False"),
        ({"holdout": 1}, "below 1"),
    ],
)
def test_a_wrong_choice_is_refused(short_log, options, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.fit(short_log[:60], **QUICK | options)


@pytest.mark.slow
def test_the_flags_give_what_the_keywords_do(short_log, tmp_path):
    short_log.to_csv(path := tmp_path / "log.csv", index=False)
    flags = [
        "--pool",
        "setters=fitter 1, fitter 2",
        "--calendar",
        "setters=Mon-Fri 7-17",
        "--delay",
        "saw=1h",
    ]
    flags += ["--batch", "paint=3", "--no-parallel", "--no-cut-off", "--holdout", "0", "--jobs", "100"]
    result = CliRunner().invoke(app, ["fit", str(path), "-o", str(tmp_path / "shop.yaml"), *flags])
    assert result.exit_code == 0, result.output
    known = {"pools": {"setters": ["fitter 1", "fitter 2"]}, "calendars": {"setters": "Mon-Fri 7-17"}}
    known |= {"delays": {"saw": 1}, "batches": {"paint": {"min": 1, "max": 3}}}
    expected = qnet.fit(path, parallel=False, cut_off=False, **known, **QUICK).shop
    assert to_data(qnet.load(tmp_path / "shop.yaml")) == to_data(expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["consulta", "purchasing", "loan_app"])
def test_a_public_log_is_matched_in_mean_and_median(public_data, name):
    total = qnet.fit(
        public_data(f"{name}.csv.gz", f"QNET_{name.upper()}"), jobs=4000, seed=1, holdout=0
    ).total
    assert total["simulated_flow_time"] == pytest.approx(total["observed_flow_time"], rel=0.2)
    assert total["simulated_flow_time_p50"] == pytest.approx(total["observed_flow_time_p50"], rel=0.3)
