import signal
import subprocess
import sys

import pytest
from shops import fork

import qnet
from qnet._shop import policies

UNBUILT = """
import sys, pytest, qnet
sys.modules[{!r}] = None
shop = qnet.example("law_job_shop")
for choice in ("auto", "fast"):
    with pytest.raises(qnet.EngineMissingError, match='engine="simpy"'):
        qnet.simulate(shop, engine=choice)
print(qnet.simulate(shop, jobs=5, engine="simpy").engine)
"""


@pytest.mark.parametrize("missing", ["qnet._fastsim", "qnet._fast.core.sampler"])
def test_a_missing_extension_is_an_error_and_the_simpy_engine_still_runs(missing):
    assert subprocess.check_output([sys.executable, "-c", UNBUILT.format(missing)], text=True) == "simpy\n"


@pytest.mark.parametrize("policy", ["shortest_queue", "least_work", "round_robin"])
def test_built_in_policies_never_call_python(policy):
    code, called = getattr(policies, policy).__code__, set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        qnet.simulate(fork(policy), jobs=100)
        on_fast = code in called
        qnet.simulate(fork(policy), jobs=100, engine="simpy")
    finally:
        sys.setprofile(None)
    assert (on_fast, code in called) == (False, True)


ENDLESS = """
import signal, qnet
signal.signal(signal.SIGINT, signal.default_int_handler)
say = iter(["running\\n"])
shop = qnet.example("law_job_shop")
qnet.simulate(shop, jobs=1e11, {}, progress=lambda _: print(next(say, ""), end="", flush=True))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("options", ["engine='fast'", "engine='simpy'", "replications=4, workers=2"])
@pytest.mark.slow
def test_ctrl_c_stops_a_run_that_would_take_hours(options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS.format(options)], **pipes) as run:
        try:
            assert run.stdout.readline() == "running\n"
            run.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in run.communicate(timeout=120)[1]
        finally:
            run.kill()


def test_importing_qnet_loads_no_heavy_library():
    code = "import sys, qnet; print(sorted({'numpy', 'pandas', 'networkx', 'scipy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_every_public_name_can_be_reached():
    assert all(getattr(qnet, name) is not None for name in qnet.__all__)
