"""The log's waits and flow times, beside those of the fitted shop."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._fitting.logs.visits import History
from qnet._network.capacity import expected_split, utilizations
from qnet._network.network import Network
from qnet._results.result import SimulationResult
from qnet._results.tables import names
from qnet._simulation import intervals
from qnet._studies.log_fit.inference import Inferred
from qnet._studies.log_fit.replay import Seen, runs_for
from qnet._types import Floats

ALL_JOBS = "all jobs"
_BATCHES = 10
_LONG_LOG = 50  # mean flow times
_FOR_MEDIANS = 100_000  # visits
_MATTERS = 0.15  # the least relative difference that is worth a word


def compare(
    fitted: Inferred, observed: Seen, network: Network, run: SimulationResult | None, visits: float, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """By station and by job type; and the replays behind them, or 0 if they rest on the long `run`."""
    history, entrants, jobs = fitted.history, fitted.entrants, observed.jobs
    runs = runs_for(visits, len(history.visits))
    # The ends of a long log hardly matter, and a long run is the more precise.
    if run and fitted.is_plain and np.ptp(jobs["time"].to_numpy()) > _LONG_LOG * jobs["flow_time"].mean():
        some = entrants[entrants["time"] <= fitted.time_of_visit(_FOR_MEDIANS)]
        replayed = fitted.replay(some, fitted.until, seed, runs, fitted.sizes)
        by_job = _job_table(fitted, observed.of_cases(fitted.routes.job.index), replayed)
        return _station_table(fitted, network, run), _with_long_run(by_job, history, network, run), 0
    replayed = fitted.replay(entrants, fitted.until, seed, runs, fitted.sizes)
    stations = _with_replayed_waits(_station_table(fitted, network, None), history, replayed)
    return stations, _job_table(fitted, observed, replayed), runs


def explained(fitted: Inferred, total: pd.Series) -> pd.Series:
    """Shares of the log's mean flow time. The delays' part is what the model loses without them."""
    whole = total["simulated_flow_time"] / total["observed_flow_time"]
    delay = whole * fitted.delay_share
    return pd.Series(
        {"mechanisms": whole - delay, "outside_delay": delay, "unexplained": 1 - whole}, name="explained"
    )


def _station_table(fitted: Inferred, network: Network, run: SimulationResult | None) -> pd.DataFrame:
    """The simulated waits are those of this long run, if there is one."""
    history = fitted.history
    visits, own = history.visits, slice(len(history.stations))
    # A station that has no calendar of its own is on duty while its people are.
    attended = [
        (post.week.sum() or post.hours.week.sum()) / post.hours.week.sum() for post in fitted.staffing.posts
    ]
    table = pd.DataFrame(
        {
            "servers": network.servers[own],
            "visits": np.bincount(visits["station"]),
            "utilization": network.utilization[own]
            if fitted.is_plain
            else _use_of_duty(network)[own] / attended,
        },
        index=names(history.stations, "station"),
    )
    if np.isfinite(table["servers"]).all():
        table["servers"] = table["servers"].astype(np.int64)
    table["observed_wait"], table["observed_wait_ci"] = _mean(
        visits["wait"], visits["start"], visits["station"], len(table)
    )
    table["simulated_wait"] = table["simulated_wait_ci"] = np.nan
    if run is not None:
        table[["simulated_wait", "simulated_wait_ci"]] = run.stations[["wait", "wait_ci"]].to_numpy()
        if not history.sees_first_wait:  # so leave it out of the simulated figure too
            seen = np.maximum(network.rate - network.entry_rate * (1 + 1e-9), 0)
            waits = np.nan_to_num(run.steps["wait"].to_numpy())
            table["simulated_wait"] = ratio(
                network.by_station(seen * waits), network.by_station(seen), np.nan
            )
            table["simulated_wait_ci"] = table["simulated_wait_ci"].mask(table["simulated_wait"].isna())
    return table


def _use_of_duty(network: Network) -> Floats:
    """By station and then by pool: the share of its time on duty that the work takes."""
    return utilizations(network, expected_split(network, np.ones(network.operations)))


def pool_table(fitted: Inferred, network: Network) -> pd.DataFrame:
    pools, staffing = fitted.staffing.pools, fitted.staffing
    posts = list(zip(fitted.history.stations, staffing.posts, strict=True))
    columns = {
        "units": [fitted.model.units[pool.name] for pool in pools],
        "utilization": _use_of_duty(network)[len(network.stations) :] if pools else [],
        "people": [pool.people for pool in pools],
        "stations": [
            [name for name, post in posts if any(own is pool for own in post.pools)] for pool in pools
        ],
    }
    return pd.DataFrame(columns, names([pool.name for pool in pools], "pool"))


def waiting_table(fitted: Inferred) -> pd.DataFrame:
    """By station: a visit's mean wait in the log, by cause."""
    history = fitted.history
    seen = np.bincount(history.visits["station"], history.visits["wait"].notna())
    table = fitted.waiting.by_cause.div(np.where(seen > 0, seen, np.nan), axis=0)
    return table.set_axis(names(history.stations, "station"))


