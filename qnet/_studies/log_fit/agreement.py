"""The log's waits and flow times, beside those of the fitted shop."""

from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.visits import History
from qnet._network.network import Network
from qnet._results.result import SimulationResult
from qnet._results.tables import names
from qnet._simulation import intervals

ALL_JOBS = "all jobs"
_BATCHES = 10
_MATTERS = 0.15  # the least relative difference that is worth a word


def station_table(history: History, network: Network, run: SimulationResult | None) -> pd.DataFrame:
    visits = history.visits
    table = pd.DataFrame(
        {
            "servers": network.servers,
            "visits": np.bincount(visits["station"]),
            "utilization": network.utilization,
        },
        index=names(history.stations, "station"),
    )
    if np.isfinite(network.servers).all():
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


def job_table(
    history: History, routes: Routes, network: Network, run: SimulationResult | None
) -> pd.DataFrame:
    """Its last row is all types together."""
    cases, count = history.cases.loc[routes.job.index], len(routes.jobs)
    table = pd.DataFrame(
        {"jobs": [*np.bincount(routes.job), len(cases)]}, names([*routes.jobs, ALL_JOBS], "job")
    )
    unseen: Any = np.zeros(count + 1)
    if run is not None and not history.sees_first_wait:
        first = network.by_job(network.entry_rate * np.nan_to_num(run.steps["wait"].to_numpy()))
        entering = network.by_job(network.entry_rate)
        unseen = ratio(np.append(first, first.sum()), np.append(entering, entering.sum()))
    for figure, values in [("wait", cases["wait"]), ("flow_time", cases["exit"] - cases["entry"])]:
        by_type = _mean(values, cases["entry"], routes.job, count)
        in_all = _mean(values, cases["entry"], 0, 1)
        table[f"observed_{figure}"], table[f"observed_{figure}_ci"] = np.hstack([by_type, in_all])
        for column, less in [(figure, unseen), (f"{figure}_ci", 0)]:
            table[f"simulated_{column}"] = (
                np.nan if run is None else np.append(run.jobs[column], run.total[column]) - less
            )
        table[f"simulated_{figure}"] = table[f"simulated_{figure}"].clip(lower=0)
    return table


def differs(table: pd.DataFrame, figure: str, least: float) -> pd.Series:
    """Where the two differ by more than chance, by a good share, and by at least `least`."""
    observed, simulated = table[f"observed_{figure}"], table[f"simulated_{figure}"]
    # Half as wide again as a 95% interval, since many stations are tested at once.
    chance = 1.5 * np.hypot(table[f"observed_{figure}_ci"], table[f"simulated_{figure}_ci"])
    gap = (observed - simulated).abs()
    return (gap > chance) & (gap > _MATTERS * np.maximum(observed, simulated)) & (gap > least)


def _mean(values: pd.Series, when: pd.Series, group: Any, groups: int) -> Any:
    """By group, with the half-width from batches in time."""
    edges = np.quantile(when, np.linspace(0, 1, _BATCHES + 1)[1:-1])
    known = values.notna().to_numpy()
    cell = (np.searchsorted(edges, when.to_numpy()) * groups + np.asarray(group))[known]
    sums, counts = (
        np.bincount(cell, weights, _BATCHES * groups).reshape(_BATCHES, groups).astype(float)
        for weights in (values.to_numpy()[known], None)
    )
    return np.array(intervals.estimate(sums, counts))
