"""The quick ways from values to a Network, and from a run to a row, give what the full ones do."""

from dataclasses import fields
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnet
from qnet._network.compile import compile_shop
from qnet._network.features import features
from qnet._network.network import Network
from qnet._network.stability import instability
from qnet._simulation.replications import Task
from qnet._studies.designs import Designs
from qnet._studies.totals import RunCheck, figures_by_run, run_replications

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")

SHOPS = Path(__file__).parents[2] / "benchmarks" / "shops"
NAMES = [
    "law_job_shop",
    "rework_loop",
    "tended_machines",
    "repair_crew",
    "flexible_cell",
    "never_starved_line",
]
DERIVED = [name for name, member in vars(Network).items() if isinstance(member, cached_property)]
COUNTS = st.sampled_from([1, 2, 3, 7, 2.0, "3", np.int64(4), 0, -1, 1.5, True, None, np.inf, 10**7])
SIZES = st.floats(0.05, 3) | st.sampled_from([1, 2, True, 0, -1, 1e-300, np.nan, "20 min", "soon"])


@cache
def designs_of(name):
    return Designs(qnet.example(name))


@st.composite
def designs(draw):
    name = draw(st.sampled_from(NAMES))
    shop, values = designs_of(name).shop({}), {}
    for _ in range(draw(st.integers(1, 3))):
        station = draw(st.sampled_from([*shop, "*"]))
        job = draw(st.sampled_from([*shop.graph["jobs"], "*"]))
        parameter = draw(st.sampled_from(["mean", "rate", "scv", "sd"]))
        paths = {f"stations.{station}.{key}": COUNTS for key in ("servers", "buffer")}
        times = f"stations.{station}.service", f"jobs.{job}.1.service", "arrivals.*.interarrival"
        paths |= {f"{time}.{parameter}": SIZES for time in times} | {"arrivals.*.scale": SIZES}
        path = draw(st.sampled_from(list(paths)))
        values[path] = draw(paths[path])
    return name, values


def described(make):
    try:
        network = make()
    except qnet.ShopError as error:
        return type(error), str(error)
    parts = {name: getattr(network, name) for name in [*(field.name for field in fields(Network)), *DERIVED]}
    arrays = {name: part.tobytes() for name, part in parts.items() if isinstance(part, np.ndarray)}
    laws = network.service, network.interarrival, network.rules, network.step_rules
    return arrays, laws, network.splits_time, network.loses_jobs, features(network), str(instability(network))


@given(designs())
def test_a_patched_network_or_error_is_that_of_a_full_compile(design):
    variants, values = designs_of(design[0]), design[1]
    assert described(lambda: variants.network(values)) == described(
        lambda: compile_shop(variants.shop(values))
    )


def test_numbers_are_changed_without_reading_the_graph():
    variants = designs_of("law_job_shop")
    values = {
        "stations.*.buffer": 9,
        "stations.s1.servers": 4,
        "jobs.*.2.service.scv": 2,
        "arrivals.orders.scale": 0.9,
    }
    assert variants.network(values).step_rules is variants.network({}).step_rules
    assert described(lambda: variants.network(values)) == described(
        lambda: compile_shop(variants.shop(values))
    )


@pytest.mark.parametrize("path", ["stations.s1.buffer", "stations.s1.service.mean", "arrivals.orders.scale"])
def test_a_design_shares_only_what_its_change_leaves_alone(path):
    variants, values = designs_of("law_job_shop"), {path: 2, "stations.s2.servers": 5}
    described(lambda: variants.network({path: 2}))
    assert described(lambda: variants.network(values)) == described(
        lambda: compile_shop(variants.shop(values))
    )


@pytest.mark.parametrize("name", ["law_job_shop", "tended_machines", "kanban_assembly"])
@pytest.mark.slow
def test_a_sweep_without_methods_has_the_rows_of_whole_results(name, monkeypatch):
    grid = {"jobs.*.1.service.mean": [0.1, 500, 0.2]}
    for options in ({"jobs": 1500}, {"jobs": 300, "replications": 2}, {"until": 60}):
        with monkeypatch.context() as patch:
            quick = qnet.sweep(qnet.example(name), grid, methods=[], seed=1, **options)
            patch.setattr("qnet._studies.runs.Runs.are_plain", lambda *_: False)
            whole = qnet.sweep(qnet.example(name), grid, methods=[], seed=1, **options)
        pd.testing.assert_frame_equal(quick, whole, check_exact=True)


@pytest.mark.parametrize("shop", ["repair_crew", "flexible_cell", "line_04", "network_05"])
@pytest.mark.parametrize("options", [{"jobs": 1200}, {"jobs": 400, "replications": 3}, {"until": 700}])
@pytest.mark.slow_after_first
def test_a_row_does_not_depend_on_the_points_that_are_summed_up_with_it(shop, options, monkeypatch):
    """Some points are overloaded, and some too short to be judged, beside others that warn of rare events."""
    shop = qnet.load(SHOPS / f"{shop}.yaml") if "_0" in shop else qnet.example(shop)
    grid = {"arrivals.*.scale": [0.2, 0.7, 1, 30], "jobs.*.1.service.mean": [0.05, 0.3]}
    together = qnet.sweep(shop, grid, methods=[], seed=1, **options)
    monkeypatch.setattr("qnet._studies.runs._VISITS_A_TASK", 1)
    alone = qnet.sweep(shop, grid, methods=[], seed=1, **options)
    pd.testing.assert_frame_equal(together, alone, check_exact=True)
    assert together["wait_ci"].nunique() > 2


@pytest.mark.parametrize("warmup", [None, 50])
def test_runs_in_a_block_have_the_figures_of_runs_apart(warmup):
    network = compile_shop(qnet.example("law_job_shop"))
    task = Task(network, RunCheck({"jobs": 300, "warmup": warmup})(network), "fast", 1)
    block, apart = (run_replications(task, range(2, 6), lambda _: None, apart) for apart in (False, True))
    assert (len(block), len(apart)) == (1, 4)
    for wanted in (["throughput", "wait", "flow_time"], ["wip"]):
        one, other = (pd.DataFrame(figures_by_run(network, runs, wanted)) for runs in (block, apart))
        pd.testing.assert_frame_equal(one, other, rtol=1e-9)


@pytest.mark.parametrize("wanted", [None, ["throughput", "wait", "flow_time"], ["wip"]])
@pytest.mark.parametrize("runs", [1, 2])
def test_the_figures_of_a_run_are_those_of_its_total(wanted, runs):
    shop = qnet.example("law_job_shop")
    network, total = compile_shop(shop), qnet.simulate(shop, jobs=500, seed=1).total
    outcomes = run_replications(
        Task(network, RunCheck({"jobs": 500})(network), "fast", 1), range(runs), lambda _: None
    )
    first = {name: column[0] for name, column in figures_by_run(network, outcomes, wanted).items()}
    assert first == pytest.approx(total[wanted or [c for c in total.index if c[-3:] != "_ci"]].to_dict())
