"""A run on the fast engine that keeps only the times of arrival at each station."""

from typing import Any

import numpy as np

from qnet import _checks
from qnet._checks import checked_seed
from qnet._engines.compiled.loops import fast_engine
from qnet._engines.engine import Setup
from qnet._engines.options import MOST_JOBS, Options
from qnet._engines.slices import plan_slices
from qnet._engines.streams import Streams
from qnet._errors import ShopError
from qnet._network.network import Network
from qnet._network.stability import least_rates, require_stable
from qnet._types import Floats

_DEFAULT_VISITS, _FEWEST_JOBS = 4e6, 2000
_MOST_VISITS = 2e8  # 8 bytes each
_WARMUP_SHARE = 0.05


def arrival_times(network: Network, jobs: Any, seed: Any) -> list[Floats]:
    """By station, unsorted: every arrival from the end of the warm-up until the last job has entered."""
    require_stable(network)
    visits_a_job = least_rates(network).sum() / network.arrival_rate
    # Rounded, so that the length of the run does not turn on the last digit of a rate.
    jobs = max(float(f"{_DEFAULT_VISITS / visits_a_job:.1e}"), _FEWEST_JOBS) if jobs is None else jobs
    options = Options(_checks.whole(jobs, "jobs", 1, MOST_JOBS), np.inf, None, warmup=0, trace=True)
    assert options.jobs is not None
    if options.jobs * visits_a_job > _MOST_VISITS:
        raise ShopError(f"dispersion is measured on at most {_MOST_VISITS:,.0f} visits; lower jobs")
    first, last = round(options.jobs * _WARMUP_SHARE), round(options.jobs * (1 + _WARMUP_SHARE))
    blocks: list[list[Floats]] = [[] for _ in network.stations]
    station_of = network.station.astype(np.min_scalar_type(len(blocks)))  # small integers sort fastest
    entered = {first: np.inf, last: np.inf}

    def keep(visits: Floats) -> None:
        stations = station_of[visits[:, 1].astype(np.int64)]
        times, counts = visits[:, 2][np.argsort(stations, kind="stable")], np.bincount(stations)
        for station, end in zip(np.flatnonzero(counts), np.cumsum(counts[counts > 0]), strict=True):
            blocks[station].append(times[end - counts[station] : end])
        for job in entered:
            entered[job] = visits[visits[:, 0] == job, 2].min(initial=entered[job])

    streams = Streams(network, checked_seed(seed))
    engine = fast_engine(
        Setup(network, streams, plan_slices(network, options), options, lambda _: None), keep
    )
    engine.run(last + 1)
    engine.flush_trace()
    kept = []
    while blocks:
        times = np.concatenate([np.zeros(0), *blocks.pop(0)])
        kept.append(times[(times >= entered[first]) & (times < entered[last])])
    return kept
