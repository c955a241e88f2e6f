"""The streams of arrivals that bring a log's jobs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from qnet._errors import ShopError
from qnet._fitting.logs.calendars import ROUND_THE_CLOCK, Hours
from qnet._fitting.logs.first_waits import Arrivals
from qnet._fitting.logs.laws import Law, law_of, rounded, shares
from qnet._fitting.logs.route_rows import WrittenRoutes
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.staffing import Staffing
from qnet._fitting.logs.visits import History
from qnet._fitting.logs.working_hours import Minutes
from qnet._types import Floats

STREAM = "orders"
_DEPENDENCE = 0.1  # Cramér's V between the types of successive arrivals
_FEWEST_FOR_HOURS = 100
_MOST_SCV = 2.0
_FEW_GAPS = 5  # in a row, which estimated arrivals show without bias
_STRETCHES = 40  # into which the arrivals are divided, to see how their number varies


class Stream(NamedTuple):
    name: str
    law: Law
    settings: dict[str, Any]
    """Its `job`, and perhaps `at`."""
    gaps: Floats
    hours: Hours


def find_streams(
    history: History, routes: Routes, staffing: Staffing, arrivals: Arrivals, written: WrittenRoutes
) -> Iterator[Stream]:
    """Their times count open hours only."""
    entries = arrivals.times[~routes.began_earlier]
    if not len(entries) or entries.min() == entries.max():
        raise ShopError("all jobs arrive at one moment, so the log shows no arrival rate; is --case right?")
    given = staffing.arrival_week if arrivals.week is None else arrivals.week
    usual = _hours(staffing, entries, entries, given, None)
    known = routes.entries.assign(entry=pd.Series(arrivals.times)).sort_values(
        ["entry", "step"], kind="stable"
    )
    is_main = known["step"].to_numpy() == np.array(written.first)[known["job"]]
    # Jobs that enter midway need a stream of their own, as do types whose arrivals are not a random mix.
    shares_a_stream = is_main & (is_main.any() and _is_random_mix(known["job"][is_main].to_numpy()))
    for key, own in known.groupby(np.where(shares_a_stream, -np.inf, known["step"])):
        mix, is_shared = own["job"].value_counts().sort_index(), np.isinf(key)
        settings: dict[str, Any] = {
            "job": dict(zip([routes.jobs[j] for j in mix.index], shares(mix.tolist()), strict=True))
        }
        name = STREAM + (f"_{routes.jobs[mix.index[0]]}" if not is_shared and len(routes.jobs) > 1 else "")
        if not is_shared and key not in written.first:
            settings["at"] = written.at[int(key)]
            name = f"{name}_at_{settings['at']}"
        times = entries if len(own) == len(known) else own["entry"].to_numpy()
        # Without arrival times, jobs seem to come in the hours of their first station.
        has_own_hours = usual is not ROUND_THE_CLOCK and _FEWEST_FOR_HOURS <= len(own) < len(known)
        hours = _hours(staffing, times, entries, given, usual.week) if has_own_hours else usual
        gaps = np.diff(np.sort(hours.open_time(times)))
        mean = float(np.ptp(hours.open_time(entries))) / (len(entries) - 1) * len(known) / len(own)
        law = None
        if arrivals.are_estimated:
            law = _over_runs_of(min(_FEW_GAPS, len(gaps) // 10), gaps, mean)
        elif not (history.sees_first_wait or hours is ROUND_THE_CLOCK):  # first starts bunch at each opening
            law = _over_runs_of(len(gaps) // _STRETCHES, gaps, mean)
        yield Stream(name, law or law_of(gaps, mean), settings, gaps, hours)


def _hours(
    staffing: Staffing, times: Floats, entries: Floats, given: Minutes | None, usual: Minutes | None
) -> Hours:
    finder = staffing.finder
    hours = finder.of_arrivals(times, given, usual) if finder else ROUND_THE_CLOCK
    if np.ptp(hours.open_time(entries)) > 0:
        return hours
    if staffing.arrival_week is not None:
        raise ShopError("calendars: no job of the log arrives within the hours given for arrivals")
    return ROUND_THE_CLOCK


def _over_runs_of(length: int, gaps: Floats, mean: float) -> Law | None:
    """A queue hides the gaps between arrivals, but over longer stretches their number varies as it did."""
    if length < 3 or np.ptp(gaps) <= 1e-6 * mean:
        return None
    times = np.cumsum(gaps)
    scv = float(np.var(times[length:] - times[:-length]) / length / gaps.mean() ** 2)
    scv = min(scv, max(gaps.var() / gaps.mean() ** 2, _MOST_SCV))  # beyond that it is a trend
    if abs(scv - 1) < 2 * np.sqrt(2 * length / len(gaps)):  # about two standard errors
        return Law({"dist": "exponential", "mean": rounded(mean)})
    return Law({"dist": "gamma", "mean": rounded(mean), "scv": rounded(max(scv, 0.01), 2)})


def _is_random_mix(job: Any) -> bool:
    job = pd.factorize(job, sort=True)[0]
    count = int(job.max()) + 1
    if count == 1 or len(job) < 5 * count**2:
        return True
    pairs = np.bincount(job * count + np.roll(job, 1), minlength=count**2).reshape(count, count)
    test = stats.chi2_contingency(pairs)
    return bool(test.pvalue > 1e-4 or np.sqrt(test.statistic / len(job) / (count - 1)) < _DEPENDENCE)
