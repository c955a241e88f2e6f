import signal
import subprocess
import sys

import pytest
from feature_shops import one_station

import qnet
from qnet import dist

TINY_SHIFTS = {"period": 1e-9, "servers": {0: 1, 5e-10: 2}}


def shop_with(arrivals=None, population=None, patience=None, **settings):
    shop = qnet.Shop()
    shop.add_station("s", **settings)
    shop.add_job("part", [qnet.Step("s", 1, patience=patience)])
    if population:
        shop.population = {"part": population}
    else:
        shop.add_arrivals("in", job="part", **(arrivals or {"interarrival": dist.Exponential(2)}))
    return shop


def mmpp(rates, pace):
    return {"mmpp": {"rates": rates, "generator": [[-pace, pace], [pace, -pace]]}}


@pytest.mark.parametrize("stop", [{"jobs": 100}, {"until": 100}, {"precision": 0.1}])
@pytest.mark.parametrize(
    ("shop", "words"),
    [
        (shop_with(shifts=TINY_SHIFTS), "the shifts change"),
        (shop_with({"times": [0, 0]}, shifts=TINY_SHIFTS), "the shifts change"),
        (shop_with(population=2, shifts=TINY_SHIFTS), "the shifts change"),
        (shop_with(failures={"uptime": 1e-12, "repair": 1e-13, "clock": "calendar"}), "failures: a server"),
        (shop_with(failures={"uptime": 1e-9, "repair": 1e-10, "clock": "busy"}), "failures: a server"),
        (shop_with(mmpp([0.1, 0.2], 1e9)), "the mmpp changes state"),
        (shop_with(mmpp([0, 1e-9], 1)), "the mmpp changes state"),
        (shop_with({"rates": {"period": 1e-300, "rates": {0: 0.2, 5e-301: 0.5}}}), "period of rates"),
        (shop_with(population=3, patience=1e-9), "jobs lose patience"),
    ],
)
def test_a_run_that_would_make_no_progress_is_refused_with_the_cause(shop, words, stop, engine):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.simulate(shop, engine=engine, **stop)


@pytest.mark.parametrize("options", [{"window": 1e-320}, {"window": 1e-320, "period": 1}, {"window": 1e-6}])
def test_a_tiny_window_is_refused(options, engine):
    with pytest.raises(qnet.ShopError, match="widen window"):
        qnet.simulate(one_station(0.5, 1), jobs=100, engine=engine, **options)


def test_hundreds_of_failures_in_each_job_do_not_stop_a_run(engine):
    shop = shop_with(failures={"uptime": 0.003, "repair": 0.0003, "clock": "busy"})
    assert qnet.simulate(shop, jobs=20, seed=1, engine=engine).finished == 20


def test_a_short_run_may_have_long_idle_times_between_its_shifts():
    shop = shop_with({"times": [0, 1e6]}, shifts={"period": 24, "servers": {0: 1, 8: 2}})
    assert qnet.simulate(shop).finished == 2


STUCK_WORKERS = """
import threading
from qnet._simulation.workers import Workers

def stuck(heartbeat):
    print("started", flush=True)
    threading.Event().wait()

try:
    Workers(2).run([stuck, stuck], 2)
except KeyboardInterrupt:
    raise SystemExit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_the_program_though_its_workers_never_look_up():
    def hear_ctrl_c():  # a shell's background jobs ignore it
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", STUCK_WORKERS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=hear_ctrl_c) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 130
        finally:
            child.kill()
