"""What `qnet.fit` returns."""

import os
import textwrap
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from qnet._errors import listing, quote
from qnet._fitting.logs.samples import write_samples
from qnet._formats.io import save_with_comment
from qnet._results import export
from qnet._results.result import SimulationResult
from qnet._results.sheet import Column, Printable, Sheet, Table, counts, figures, percents
from qnet._shop.shop import Shop
from qnet._tables.table import some_lines
from qnet._types import Floats

if TYPE_CHECKING:
    from qnet._studies.log_fit.inference import Inferred

_SOURCES = ("observed", "simulated")
_TABLES = ("stations", "jobs", "waiting", "pools", "left_out")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogFit(Printable):
    """A shop fitted to an event log, with what the log shows beside what the shop does when simulated."""

    shop: Shop
    stations: pd.DataFrame
    """`servers`, `visits`, `utilization`, and `observed_wait` and `simulated_wait` with their `_ci`."""
    jobs: pd.DataFrame
    """`jobs`; the observed and simulated `_wait` and `_flow_time` with their `_ci`; and `_flow_time_p50`."""
    total: pd.Series
    """The same for all job types together."""
    data: dict[str, Floats]
    """The observed interarrival and service times, as `qnet.robust` takes them."""
    simulation: SimulationResult | None
    """None if the fitted shop cannot be run."""
    agrees: bool
    """Whether it runs, and no wait differs from the log's beyond chance."""
    findings: tuple[str, ...]
    """That verdict in words, and then what the log shows that the model lacks."""
    notes: tuple[str, ...]
    """How the log was read, and what it is too thin to show."""
    warnings: tuple[str, ...]
    left_out: pd.DataFrame
    """By reason: how many `rows` were not used, and their `lines`."""
    rows: int
    """All the rows of the log, but for its header."""
    columns: dict[str, str]
    """The column that was taken for each role."""
    seed: int
    waiting: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By station: a visit's mean wait in the log, with a column for each cause."""
    pools: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By pool of people: its `units` and `utilization`, and lists of its `people` and `stations`."""
    explained: pd.Series = field(default_factory=pd.Series)
    """Shares of the log's mean flow time: `mechanisms`, `outside_delay` and `unexplained`."""
    later: pd.Series | None = None
    """For the `jobs` that came `since` a moment: the observed `_flow_time` and `_flow_time_p50`, and those
    simulated by a shop that was fitted to the log up to then. None if there was no such check."""
    _source: str
    _runs: int = 0  # of the log's own jobs through the model; 0 if the figures are those of `simulation`
    _inferred: "Inferred | None" = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the shop as `qnet.save` does. In YAML, a comment names the log's period and its people."""
        people = [
            f"{quote(pool)} is {listing(names, 8)}." for pool, names in self.pools.get("people", {}).items()
        ]
        save_with_comment(
            self.shop, path, "\n".join(textwrap.fill(line, 100) for line in (self._source, *people))
        )

    def save_data(self, path: str | os.PathLike[str]) -> None:
        """Write the observed times as CSV or XLSX, for `qnet size --data`."""
        write_samples(self.data, path)

    def open_orders(self, at: Any = None) -> pd.DataFrame:
        """The order book of the jobs that were unfinished `at` a date or a time, by default the log's end."""
        from qnet._studies.forecasts.open_orders import open_orders

        assert self._inferred is not None
        return open_orders(self._inferred, at)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the shop and the samples, in JSON's types."""
        keys = ("agrees", "findings", "notes", "warnings", "rows", "columns", "seed")
        facts = {"time_unit": self.shop.time_unit} | {key: getattr(self, key) for key in keys}
        tables = {name: export.rows(getattr(self, name)) for name in _TABLES}
        series = {"total": self.total, "explained": self.explained, "later": self.later}
        return export.for_json(
            facts | tables | {k: None if s is None else s.to_dict() for k, s in series.items()}
        )

    def _waiting_per_job(self) -> pd.DataFrame:
        assert self._inferred is not None
        sums = self._inferred.waiting.by_cause.set_axis(self.waiting.index)
        return sums / len(self._inferred.history.cases)

    def _sheet(self) -> Sheet:
        stations, jobs = self.stations, pd.concat([self.jobs, self.total.to_frame().T])
        loads = [
            Column("servers", counts(stations["servers"])),
            Column("visits", counts(stations["visits"])),
            Column("util.", percents(stations["utilization"])),
        ]
        by_job = [Column("jobs", counts(jobs["jobs"])), *_beside(jobs, "wait"), *_beside(jobs, "flow_time")]
        tables = [
            Table(
                "station",
                list(stations.index),
                loads + _beside(stations, "wait"),
                None if self._pool_is_busiest else export.bottleneck(stations),
            ),
            Table("job", [*self.jobs.index, "all jobs"], by_job),
        ]
        if self._runs:
            medians = [
                Column(f"median\n{source}", figures(jobs[f"{source}_flow_time_p50"])) for source in _SOURCES
            ]
            tables[1] = replace(tables[1], columns=[*by_job, *medians])
        tables += self._mechanisms()
        roles = ", ".join(f'{role} "{title}"' for role, title in self.columns.items())
        heading = [self._source, f"Columns: {roles}."]
        for reason, rows, lines in self.left_out.itertuples():
            heading.append(f"Left out {rows:,} row{'s' * (rows > 1)} (at {some_lines(lines)}): {reason}.")
        if self._runs:
            heading.append(
                f"The model is given the log's arrivals and watched until its end, in {self._runs} "
                f"run{'s' * (self._runs > 1)} with seed {self.seed}."
            )
        elif self.simulation is not None:
            heading.append(
                f"The model is simulated for {self.simulation.finished:,} jobs with seed {self.seed}."
            )
        closing = ["", self.findings[0], *(f"- {finding}" for finding in self.findings[1:])]
        closing += ["", "On the data:", *(f"- {note}" for note in self.notes)] * bool(self.notes)
        return Sheet("", heading, self.shop.time_unit, tables, closing, self.warnings)

    @property
    def _pool_is_busiest(self) -> bool:
        return bool(len(self.pools) and self.pools["utilization"].max() > self.stations["utilization"].max())

    def _mechanisms(self) -> list[Table]:
        """The pools, and the causes of waiting unless busy stations are the only one."""
        tables, pools = [], self.pools
        if len(pools):
            sizes = [Column(name, counts(map(len, pools[name]))) for name in ("people", "stations")]
            columns = [
                Column("units", counts(pools["units"])),
                *sizes,
                Column("util.", percents(pools["utilization"])),
            ]
            tables.append(
                Table(
                    "pool",
                    list(pools.index),
                    columns,
                    export.bottleneck(pools) if self._pool_is_busiest else None,
                )
            )
        causes = self.waiting.loc[:, self.waiting.sum() > 1e-3 * self.waiting.sum().sum()]
        if set(causes) - {"station_busy"}:
            columns = [Column(cause.replace("_", "\n"), figures(causes[cause], 3)) for cause in causes]
            tables.append(Table("wait in the log", list(causes.index), columns))
        return tables


def _beside(table: pd.DataFrame, figure: str) -> list[Column]:
    return [
        column
        for source in _SOURCES
        for column in (
            Column(f"{figure.replace('_', ' ')}\n{source}", figures(table[f"{source}_{figure}"])),
            Column("±95%", figures(table[f"{source}_{figure}_ci"], 2)),
        )
    ]
