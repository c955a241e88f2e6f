"""`qnet.fit`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from qnet._checks import checked_seed
from qnet._errors import ShopError, UnstableError, quietly, quote, unknown, warn
from qnet._fitting.logs.columns import MOST_BYTES
from qnet._fitting.logs.events import Events, read_events
from qnet._fitting.logs.laws import rounded
from qnet._fitting.logs.model import build_model
from qnet._fitting.logs.routes import infer_routes
from qnet._fitting.logs.servers import server_counts
from qnet._fitting.logs.visits import history_of
from qnet._formats.document import to_shop
from qnet._formats.schema import FORMAT
from qnet._network.compile import compile_shop
from qnet._network.network import Network
from qnet._network.stability import fewest_servers
from qnet._simulation.simulate import simulate
from qnet._studies.log_fit import agreement, findings
from qnet._studies.log_fit.result import LogFit
from qnet._tables.dates import Spelling
from qnet._tables.table import Reading

Column = str | int | None
_VISITS_TO_SIMULATE = 2_000_000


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
    servers: Mapping[str, float] | None = None,
    repeats: str | None = None,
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
    servers : counts that you know, by station. The others are inferred.
    repeats : whether successive rows of one operation are its parts ("merge") or rework ("keep").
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
    roles = {"case": case, "station": station, "activity": activity, "start": start, "end": end}
    roles |= {"arrival": arrival, "job": job, "lifecycle": lifecycle}
    given = {role: name for role, name in roles.items() if name is not None}
    seed = checked_seed(seed)
    with _naming(log):
        events = read_events(
            log,
            given,
            Reading(MOST_BYTES, encoding, sheet),
            Spelling(dayfirst, date_format, timezone, decimal),
            time_unit=time_unit,
            hours=working_hours,
            skip_bad_rows=skip_bad_rows,
        )
        history = history_of(events, repeats)
        routes = infer_routes(history)
        model = build_model(history, routes)
    known = _known(servers, history.stations)
    seen = server_counts(history.pieces).set_axis(history.stations)
    counts = dict(zip(history.stations, seen["servers"].tolist(), strict=True)) | known
    seen["is_inferred"] = ~seen.index.isin(list(known))
    data = {"format": FORMAT, "time_unit": events.time_unit, "jobs": model.jobs, "arrivals": model.arrivals}
    shop = to_shop(data | {"stations": {name: {"servers": count} for name, count in counts.items()}})
    network, run, problem = compile_shop(shop), None, ""
    try:
        with quietly():
            length = max(round(_VISITS_TO_SIMULATE * len(history.cases) / len(history.visits)), 1000)
            run = simulate(shop, jobs=length if jobs is None else jobs, seed=seed)
    except UnstableError as error:
        problem = _why_it_cannot_run(error, network, events)
    stations = agreement.station_table(history, network, run)
    by_job = agreement.job_table(history, routes, network, run)
    total = by_job.iloc[-1].rename("total")
    # Kept with the shop, so that a report on it can say how far the model is from the records.
    shop.graph["observed"] = {"jobs": int(total["jobs"]), "flow_time": rounded(total["observed_flow_time"])}
    evidence = findings.Evidence(events, history, model, seen, stations, by_job)
    agrees, verdict = (False, problem) if run is None else findings.verdict(evidence)
    extent = f"{len(history.visits):,} visits by {len(history.cases):,} jobs {events.period}".rstrip()
    left_out = [(reason, len(lines), sorted(lines)) for reason, lines in events.left_out.items()]
    warn(*(run.warnings if run else ()))
    return LogFit(
        shop=shop,
        stations=stations,
        jobs=by_job.iloc[:-1],
        total=total,
        data=model.samples,
        simulation=run,
        agrees=agrees,
        findings=(verdict, *findings.causes(evidence)),
        notes=(*events.notes, *history.notes, *routes.notes, *findings.limits(evidence)),
        warnings=run.warnings if run else (),
        left_out=pd.DataFrame(left_out, columns=["reason", "rows", "lines"]).set_index("reason"),
        rows=events.rows_read,
        columns=events.columns,
        seed=seed,
        _source=f"Fitted to {extent}.",
    )


@contextmanager
def _naming(log: Any) -> Iterator[None]:
    try:
        yield
    except ShopError as error:
        if isinstance(log, str | os.PathLike):
            error.file = os.fspath(log)
        elif isinstance(log, pd.DataFrame) and error.line:
            error.cause = (
                f"row {error.line} (index {quote(log.index.tolist()[error.line - 1])}): {error.cause}"
            )
        raise


def _known(servers: Any, stations: list[str]) -> dict[str, Any]:
    if servers is not None and not isinstance(servers, Mapping):
        raise ShopError('servers must map stations to counts, as in {"lathe": 2}')
    spelt, known = {name.casefold(): name for name in stations} | {name: name for name in stations}, {}
    for name, count in (servers or {}).items():
        station = spelt.get(str(name)) or spelt.get(" ".join(str(name).split()).casefold())
        if station is None:
            raise ShopError(unknown("servers: the log has no station", name, stations))
        known[station] = count
    return known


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
