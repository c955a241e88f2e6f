import math

import numpy as np
import pandas as pd
import pytest
from shops import line

import qnet
from qnet import dist

LAW = qnet.example("law_job_shop")
JOBS = 20_000
ERRORS = 4.5  # standard errors, which chance passes once in 150,000


def trace_of(shop, jobs):
    return qnet.simulate(shop, jobs=jobs, seed=1, trace=True).trace


def routes(shop):
    return {job: [step.station for step in shop.route(job)] for job in qnet.check(shop).jobs.index}


@pytest.fixture(scope="module")
def trace():
    return trace_of(LAW, JOBS)


@pytest.fixture(scope="module")
def refit(trace, tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "trace.csv"
    trace.to_csv(path, index=False)
    return qnet.fit(path, jobs=100_000, seed=2)


def test_servers_and_routes_come_back_exactly(refit):
    assert dict(refit.shop.nodes(data="servers")) == dict(LAW.nodes(data="servers"))
    assert routes(refit.shop) == routes(LAW)
    assert all(step.next is None for job in "ABC" for step in refit.shop.route(job))


def test_means_come_back_within_their_sampling_error(refit):
    for job in "ABC":
        for true, found in zip(LAW.route(job), refit.shop.route(job), strict=True):
            error = true.service.sd / math.sqrt(refit.jobs.loc[job, "jobs"])
            assert found.service.mean == pytest.approx(true.service.mean, abs=ERRORS * error)
            assert found.service.family == "lognormal"
    stream = refit.shop.graph["arrivals"]["orders"]
    assert stream["interarrival"].mean == pytest.approx(0.25, rel=ERRORS / math.sqrt(JOBS))
    assert stream["job"] == pytest.approx({"A": 0.3, "B": 0.5, "C": 0.2}, abs=ERRORS * 0.5 / math.sqrt(JOBS))


def test_the_observed_waits_are_the_logs_own_and_the_model_explains_them(refit, trace):
    waits = trace["start"] - trace["arrival"]
    assert refit.stations["observed_wait"].to_dict() == pytest.approx(
        waits.groupby(trace["station"]).mean().to_dict()
    )
    total = refit.total
    assert total["observed_wait"] == pytest.approx(waits.sum() / JOBS)
    noise = math.hypot(total["observed_wait_ci"], total["simulated_wait_ci"])
    assert total["simulated_wait"] == pytest.approx(total["observed_wait"], abs=2 * noise)
    assert not refit.findings[0].startswith("The model does not explain")


def test_the_saved_shop_is_short_and_loads_as_it_was(refit, tmp_path):
    refit.save(tmp_path / "shop.yaml")
    assert len((tmp_path / "shop.yaml").read_text().splitlines()) < 45
    assert qnet.analyze(qnet.load(tmp_path / "shop.yaml")).wait == qnet.analyze(refit.shop).wait


def test_job_types_are_found_where_no_column_names_them(trace):
    shop = qnet.fit(trace[["id", "station", "start", "end"]][:8000], jobs=100, seed=1).shop
    assert sorted(routes(shop).values()) == sorted(routes(LAW).values())


def test_rework_comes_back_as_a_probability():
    shop = qnet.Shop()
    shop.add_station("make", 2)
    shop.add_station("test")
    testing = qnet.Step("test", dist.Exponential(0.4), next={"make": 0.25, "exit": 0.75})
    shop.add_job("part", [("make", dist.Exponential(1)), testing])
    shop.add_arrivals("in", dist.Exponential(1))
    _, found = qnet.fit(trace_of(shop, 3000).drop(columns=["job", "step"]), jobs=100, seed=1).shop.route(
        "job"
    )
    assert found.next["make"] == pytest.approx(0.25, abs=ERRORS * math.sqrt(0.25 * 0.75 / 4000))


def test_the_samples_feed_robust_design():
    fit = qnet.fit(trace_of(line(dist.Exponential(1), [dist.Exponential(0.7)]), 500), jobs=100, seed=1)
    larger = fit.shop.copy()
    larger.nodes["s1"]["servers"] = 2
    options = {"server_cost": 0.01, "bootstraps": 5, "jobs": 2000, "seed": 1}
    assert sorted(map(len, fit.data.values())) == [499, 500]
    assert qnet.robust.select({"one": fit.shop, "two": larger}, fit.data, **options).best == "two"


def test_nights_and_weekends_are_named_and_their_flag_removes_them():
    trace = trace_of(line(dist.Exponential(1), [dist.Exponential(0.6)] * 2), 2000)
    log = trace[["id", "station"]].copy()
    for column in ("arrival", "start", "end"):  # the same run, on a clock that stops outside 8 to 16
        days, hours = np.divmod(trace[column], 8)
        log[column] = pd.Timestamp("2024-01-01 08:00") + pd.to_timedelta(
            24 * (days + 2 * (days // 5)) + hours, "h"
        )
    findings = " ".join(qnet.fit(log, calendars=False, delays=False, jobs=2000, seed=1).findings)
    assert "on Saturdays and Sundays, or from 16:00 to 08:00" in findings
    assert '--working-hours "Mon-Fri 8-16"' in findings
    open_time = qnet.fit(log, working_hours="Mon-Fri 8-16", jobs=100, seed=1)
    waits = trace["start"] - trace["arrival"]
    assert open_time.total["observed_wait"] == pytest.approx(waits.sum() / 2000, rel=1e-4)


def test_waiting_beside_a_free_server_is_not_explained():
    shop = line(dist.Exponential(1), [dist.Exponential(0.3), 5, dist.Exponential(0.3)], [1, math.inf, 1])
    log = trace_of(shop, 1000).query("station != 's2'")[["id", "station", "start", "end"]]
    fit = qnet.fit(log, delays=False, jobs=10_000, seed=1)
    assert not fit.agrees
    assert fit.findings[0].startswith("The model does not explain the log")
    assert 'a server free, most of it at "s3"' in " ".join(fit.findings)


def test_another_order_of_service_is_noticed():
    shop = line(dist.Exponential(1), [dist.Exponential(0.8)])
    noticed = []
    for discipline in ("fifo", "lifo"):
        shop.nodes["s1"]["discipline"] = discipline
        findings = qnet.fit(trace_of(shop, 1000), jobs=100, seed=1).findings
        noticed.append("in order of arrival" in " ".join(findings))
    assert noticed == [False, True]


def test_a_shop_that_cannot_run_is_explained_with_the_flag_to_try():
    jobs = np.arange(50)
    log = pd.DataFrame(
        {"case": jobs, "station": "saw", "arrival": jobs, "start": 2 * jobs, "end": 2 * jobs + 2}
    )
    fit = qnet.fit(log, jobs=100, seed=1)
    assert fit.simulation is None
    assert 'Try --servers "saw=3"' in fit.findings[0]
    assert qnet.fit(log, servers={"saw": 3}, jobs=100, seed=1).simulation.finished == 100


def test_an_operation_split_over_rows_is_one_visit():
    rows = [
        (job, "saw", 10 * job + start, 10 * job + end) for job in range(20) for start, end in [(0, 2), (1, 3)]
    ]
    fit = qnet.fit(pd.DataFrame(rows, columns=["case", "station", "start", "end"]), jobs=100, seed=1)
    assert [step.service.mean for step in fit.shop.route("job")] == [3]
    assert fit.stations.loc["saw", ["servers", "visits"]].tolist() == [1, 20]


@pytest.mark.slow
def test_a_real_log_fits_as_it_is(public_data):
    fit = qnet.fit(public_data("production_log.csv", "QNET_PRODUCTION_LOG"), jobs=2000, seed=1, holdout=0)
    assert (fit.rows, fit.total["jobs"], fit.agrees) == (4953, 225, True)
    assert fit.total["simulated_flow_time"] == pytest.approx(495, rel=0.2)
    assert fit.total["simulated_flow_time_p50"] == pytest.approx(334, rel=0.3)
    assert "is a fitted delay" in qnet.report(fit.shop, jobs=500, seed=1).findings["Read this first"]
