"""The model seen as the log was: given the same jobs at the same times, and watched until the log's end."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import quietly
from qnet._fitting.logs.forks import heads_of
from qnet._fitting.logs.route_rows import WrittenRoutes
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.visits import History
from qnet._formats.document import to_shop
from qnet._network.compile import compile_shop
from qnet._network.network import Network
from qnet._simulation.engines import choose_engine
from qnet._simulation.options import checked_options
from qnet._simulation.replications import Task

MOST_RUNS = 10


@dataclass(frozen=True)
class Seen:
    """What a log shows, or one or more runs of the model. Both tables have a `run` and a `time`."""

    visits: pd.DataFrame
    """`station`, and `wait` since the step before, or 0 if unseen.

    The time after a job's last step is a visit to one more station.
    """
    jobs: pd.DataFrame
    """`job`, `wait` and `flow_time`, as far as they are seen."""

    def of_cases(self, cases: pd.Index) -> "Seen":
        """For a log, whose jobs are indexed by case."""
        return Seen(self.visits, self.jobs[self.jobs.index.isin(cases)])


def entrants_of(history: History, routes: Routes) -> pd.DataFrame:
    """By case: the `time`, `job` and `step` at which the log first shows it."""
    entrants = routes.first_seen
    return entrants.assign(time=history.cases["entry"]).sort_values(["time", "job", "step"], kind="stable")


def seen_in_log(history: History, entrants: pd.DataFrame, until: float) -> Seen:
    pieces, cases = history.pieces, history.cases
    wait = np.bincount(pieces["visit"], (pieces["start"] - pieces["ready"]).fillna(0))
    visits = history.visits[["case", "station", "start", "end", "travel"]].assign(wait=wait)
    visits = visits[(visits["end"] <= until) & visits["case"].isin(entrants.index)]
    by_case = visits.groupby("case")
    last, cases = by_case["end"].max(), cases.loc[by_case.size().index]
    is_over = cases["exit"] <= until
    flow = cases["exit"].where(is_over, last) - cases["entry"]
    jobs = {"job": entrants["job"][cases.index], "wait": by_case["wait"].sum(), "flow_time": flow}
    tails = cases[is_over & (cases["tail"] > 0)]
    waits = {
        "station": np.append(visits["station"], np.full(len(tails), len(history.stations))),
        "wait": np.append(visits["wait"] + visits["travel"], tails["tail"]),
        "time": np.append(visits["start"], tails["exit"]),
    }
    return Seen(pd.DataFrame(waits).assign(run=0), pd.DataFrame(jobs).assign(time=cases["entry"], run=0))


@dataclass(frozen=True)
class Replay:
    """The model's side of `seen_in_log`."""

    entrants: pd.DataFrame
    """With their times on the shop's clock too, as `shop_time`."""
    until: float
    """On the shop's clock."""
    stations: list[str]
    outside: str
    sees_first_wait: bool
    seed: int
    runs: int

    def __call__(self, data: dict[str, Any], written: WrittenRoutes) -> Seen:
        """Its visits also have the `delay` that is part of their wait."""
        names, arrivals = list(written.jobs), {}
        for (job, step), own in self.entrants.groupby(["job", "step"])["shop_time"]:
            arrivals[f"{job}_{step}"] = {"times": np.sort(own), "job": names[job], "at": written.at[step]}
        with quietly():
            network = compile_shop(to_shop(data | {"arrivals": arrivals}))
            options = checked_options(network, None, None, None, 0, trace=True)
            task = Task(network, options, choose_engine("auto", network), self.seed)
            runs = [
                self._seen(network, written, task(run, lambda _: None).visits, run)
                for run in range(self.runs)
            ]
        return Seen(*(pd.DataFrame(_joined(tables)) for tables in zip(*runs, strict=True)))

    def _seen(self, network: Network, written: WrittenRoutes, trace: Any, run: int) -> tuple[Any, Any]:
        is_seen = trace.end <= self.until + 1e-9 * abs(self.until)
        job, operation, arrival, start, end = (column[is_seen] for column in trace[:5])
        heads = heads_of(job)[: len(job)]
        place = {name: n for n, name in enumerate([*self.stations, self.outside])}
        station = np.array([place.get(str(name), -1) for name in network.stations])[
            network.station[operation]
        ]
        order = np.argsort(self.entrants["shop_time"].to_numpy(), kind="stable")[job]
        entry, time = (self.entrants[key].to_numpy()[order] for key in ("shop_time", "time"))
        is_first = np.diff(job, prepend=-1) != 0
        delay = arrival - np.where(is_first, entry, np.roll(end, 1))
        # After a fork, the row before may be of another branch.
        usual = np.array([law.mean if (law := rules.travel) else 0.0 for rules in network.step_rules])
        forks = np.array([_has_forks(own["route"]) for own in written.jobs.values()])
        delay = np.where(forks[network.job[operation]], usual[operation], np.maximum(delay, 0))
        is_tail = station == len(self.stations)
        delay = np.where(is_tail, end - start, delay)
        unseen = np.zeros(len(job))
        if not self.sees_first_wait:
            at_entry = arrival - delay <= entry + 1e-9 * (1 + np.abs(entry))
            first_wait = np.minimum.reduceat(np.where(at_entry | is_first, start - arrival, np.inf), heads)
            unseen[heads] = first_wait
        wait = delay + start - arrival - unseen
        counts = station >= 0
        visits = {"station": station, "wait": wait, "delay": delay, "time": time + start - entry}
        jobs = {
            "job": network.job[operation[heads]],
            "wait": np.add.reduceat(wait * ~is_tail, heads),
            "flow_time": np.maximum.reduceat(end, heads) - entry[heads] - unseen[heads],
            "time": time[heads],
        }
        visits = {key: column[counts] for key, column in visits.items()}
        return visits | {"run": np.full(counts.sum(), run)}, jobs | {"run": np.full(len(heads), run)}


def _has_forks(route: list[dict[str, Any]]) -> bool:
    return any(
        isinstance(row.get("next"), dict) and isinstance(row["next"].get("all"), list) for row in route
    )


def _joined(tables: Any) -> dict[str, Any]:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def runs_for(wanted: float, each: float) -> int:
    return int(np.clip(np.ceil(wanted / max(each, 1)), 1, MOST_RUNS))
