"""Steps and processes that the modeler writes as SimPy generators."""

import traceback

import numpy as np
import pytest
import simpy
from hypothesis import assume, given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from real_shops import real_shop

import qnet
from qnet import dist
from qnet._engines.simpy import engine


def serve(job, model):
    yield model.env.timeout(job.service)


def twice(job, model):
    yield from serve(job, model)
    yield model.env.process(serve(job, model))


def tick(model):
    while True:
        yield model.env.timeout(1)


def fill_tank(model):
    model.attributes["tank"] = tank = simpy.Container(model.env, init=10)
    while True:
        yield model.env.timeout(8)
        yield tank.put(10)


def rinse(job, model):
    yield model.attributes["tank"].get(4)
    yield model.env.timeout(job.service)


def washer(process, *others, service=1, station=None, **arrivals):
    shop = qnet.Shop()
    shop.add_station("wash", **station or {})
    shop.add_job("plate", [qnet.Step("wash", service, process=process)])
    shop.add_arrivals("in", **arrivals or {"times": [0, 0, 0, 0]})
    for other in others:
        shop.add_process(other)
    return shop


def test_a_job_holds_its_server_while_it_waits_for_the_tank():
    result = qnet.simulate(washer(rinse, fill_tank), trace=True)
    assert result.engine == "simpy"
    assert result.trace[["start", "end"]].to_numpy().tolist() == [[0, 1], [1, 2], [2, 9], [9, 10]]
    assert (result.duration, result.stations.loc["wash", "utilization"]) == (10, 1)


@given(st.integers(0, 2**40))
def test_a_process_that_only_serves_gives_the_trace_of_the_fast_engine(seed):
    shop = real_shop(seed)
    twin = shop.copy()
    twin.add_process(tick)
    for settings in twin.nodes.values():
        clashes = {"failures", "preempt", "batch"} & settings.keys() or settings["discipline"] == "ps"
        if not clashes and settings.get("shifts", {}).get("at_end") != "pause":
            for step in settings.get("steps", {}).values():
                step["process"] = serve
    # A router's view of the work left is summed in another order at a station with a process.
    assume(not any(word in repr(shop.nodes(data=True)) for word in ("nosy", "least_work")))
    try:
        expected = qnet.simulate(shop, seed=seed, until=60, warmup=0, trace=True, engine="fast")
    except qnet.DeadlockError:
        assume(False)
    found = qnet.simulate(twin, seed=seed, until=60, warmup=0, trace=True)
    assert_frame_equal(found.trace, expected.trace, check_exact=True)
    assert_frame_equal(found.stations, expected.stations, rtol=1e-5, atol=1e-6)


def test_compare_gives_analysis_the_measured_moments_and_says_so():
    shop = washer(twice, service=dist.Exponential(mean=1), interarrival=dist.Exponential(mean=4))
    result = qnet.compare(shop, "qna", jobs=20_000, seed=1)
    # M/M/1 with service of mean 2 waits 2. A mean from 20,000 times is within 2%, and this wait within 6%.
    assert result.stations.loc["wash", "qna"] == pytest.approx(2, rel=0.06)
    assert abs(result.wait - 2) < 2 * result.wait_ci
    assert "mean and variance that the simulation measured" in str(result)
    assert result.analyses["qna"].label != "exact"


def test_compare_leaves_analysis_out_when_a_process_releases_jobs():
    def rush(model):
        yield model.env.timeout(5)
        model.release("plate")

    result = qnet.compare(washer(None, rush, interarrival=3), "qna", jobs=100)
    assert "released jobs" in result.skipped["qna"]


def test_each_replication_has_attributes_and_random_numbers_of_its_own():
    def erratic(job, model):
        model.attributes["served"] = model.attributes.get("served", 0) + 1
        assert model.attributes["served"] == job.id + 1
        yield model.env.timeout(model.rng.random())

    runs = [
        qnet.simulate(washer(erratic), seed=3, replications=2, workers=workers, trace=True).trace
        for workers in (1, 2)
    ]
    assert_frame_equal(*runs, check_exact=True)
    assert runs[0]["end"].nunique() == 8


def test_a_sweep_varies_a_process_steps_service_and_the_process():
    values = {"jobs.plate.wash.service": [1, 2], "jobs.plate.wash.process": [serve, twice]}
    table = qnet.sweep(washer(serve, interarrival=10), values, methods="qna", jobs=50, seed=1)
    assert table["flow_time"].tolist() == pytest.approx([1, 1, 2, 2, 2, 2, 4, 4])


def test_the_report_takes_a_shop_with_processes():
    page = qnet.report(qnet.example("rinse_tank"), jobs=2000, seed=1).html
    assert "process: rinse" in page
    assert "simulation measured" in page


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda shop: qnet.simulate(shop, engine="fast"), "the fast engine cannot model"),
        (qnet.analyze, "QNA cannot model.*use compare"),
    ],
)
@pytest.mark.parametrize("processes", [(serve,), (None, tick)])
def test_what_cannot_run_python_refuses_by_name(call, words, processes):
    with pytest.raises(qnet.UnsupportedError, match=words) as caught:
        call(washer(*processes, interarrival=2))
    assert "SimPy process" in str(caught.value)


@pytest.mark.parametrize(
    "station",
    [
        {"failures": {"uptime": 5, "repair": 1}},
        {"batch": 2},
        {"discipline": "ps"},
        {"preempt": "resume", "discipline": "priority"},
        {"shifts": {"period": 4, "servers": {0: 1, 2: 0}, "at_end": "pause"}},
    ],
)
def test_a_feature_that_cannot_meet_a_process_is_refused_by_name(station):
    name = station["discipline"] if list(station) == ["discipline"] else next(iter(station))
    shop = washer(serve, station=station)
    if "preempt" in station:
        shop.add_job("rush", [("wash", 1)], priority=-1)
    with pytest.raises(qnet.UnsupportedError, match=f"step 1.*cannot meet.*{name}"):
        qnet.simulate(shop)


