import inspect
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("QNET_EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--checked-engine", action="store_true", help="insist on the build of `make sanitize`")


def pytest_sessionstart(session):
    if session.config.getoption("--checked-engine"):
        from qnet._fastsim import FcfsLoop, GeneralLoop, Sampler

        for module in map(inspect.getmodule, (FcfsLoop, GeneralLoop, Sampler)):
            if b"__asan_report" not in Path(module.__file__).read_bytes():
                pytest.exit(f"{module.__file__} was built without the address sanitizer", 1)


@pytest.fixture(params=["fast", "simpy"])
def engine(request):
    return request.param
