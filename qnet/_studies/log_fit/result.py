"""What `qnet.fit` returns."""

import os
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from qnet._fitting.logs.samples import write_samples
from qnet._formats.io import save_with_comment
from qnet._results import export
from qnet._results.result import SimulationResult
from qnet._results.sheet import Column, Printable, Sheet, Table, counts, figures, percents
from qnet._shop.shop import Shop
from qnet._tables.table import some_lines
from qnet._types import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogFit(Printable):
    """A shop fitted to an event log, with what the log shows beside what the shop does when simulated."""

    shop: Shop
    stations: pd.DataFrame
    """`servers`, `visits`, `utilization`, and `observed_wait` and `simulated_wait` with their `_ci`."""
    jobs: pd.DataFrame
    """`jobs`, and the observed and simulated `_wait` and `_flow_time` with their `_ci`."""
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
    _source: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the shop as `qnet.save` does. In YAML, a comment says what it was fitted to."""
        save_with_comment(self.shop, path, textwrap.fill(self._source, 100))

    def save_data(self, path: str | os.PathLike[str]) -> None:
        """Write the observed times as CSV or XLSX, for `qnet size --data`."""
        write_samples(self.data, path)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the shop and the samples, in JSON's types."""
        keys = ("agrees", "findings", "notes", "warnings", "rows", "columns", "seed")
        facts = {"time_unit": self.shop.time_unit} | {key: getattr(self, key) for key in keys}
        tables = {name: export.rows(getattr(self, name)) for name in ("stations", "jobs", "left_out")}
        return export.for_json(facts | tables | {"total": self.total.to_dict()})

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
                export.bottleneck(stations),
            ),
            Table("job", [*self.jobs.index, "all jobs"], by_job),
        ]
        roles = ", ".join(f'{role} "{title}"' for role, title in self.columns.items())
        heading = [self._source, f"Columns: {roles}."]
        for reason, rows, lines in self.left_out.itertuples():
            heading.append(f"Left out {rows:,} row{'s' * (rows > 1)} (at {some_lines(lines)}): {reason}.")
        if self.simulation is not None:
            heading.append(
                f"The model is simulated for {self.simulation.finished:,} jobs with seed {self.seed}."
            )
        closing = ["", self.findings[0], *(f"- {finding}" for finding in self.findings[1:])]
        closing += ["", "On the data:", *(f"- {note}" for note in self.notes)] * bool(self.notes)
        return Sheet("", heading, self.shop.time_unit, tables, closing, self.warnings)


def _beside(table: pd.DataFrame, figure: str) -> list[Column]:
    return [
        column
        for source in ("observed", "simulated")
        for column in (
            Column(f"{figure.replace('_', ' ')}\n{source}", figures(table[f"{source}_{figure}"])),
            Column("±95%", figures(table[f"{source}_{figure}_ci"], 2)),
        )
    ]