def _with_replayed_waits(table: pd.DataFrame, history: History, replayed: Seen) -> pd.DataFrame:
    """As in the log, they leave out recorded travel, and the visits whose wait is unseen."""
    visits, logged = replayed.visits[replayed.visits["station"] < len(table)], history.visits
    wait, half_width = _mean(visits["wait"], _batch_order(visits), visits["station"], len(table))
    pieces, seen = history.pieces, logged.groupby("station")["wait"].count().to_numpy(float)
    in_all = np.bincount(pieces["station"], (pieces["start"] - pieces["ready"]).fillna(0))
    left_out = in_all + np.bincount(logged["station"], logged["travel"] - logged["wait"].fillna(0))
    return table.assign(
        simulated_wait=np.maximum(ratio(wait * table["visits"].to_numpy() - left_out, seen, np.nan), 0),
        simulated_wait_ci=ratio(half_width * table["visits"].to_numpy(), seen, np.nan),
    )


def _job_table(fitted: Inferred, observed: Seen, replayed: Seen) -> pd.DataFrame:
    """Its last row is all types together."""
    jobs, history = fitted.routes.jobs, fitted.history
    counts = np.bincount(observed.jobs["job"], minlength=len(jobs))
    table = pd.DataFrame({"jobs": [*counts, counts.sum()]}, names([*jobs, ALL_JOBS], "job"))
    travel = history.visits.groupby("case")["travel"].sum()[observed.jobs.index]
    by_type = travel.groupby(observed.jobs["job"]).mean().reindex(range(len(jobs)))
    travel = np.append(by_type, travel.mean())
    sources = {"observed": observed.jobs, "simulated": replayed.jobs}
    for figure, (source, own) in itertools.product(("wait", "flow_time"), sources.items()):
        by_type = _mean(own[figure], _batch_order(own), own["job"], len(jobs))
        in_all = _mean(own[figure], _batch_order(own), 0, 1)
        table[f"{source}_{figure}"], table[f"{source}_{figure}_ci"] = np.hstack([by_type, in_all])
    table["simulated_wait"] = (table["simulated_wait"] - travel).clip(lower=0)
    for source, own in sources.items():
        by_type = own.groupby("job")["flow_time"].median().reindex(range(len(jobs)))
        table[f"{source}_flow_time_p50"] = [*by_type, own["flow_time"].median()]
    return table


def _with_long_run(
    table: pd.DataFrame, history: History, network: Network, run: SimulationResult
) -> pd.DataFrame:
    table = table.copy()
    unseen: Any = 0
    if not history.sees_first_wait:
        first = network.by_job(network.entry_rate * np.nan_to_num(run.steps["wait"].to_numpy()))
        entering = network.by_job(network.entry_rate)
        unseen = ratio(np.append(first, first.sum()), np.append(entering, entering.sum()))
    for figure in ("wait", "flow_time"):
        table[f"simulated_{figure}"] = np.maximum(np.append(run.jobs[figure], run.total[figure]) - unseen, 0)
        table[f"simulated_{figure}_ci"] = np.append(run.jobs[f"{figure}_ci"], run.total[f"{figure}_ci"])
    return table


def _batch_order(table: pd.DataFrame) -> pd.Series:
    """Run after run, so that batches are runs where there are many, and stretches of time otherwise."""
    return table["time"] + table["run"] * (table["time"].max() - table["time"].min() + 1)


def differs(table: pd.DataFrame, figure: str, least: float) -> pd.Series:
    """Where the two differ by more than chance, by a good share, and by at least `least`."""
    observed, simulated = table[f"observed_{figure}"], table[f"simulated_{figure}"]
    # Half as wide again as a 95% interval, since many stations are tested at once.
    chance = 1.5 * np.hypot(table[f"observed_{figure}_ci"], table[f"simulated_{figure}_ci"])
    gap = (observed - simulated).abs()
    return (gap > chance) & (gap > _MATTERS * np.maximum(observed, simulated)) & (gap > least)


def _mean(values: pd.Series, when: pd.Series, group: Any, groups: int) -> Any:
    """By group, with the half-width from batches in time."""
    if not len(values):
        return np.full((2, groups), np.nan)
    edges = np.quantile(when, np.linspace(0, 1, _BATCHES + 1)[1:-1])
    known = values.notna().to_numpy()
    cell = (np.searchsorted(edges, when.to_numpy()) * groups + np.asarray(group))[known]
    sums, counts = (
        np.bincount(cell, weights, _BATCHES * groups).reshape(_BATCHES, groups).astype(float)
        for weights in (values.to_numpy()[known], None)
    )
    return np.array(intervals.estimate(sums, counts))
