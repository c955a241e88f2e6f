"""`qnet.fit`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qnet import _checks
from qnet._checks import checked_seed
from qnet._engines.options import MOST_JOBS
from qnet._errors import ShopError, UnstableError, quietly, quote, warn
from qnet._fitting.logs.choices import Choices
from qnet._fitting.logs.events import Events
from qnet._fitting.logs.laws import rounded
from qnet._network.compile import compile_shop
from qnet._network.network import Network
from qnet._network.stability import fewest_servers
from qnet._simulation.simulate import simulate
from qnet._studies.log_fit import agreement, findings
from qnet._studies.log_fit.inference import Inferred, infer
from qnet._studies.log_fit.later_part import later_part
from qnet._studies.log_fit.reading import naming_log, read_log
from qnet._studies.log_fit.replay import seen_in_log
from qnet._studies.log_fit.result import LogFit
from qnet._units import as_share

Column = str | int | None
_VISITS_TO_SIMULATE, _VISITS_TO_REPLAY = 2_000_000, 60_000


def fit(
    log: Any,
    *,
    case: Column = None,
    station: Column = None,
    activity: Column = None,
    start: Column = None,
    end: Column = None,
    arrival: Column = None,
    job: Column = None,
    lifecycle: Column = None,
    resource: Column = None,
    due: Column = None,
    priority: Column = None,
    servers: Mapping[str, float] | None = None,
    repeats: str | None = None,
    calendars: bool | Mapping[str, str] = True,
    pools: bool | Mapping[str, Sequence[str]] = True,
    batches: bool | Mapping[str, Any] = True,
    priorities: bool | Mapping[str, float] = True,
    delays: bool | Mapping[str, Any] = True,
    parallel: bool = True,
    cut_off: bool = True,
    holdout: float | str = 0.25,
    working_hours: str | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    skip_bad_rows: bool = False,
    jobs: int | None = None,
    seed: int | None = None,
) -> LogFit:
    """Infer a shop from an event log, simulate it, and say where it does not explain the log.

    Parameters
    ----------
    log : a CSV, XLSX or XES file, or a DataFrame, with a row for each operation done on a job.
    case, station, activity, start, end, arrival, job : the column for each role, by name or by position from
        1, where the usual names do not find it; "" to use none. `job` is the job type.
    lifecycle : in a log with a row for each event, the column that says "start", "complete" and the like.
    resource, due, priority : the columns of the worker, and of a job's due date and priority.
    servers : counts that you know, by station or pool. The others are inferred.
    repeats : whether successive rows of one operation are its parts ("merge") or rework ("keep").
    calendars, pools, batches, priorities, delays : False infers none. A mapping gives those that you know:
        hours by station, pool or "arrivals", as in {"lathe": "Mon-Fri 6-22"}; workers by pool; a shop file's
        `batch` by station; levels by job type; and by station the time on the way to it, or 0.
    parallel : whether to look for steps that are done side by side.
    cut_off : whether jobs may have been cut off by the log's ends. If False, each is taken as whole.
    holdout : the share of the jobs, the last to come, on which a second fit is checked; 0 for no check.
    working_hours : such as "Mon-Fri 6-22"; time outside them is not counted.
    time_unit : the shop's unit, by default hours. Numbers whose column names no unit are taken to be in it.
    dayfirst : whether 01/02/2024 is in February, if the log does not settle that.
    date_format : a `strptime` pattern, or "excel", "unix", "unix_ms" or "number".
    timezone : that of the times that name none, such as "Europe/Berlin".
    encoding, sheet, decimal : as in `qnet.load`.
    skip_bad_rows : leave out, and count, rows with unreadable times or an end before the start.
    jobs, seed : for the simulation. The shop depends on neither.

    Examples
    --------
    >>> import qnet
    >>> trace = qnet.simulate(qnet.example("law_job_shop"), jobs=2000, seed=1, trace=True).trace
    >>> dict(qnet.fit(trace, jobs=20_000, seed=1).shop.nodes(data="servers"))
    {'s1': 3, 's2': 2, 's3': 4, 's4': 3, 's5': 1}
    """
    options = dict(locals())
    seed, held_back = checked_seed(seed), _checks.non_negative(as_share(holdout, "holdout"), "holdout")
    if held_back >= 1:
        raise ShopError("holdout is a share of the jobs, so it must be below 1; a quarter is 0.25")
    jobs = None if jobs is None else _checks.whole(jobs, "jobs", 1, MOST_JOBS)
    events, choices = read_log(log, options)
    with naming_log(log):
        fitted = infer(events, choices)
    return _judged(fitted, jobs, held_back, seed)


def read(log: Any, **keywords: Any) -> tuple[Events, Choices]:
    """What `fit` would make of a log and of these keywords, before it infers anything."""
    defaults = fit.__kwdefaults__ or {}
    _checks.known_keys(keywords, list(defaults))
    return read_log(log, defaults | keywords)


def _judged(fitted: Inferred, jobs: int | None, held_back: float, seed: int) -> LogFit:
    events, history, routes, shop = fitted.events, fitted.history, fitted.routes, fitted.shop
    network, run, problem = compile_shop(shop), None, ""
    per_job = len(history.visits) / len(history.cases)
    try:
        with quietly():
            visits = _VISITS_TO_SIMULATE if fitted.is_plain else _VISITS_TO_SIMULATE / 4
            run = simulate(shop, jobs=jobs or max(round(visits / per_job), 1000), seed=seed)
    except UnstableError as error:
        problem = _why_it_cannot_run(error, network, events)

    wanted = min(jobs * per_job, _VISITS_TO_REPLAY) if jobs else _VISITS_TO_REPLAY
    observed = seen_in_log(history, fitted.entrants, fitted.until)
    stations, by_job, runs = agreement.compare(fitted, observed, network, run, wanted, seed)
    total = by_job.iloc[-1].rename("total")
    explained = agreement.explained(fitted, total)
    later = later_part(fitted, observed, held_back, seed) if held_back else None

    # Kept with the shop, so that a report on it can say how far the model is from the records.
    recorded = {"jobs": int(total["jobs"]), "flow_time": rounded(total["observed_flow_time"])}
    recorded |= fitted.recorded
    shop.graph["observed"] = recorded
    evidence = findings.Evidence(fitted, stations, by_job, explained, later, run, runs > 0)
    agrees, verdict = (False, problem) if run is None else findings.verdict(evidence)
    extent = f"{len(history.visits):,} visits by {len(history.cases):,} jobs {events.period}".rstrip()
    left_out = [(reason, len(lines), sorted(lines)) for reason, lines in events.left_out.items()]
    warn(*(run.warnings if run else ()))
    return LogFit(
        shop=shop,
        stations=stations,
        jobs=by_job.iloc[:-1],
        total=total,
        data=fitted.model.samples,
        simulation=run,
        agrees=agrees,
        findings=(verdict, *findings.causes(evidence)),
        notes=(*events.notes, *history.notes, *routes.notes, *fitted.notes, *findings.limits(evidence)),
        warnings=run.warnings if run else (),
        left_out=pd.DataFrame(left_out, columns=["reason", "rows", "lines"]).set_index("reason"),
        rows=events.rows_read,
        columns=events.columns,
        seed=seed,
        waiting=agreement.waiting_table(fitted),
        pools=agreement.pool_table(fitted, network),
        explained=explained,
        later=later,
        _source=f"Fitted to {extent}.",
        _runs=runs,
        _inferred=fitted,
    )


def _why_it_cannot_run(error: UnstableError, network: Network, events: Events) -> str:
    overloaded = np.flatnonzero(network.utilization >= 1 - 1e-9)
    flags = " ".join(
        f"--servers {quote(f'{network.stations[index]}={fewest_servers(network.load)[index]:.0f}')}"
        for index in overloaded[:8]
    )
    return (
        f"The fitted shop cannot be run: {error}. A log shows this when jobs arrived faster than they left, "
        f"when servers are undercounted, or when service times include breaks. Try {flags or '--servers'}"
        + (f', or --working-hours "{events.closures[1]}".' if events.closures else ".")
    )
