"""From the sums of one or more runs to a result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._engines import tally as sums
from qnet._engines.flow_times import Bins
from qnet._engines.options import Options
from qnet._engines.tally import Tally
from qnet._network.compile import unused_parts
from qnet._network.network import Network
from qnet._network.strain import measured_strain
from qnet._results import tables
from qnet._results.dates import with_weekdays
from qnet._results.result import SIMULATED, SimulationResult
from qnet._results.tables import Columns
from qnet._shop.stations import Rules
from qnet._simulation.intervals import deviation, estimates
from qnet._simulation.job_table import (
    Pooling,
    are_parts,
    each,
    job_columns,
    job_notes,
    job_ratios,
    scrapped_jobs,
    together,
)
from qnet._simulation.order_table import order_table
from qnet._simulation.run import Outcome, count_of
from qnet._simulation.service_levels import total_service_ratios, with_service_levels
from qnet._simulation.stack import Stack
from qnet._simulation.totals import PERCENTS, Simulated, Totals
from qnet._simulation.trace import traces
from qnet._simulation.window_table import window_notes, window_table
from qnet._types import Flags, Floats

_ONE_RUN = "The figures are of this one run, to its last job; for intervals to trust, ask for replications."


def summarise(
    network: Network,
    options: Options,
    outcomes: Sequence[Outcome],
    *,
    engine: str,
    seed: int,
    overload: str | None,
    first_replication: int = 0,
) -> SimulationResult:
    simulated = Simulated.of(network, options, outcomes, overload)
    rows, flow_times, totals = simulated.measured.rows, simulated.flow_times, Totals([simulated])
    time, period = rows.duration[:, None], rows.period

    def at_stations(by_operation: Floats) -> Floats:
        return np.moveaxis(network.by_station(np.moveaxis(by_operation, 1, -1)), -1, 1)

    bins, jobs = Bins.of(network), _job_columns(totals.stack, each)
    jobs |= tables.percentile_columns(np.array([bins.percentiles(row[None], PERCENTS) for row in flow_times]))
    duty, busy = sums.time_on_duty(network, rows.duration, rows.station_time), rows.area(sums.BUSY)
    stations = _visit_columns(time, at_stations(rows.visits), at_stations(period))
    stations |= _time_split(network, rows, network.by_station(busy), duty)
    steps = _visit_columns(time, rows.visits, period) | _shares(duty[:, network.station], utilization=busy)
    if network.branches.joins or network.kits:
        gathering, finished = rows.area(sums.ASSEMBLY), period[:, :, sums.FINISHED]
        steps |= estimates(
            assembling=(gathering, time), assembly_wait=(gathering, _of_step(network, finished))
        )
        stations |= estimates(assembling=(network.by_station(gathering), time))
    lost = rows.visits[:, :, sums.LOST]
    if network.loses_jobs:
        came = lost + rows.visits[:, :, sums.COUNT]
        stations |= estimates(lost=(network.by_station(lost), network.by_station(came)))
        steps |= estimates(lost=(lost, came))
    if not overload:
        totals.rare.widen_parts(stations, steps, jobs)
    windows = _windows(network, options, outcomes)
    trace, interruptions = traces(network, outcomes) if options.trace else (None, None)
    orders = order_table(network, options, outcomes, seed, first_replication)
    # Where every job type is a part of another, none is more of a product than the rest.
    is_part = are_parts(network) & ~are_parts(network).all()
    exits = rows.exits[:, ~is_part].sum(axis=1)
    assembled = tables.assemble(network, stations, jobs, steps, totals.columns)
    if histograms := [outcome.waits for outcome in outcomes if outcome.waits is not None]:
        assembled = with_service_levels(assembled, network, rows, histograms)
    ratios = job_ratios(network, rows, together()) | total_service_ratios(rows)
    ratios["product_throughput"] = together(~is_part)(rows.left), time
    return SimulationResult(
        _strain=_strain(network, stations, steps),
        _tables=assembled,
        _ratios=ratios,
        wait_target=options.wait_target,
        name=network.name,
        time_unit=network.time_unit,
        method="simulation",
        label=SIMULATED,
        notes=(
            *unused_parts(network),
            *[_ONE_RUN] * (network.runs_dry and count_of(outcomes) == 1),
            *job_notes(network),
            *orders.notes,
            *window_notes(windows),
        ),
        warnings=totals.warnings[0],
        engine=engine,
        seed=seed,
        replications=count_of(outcomes),
        warmup=max(outcome.warmup for outcome in outcomes),
        warmup_rule="MSER" if options.warmup is None else "given",
        warmup_time=options.warmup_time,
        start=network.overall.start,
        arrived=int(rows.arrivals.sum()),
        finished=int(rows.exits[:, :, sums.COUNT].sum()),
        lost=int(lost.sum()),
        scrapped=int(scrapped_jobs(network, rows).sum()),
        visits=int(rows.visits[:, :, sums.COUNT].sum()),
        duration=float(rows.duration.sum()),
        trace=trace,
        interruptions=interruptions,
        resources=_resource_table(network, rows),
        windows=windows,
        orders=orders.table,
        _order_ends=orders.ends,
        _parts=tuple(network.jobs[job] for job in np.flatnonzero(is_part)),
        _without_parts=_products(totals.stack, flow_times, ~is_part) if is_part.any() else None,
        _batch_waits=totals.batch_waits[0],
        _batch_flow_times=ratio(exits[:, sums.FLOW_TIME], exits[:, sums.COUNT], np.nan),
        _choices=rows.choices.sum(axis=0),
        _process_times=rows.processes.sum(axis=0),
        _has_releases=bool(rows.released.any()),
    )


def _job_columns(stack: Stack, pooled: Pooling) -> Columns:
    return {name: column for name, (column,) in job_columns(stack, pooled).items()}


def _products(stack: Stack, flow_times: Floats, is_product: Flags) -> pd.Series:
    percentiles = Bins.of(stack.like).percentiles(flow_times[is_product], PERCENTS)
    columns = _job_columns(stack, together(is_product)) | tables.percentile_columns(percentiles[None])
    return pd.DataFrame(columns).iloc[0]


def _of_step(network: Network, by_operation: Floats) -> Floats:
    """Under any_of, a job waits for its parts at the first station, whichever then serves it."""
    summed = by_operation.copy()
    for first, operations in network.alternatives.items():
        summed[:, first] = by_operation[:, operations].sum(axis=1)
    return summed


def _strain(network: Network, stations: Columns, steps: Columns) -> Floats:
    working = np.nan_to_num(stations["utilization"] + stations.get("overtime", 0))
    setup = stations.get("setup", np.zeros(len(working)))
    if "maintenance" in stations:
        # Maintenance that use brings on grows with the load, as work does; the rest takes capacity away.
        fixed, by_use = np.array(list(map(_maintenance, network.rules, stations["maintenance"]))).T
        working, setup = (working + by_use) / (1 - fixed), setup / (1 - fixed)
    return measured_strain(network, np.nan_to_num(steps["throughput"]), working, setup)


def _maintenance(rules: Rules, share: float) -> tuple[float, float]:
    """A measured share of time in maintenance, as that by the calendar and that by use."""
    plans = rules.maintenance or ()
    planned = [plan.takes.mean / plan.every.mean for plan in plans if plan.clock == "calendar"]
    fixed = min(share if len(planned) == len(plans) else sum(planned), share, 1 - 1e-9)
    # Work is later scaled up for the failures that it brings on, and maintenance brings on none.
    scale = rules.failures.availability if rules.failures and rules.failures.clock == "busy" else 1
    return fixed, (share - fixed) * scale


def _shares(duty: Floats, **spent: Floats) -> Columns:
    """Of the time on duty. Where there is none, or no end of servers, each share is 0."""
    columns = estimates(**{name: (np.maximum(time, 0), duty) for name, time in spent.items()})
    return {name: np.where(duty.any(axis=0), column, 0.0) for name, column in columns.items()} | {
        name: np.minimum(np.nan_to_num(columns[name]), 1)
        for name in spent
        if name != "overtime"  # rounding
    }


def _time_split(network: Network, rows: Tally, working: Floats, duty: Floats) -> Columns:
    spent = {"utilization": working}
    if network.splits_time:
        meters = {"setup": sums.SETUP, "down": sums.DOWN, "blocked": sums.BLOCKED}
        meters |= {"waiting_for_resources": sums.AWAITING} if network.resources else {}
        meters |= (
            {"maintenance": sums.MAINTENANCE} if any(rules.maintenance for rules in network.rules) else {}
        )
        split = {"working": working} | {
            name: rows.station_time[:, :, meter] for name, meter in meters.items()
        }
        spent |= split | {"idle": duty - sum(split.values())}
    if any(rules.shifts for rules in network.rules):
        spent["overtime"] = rows.station_time[:, :, sums.OVERTIME]
    columns = _shares(duty, **spent)
    if "idle" in columns:
        columns["idle"][~duty.any(axis=0)] = 1
    return columns


def _resource_table(network: Network, rows: Tally) -> pd.DataFrame | None:
    if not network.resources:
        return None
    return pd.DataFrame(resource_columns(network, rows), tables.names(network.resources, "resource"))


def resource_columns(network: Network, rows: Tally) -> Columns:
    time, units = rows.resource_time, np.array([pool.units for pool in network.pools])
    has_shifts = [bool(pool.shifts) for pool in network.pools]
    duty = np.where(has_shifts, time[:, :, sums.DUTY], units * rows.duration[:, None])
    columns = {"units": units} | _shares(duty, utilization=time[:, :, sums.IN_USE])
    columns |= estimates(wait=(time[:, :, sums.GRANT_WAIT], time[:, :, sums.GRANTS]))
    return columns | (_shares(duty, overtime=time[:, :, sums.OVERTIME]) if any(has_shifts) else {})


def _visit_columns(time: Floats, visits: Floats, period: Floats) -> Columns:
    count, wait = visits[:, :, sums.COUNT], visits[:, :, sums.WAIT]
    waiting, working = period[:, :, sums.WAITING], np.maximum(period[:, :, sums.WORKING], 0)
    # Under any_of, one batch may pass waiting on to another, so only the sum cannot be negative.
    waiting = np.where(waiting.sum(axis=0) > 1e-9 * np.abs(waiting).sum(axis=0), waiting, 0)
    columns = estimates(
        throughput=(period[:, :, sums.FINISHED], time),
        wait=(wait, count),
        wait_probability=(visits[:, :, sums.DELAYED], count),
        queue_length=(waiting, time),
        wip=(waiting + working, time),
        flow_time=(wait + visits[:, :, sums.SERVICE], count),
    )
    return columns | {"wait_sd": deviation(wait, visits[:, :, sums.WAIT_SQUARED], count)}


def _windows(network: Network, options: Options, outcomes: Sequence[Outcome]) -> pd.DataFrame | None:
    if options.window is None:
        return None
    runs = [outcome.windows for outcome in outcomes if outcome.windows]
    table = window_table(
        network, runs, options.window, options.period, [outcome.start for outcome in outcomes]
    )
    if not (network.has_calendar or network.overall.start):
        return table
    return with_weekdays(table, network.overall.start, network.time_unit, options.period)
