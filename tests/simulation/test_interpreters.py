"""The processes that a long sweep starts never change what it gives."""

import os
import sys
import time
import warnings
from functools import partial

import pandas as pd
import pytest
from shops import fork, less_busy

import qnet
from qnet._simulation import interpreters
from qnet._simulation.interpreters import POOL, Handover

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qnet.ShopWarning")]

GRID = {"stations.s5.servers": [1, 2, 3], "arrivals.orders.scale": [1, 9]}
LAW = partial(qnet.sweep, qnet.example("law_job_shop"), GRID, jobs=1500, seed=1)


@pytest.fixture
def process(monkeypatch):
    """One that is ready, and that the next task will get."""
    if not POOL._idle:
        POOL.start(len(POOL._all) + 1, interpreters._packed(qnet.sweep))
    deadline = time.monotonic() + 120
    while not POOL._idle and not POOL.is_broken and time.monotonic() < deadline:
        time.sleep(0.02)
    monkeypatch.setattr(interpreters, "WORTH_STARTING", 1e9)
    return POOL._idle[-1]


@pytest.fixture(scope="module", autouse=True)
def _none_are_left():
    yield
    POOL.close()


def asked(process, monkeypatch):
    tasks, ask = [], process.ask
    monkeypatch.setattr(process, "ask", lambda *task, **more: tasks.append(task) or ask(*task, **more))
    return tasks


@pytest.mark.parametrize("methods", [[], "qna"])
def test_a_process_gives_what_one_thread_gives(process, methods, monkeypatch):
    tasks, shares = asked(process, monkeypatch), []
    shared = LAW(methods=methods, workers=2, progress=shares.append)
    pd.testing.assert_frame_equal(shared, LAW(methods=methods), check_exact=True)
    assert tasks
    assert process in POOL._idle  # so no task had to be done again
    assert shares[-1] == 1


def test_the_modelers_own_code_stays_in_the_modelers_process(process, monkeypatch):
    tasks, callers = asked(process, monkeypatch), set()

    def router(job, state):
        callers.add(os.getpid())
        return less_busy(job, state)

    for own in (router, less_busy):  # the second could be pickled
        qnet.sweep(fork(own), {"stations.mill.servers": [1, 2, 3]}, methods=[], jobs=50, workers=2)
    assert (tasks, callers) == ([], {os.getpid()})


def test_a_task_that_warns_or_fails_there_is_done_again_here(process):
    with pytest.warns(UserWarning, match="mind"):
        Handover(1, 2)(partial(warnings.warn, "mind", stacklevel=1), None)
    assert process not in POOL._all


def test_a_process_that_has_died_changes_nothing(process):
    process._child.kill()
    pd.testing.assert_frame_equal(LAW(methods=[], workers=2), LAW(methods=[]), check_exact=True)
    assert process not in POOL._all


def test_ctrl_c_ends_a_process_in_mid_task(process):
    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        LAW(methods=[], workers=2, jobs=1e11, progress=interrupt)
    assert process._child.wait(30)


def test_they_start_only_for_enough_work_and_end_when_idle(monkeypatch):
    POOL.close()
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(interpreters, "WORTH_STARTING", 1e9)
    LAW(methods=[], workers=2)
    assert not POOL._all
    monkeypatch.setattr(interpreters, "WORTH_STARTING", 0)
    monkeypatch.setattr(interpreters, "IDLE_SECONDS", 0.5)
    LAW(methods=[], workers=3)
    started = list(POOL._all)
    assert len(started) == 2
    assert all(process._child.wait(120) for process in started)
    assert not POOL.is_broken


def test_a_program_that_is_not_python_is_never_started(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/planner/planner")
    pool = interpreters._Pool()
    pool.start(2, b"")
    assert not pool._all