class Odd(Exception):
    """SimPy cannot copy it."""

    def __init__(self, *, level):
        super().__init__(f"level {level}")


def test_an_exception_comes_with_its_own_traceback_the_job_and_the_time():
    def leak(job, model):
        yield model.env.timeout(1.5)
        if job.id == 2:
            raise Odd(level=3)

    model = qnet.SimPyModel(washer(leak))
    for go in (lambda: qnet.simulate(washer(leak)), model.run, model.step):
        with pytest.raises(Odd, match="level 3") as caught:
            go()
        assert traceback.extract_tb(caught.tb)[-1].name == "leak"
        assert caught.value.__notes__ == [
            'Raised by the process of step "wash", for job 2 (plate) at time 4.5.'
        ]


def test_an_exception_in_a_process_of_the_shop_names_it_and_the_time():
    def boiler(model):
        yield model.env.timeout(2)
        raise Odd(level=1)

    with pytest.raises(Odd, match="process boiler at time 2"):
        qnet.simulate(washer(None, boiler))


def test_slips_in_writing_a_process_are_explained():
    def yields_a_number(job, model):
        yield 3

    with pytest.raises(TypeError, match="yields events") as caught:
        qnet.simulate(washer(yields_a_number))
    assert traceback.extract_tb(caught.tb)[-2].name == "yields_a_number"
    with pytest.raises(qnet.ShopError, match="must be a generator function"):
        qnet.simulate(washer(lambda job, model: None))
    with pytest.raises(qnet.ShopError, match="without calling it"):
        washer(None, tick(None))


def test_an_endless_process_does_not_keep_a_finished_run_going():
    model = qnet.SimPyModel(washer(None))
    model.env.process(tick(model))
    for result in (model.run(), qnet.simulate(washer(None, tick))):
        assert (result.finished, result.duration, result.warnings) == (4, 4, ())
    assert model.step() == []


@pytest.mark.slow
def test_a_job_that_a_process_releases_into_an_empty_shop_is_served():
    def late(model):
        yield model.env.timeout(50)
        model.release("plate")

    result = qnet.simulate(washer(None, late, tick))
    assert (result.finished, result.duration) == (5, 51)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(engine, "MOST_IDLE_EVENTS", 10_000)
    monkeypatch.setattr(engine, "MOST_RELEASED", 100)


def test_a_step_that_never_ends_is_reported(impatient):
    def stuck(job, model):
        yield model.env.event()

    (warning,) = qnet.simulate(washer(stuck, tick)).warnings
    assert 'the process of step "wash" does not end for job 0' in warning


def test_processes_that_would_never_let_the_run_end_are_stopped(impatient):
    def spin(model):
        while True:
            yield model.env.timeout(0)

    def flood(model):
        while True:
            yield model.env.timeout(2)
            model.release("plate")

    with pytest.raises(qnet.ShopError, match="the clock stood at 0"):
        qnet.simulate(washer(None, spin))
    with pytest.raises(qnet.ShopError, match="give jobs or until"):
        qnet.simulate(washer(None, flood))


def test_only_the_run_says_whether_a_process_overloads_its_station():
    def half(job, model):
        yield model.env.timeout(job.service / 2)

    assert qnet.simulate(washer(half, service=3, interarrival=2), jobs=2000).wait == 0
    overloaded = qnet.simulate(washer(twice, service=1.5, interarrival=2), jobs=2000)
    assert "without bound" in " ".join(overloaded.warnings)


@pytest.mark.parametrize("suffix", ["yaml", "json", "graphml"])
def test_files_hold_the_names_of_processes(tmp_path, suffix):
    path = tmp_path / f"shop.{suffix}"
    with pytest.raises(qnet.ShopError, match="register_process"):
        qnet.save(washer(lambda job, model: serve(job, model)), path)
    qnet.register_process("010", rinse)
    qnet.register_process("fill", fill_tank)
    qnet.save(washer(rinse, fill_tank), path)
    assert qnet.simulate(qnet.load(path), trace=True).trace["end"].tolist() == [1, 2, 9, 10]
    path.write_text(path.read_text().replace("fill", "fil"))
    with pytest.raises(
        qnet.ShopError, match=r'shop.\w+:\d+: unknown process "fil"; did you mean "fill".*--plugin'
    ):
        qnet.load(path)


@pytest.mark.parametrize("suffix", ["yaml", "json", "graphml"])
@pytest.mark.parametrize("has_a_process", [False, True])
def test_an_attribute_called_processes_stays_the_modelers(tmp_path, suffix, has_a_process):
    qnet.register_process("tick", tick)
    qnet.save(washer(None), old := tmp_path / "old.yaml")
    old.write_text(old.read_text() + "attributes: {processes: [tick]}\n")
    shop = qnet.load(old)
    assert shop.graph["processes"] == ["tick"]
    if has_a_process:
        shop.add_process(tick)
    qnet.save(shop, tmp_path / f"new.{suffix}")
    qnet.save(again := qnet.load(tmp_path / f"new.{suffix}"), old)
    assert "attributes:\n  processes: [tick]" in old.read_text()
    assert qnet.simulate(again).engine == ("simpy" if has_a_process else "fast")


def test_a_programs_own_graph_attribute_called_processes_is_left_alone():
    shop = washer(None)
    shop.graph["processes"] = np.arange(3)
    with pytest.warns(qnet.ShopWarning, match="left alone as your own data"):
        assert qnet.simulate(shop).engine == "fast"
