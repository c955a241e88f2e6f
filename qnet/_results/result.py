"""What `simulate` and `analyze` return."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pandas as pd

from qnet._errors import ShopError
from qnet._results import dates, export, order_sheets
from qnet._results.parts import RESOURCE, STATION, Part, by_strain
from qnet._results.service_sheet import service_tables
from qnet._results.sheet import Column, Printable, Sheet, Table, counts, figures, percents, with_interval
from qnet._results.tables import TIME_SPLIT, Tables
from qnet._types import Floats

SIMULATED, EXACT, APPROXIMATE = "simulated", "exact", "approximate"
_MOST_WINDOWS_SHOWN = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Printable):
    """Long-run figures for a shop. Times are in the shop's own unit."""

    _tables: Tables
    _labels: Tables | None = None  # None: every figure has `label`
    _title: str = ""
    _strain: Floats | None = None  # the share of each station's capacity in use; None in old pickles
    name: str
    time_unit: str
    method: str
    label: str
    """What the total wait is: "simulated", "exact" or "approximate"."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: pd.DataFrame | None = None
    """A method's own quantities by station, such as QNA's `arrival_scv` and `service_scv`."""
    windows: pd.DataFrame | None = None
    """With `window`: a row for each window's start and each station."""

    @property
    def stations(self) -> pd.DataFrame:
        """A row for each station. `wait` and `flow_time` are per visit."""
        return self._tables.stations.copy()

    @property
    def jobs(self) -> pd.DataFrame:
        """A row for each job type. `wait` and `flow_time` are over the whole route."""
        return self._tables.jobs.copy()

    @property
    def steps(self) -> pd.DataFrame:
        """The columns of `stations` for each job type and step number."""
        return self._tables.steps.copy()

    @property
    def total(self) -> pd.Series:
        """The columns of `jobs` for all job types together, those that kits take as parts included."""
        return self._tables.total.iloc[0].rename("total").copy()

    @property
    def wait(self) -> float:
        """A job's mean total wait over its route."""
        return self._total("wait")

    @property
    def flow_time(self) -> float:
        return self._total("flow_time")

    @property
    def bottleneck(self) -> Hashable | None:
        """The station or pool that limits throughput: it uses the largest share of its capacity.

        Setups, downtime, maintenance and time off duty count against a station, and its batches count as
        full. None if nothing with a limit has work.
        """
        return next((part.name for part in self._by_strain()), None)

    @property
    def bottleneck_kind(self) -> str | None:
        """Whether the bottleneck is a "station" or a "resource"."""
        return next((part.kind for part in self._by_strain()), None)

    @property
    def labels(self) -> dict[str, pd.DataFrame]:
        """For "stations", "jobs", "steps" and "total": a table that says what each figure is."""
        labels = {}
        for name, table in (self._labels or self._tables)._asdict().items():
            kept = table.drop(columns=["servers", "step", "station"], errors="ignore")
            labels[name] = kept if self._labels else pd.DataFrame(self.label, kept.index, kept.columns)
        return labels

    def to_dict(self) -> dict[str, Any]:
        """Everything but the trace, in JSON's types."""
        facts = {key: getattr(self, key) for key in self._facts()}
        rows = {name: export.rows(self._labelled(name)) for name in ("stations", "jobs", "steps")}
        rows |= {} if self.windows is None else {"windows": export.rows(self.windows)}
        labels = {name: export.rows(table) for name, table in self.labels.items()} if self._labels else None
        return export.for_json(
            facts | rows | {"total": self.total.to_dict()} | ({"labels": labels} if labels else {})
        )

    def _facts(self) -> list[str]:
        return [
            "name",
            "time_unit",
            "method",
            "label",
            "wait",
            "flow_time",
            "bottleneck",
            "notes",
            "warnings",
        ]

    def _by_strain(self) -> dict[Part, float]:
        return by_strain(self._tables.stations, self._strain, None)

    def _bottleneck_among(self, kind: str) -> Hashable | None:
        return self.bottleneck if self.bottleneck_kind == kind else None

    def _resource_tables(self) -> list[Table]:
        return []

    def _order_tables(self) -> list[Table]:
        return []

    def _jobs_and_total(self) -> tuple[pd.DataFrame, list[Hashable]]:
        jobs = pd.concat([self._tables.jobs, self._tables.total], ignore_index=True)
        return jobs, [*self._tables.jobs.index, "all jobs"]

    def _total(self, column: str) -> float:
        return float(self._tables.total[column].iloc[0])

    def _labelled(self, name: str) -> pd.DataFrame:
        """`label` says what a row's wait is. From analysis, `approximate` names each figure that is so."""
        if name == "windows":
            if self.windows is None:
                raise ShopError("the run kept no windows; give window, their width")
            return self.windows.assign(label=self.label)
        labels = self.labels[name]
        table = getattr(self._tables, name).assign(label=labels["wait"])
        if self._labels:
            table[APPROXIMATE] = [" ".join(labels.columns[row]) for row in (labels == APPROXIMATE).to_numpy()]
        return table

    def _heading(self) -> list[str]:
        flows = self.labels["stations"][["throughput", "utilization"]]
        kind = EXACT if (flows == EXACT).all(axis=None) else APPROXIMATE
        return [f"{self._title}: flows and utilizations are {kind}; waits are as marked."]

    def _sheet(self) -> Sheet:
        stations = self._tables.stations
        jobs, job_names = self._jobs_and_total()
        station_columns = [
            Column("servers", counts(stations["servers"])),
            Column("throughput", figures(stations["throughput"])),
            Column("utilization", percents(stations["utilization"])),
            *with_interval(stations, "wait", "wait"),
            Column("queue", figures(stations["queue_length"])),
            Column("WIP", figures(stations["wip"])),
            *([Column("lost", percents(stations["lost"]))] if "lost" in stations else []),
        ]
        job_columns = [
            Column("throughput", figures(jobs["throughput"])),
            *with_interval(jobs, "wait", "wait"),
            *with_interval(jobs, "flow_time", "flow time"),
            Column("median", figures(jobs["flow_time_p50"])),
            Column("95th pct", figures(jobs["flow_time_p95"])),
        ]
        # What only real shops have gets tables of its own, which keeps each within a terminal's width.
        further = [
            Table("time on duty", list(stations.index), _time_split(stations)),
            Table("delivery", job_names, _delivery(jobs)),
        ]
        notes = list(self.notes)
        if self._labels:
            station_columns.append(Column("", list(self._labels.stations["wait"])))
            job_columns.append(Column("", [*self._labels.jobs["wait"], self.label]))
            notes.append("Percentiles of flow time are approximate.")
        sheet = Sheet(
            title=self.name,
            heading=self._heading(),
            time_unit=self.time_unit,
            tables=[
                Table("station", list(stations.index), station_columns, self._bottleneck_among(STATION)),
                *self._resource_tables(),
                Table("job", job_names, job_columns),
                *(table for table in further if table.columns),
                *self._order_tables(),
            ],
            notes=notes,
            warnings=self.warnings,
        )
        return self._with_windows(sheet)

    def _with_windows(self, sheet: Sheet) -> Sheet:
        if self.windows is None:
            return sheet
        shown = self.windows.head(_MOST_WINDOWS_SHOWN)
        columns = [
            Column("station", [str(station) for station in shown.index.get_level_values("station")]),
            Column("on duty", figures(shown["servers"])),
            Column("arrivals", figures(shown["arrival_rate"])),
            Column("utilization", percents(shown["utilization"])),
            *with_interval(shown, "wait", "wait"),
            Column("queue", figures(shown["queue_length"])),
        ]
        if "service_level" in shown:
            columns.append(Column("in time", percents(shown["service_level"])))
        table = Table("from", dates.window_names(shown), columns)
        cut = f"Of {len(self.windows):,} rows by window, the first are shown; CSV and JSON hold them all."
        notes = [*sheet.notes, *[cut] * (len(shown) < len(self.windows))]
        return replace(sheet, tables=[*sheet.tables, table], notes=notes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult(Result):
    """A Result whose figures come with `_ci`, the half-width of a 95% interval."""

    engine: str
    seed: int
    replications: int
    warmup: int
    """Jobs dropped at the start; with replications, the most that any dropped."""
    warmup_rule: str
    """Either "MSER" or "given"."""
    warmup_time: float | None = None
    """The time from which the run was measured, if that was given."""
    start: datetime | None = None
    """The date and time at 0, if the shop has one."""
    arrived: int
    """Jobs that arrived in the measured part of the run."""
    finished: int
    """How many of those reached the end of their route as good jobs."""
    lost: int
    """How many were turned away or gave up."""
    scrapped: int = 0
    """How many were scrapped. Any others were still inside at `until`."""
    visits: int
    duration: float
    trace: pd.DataFrame | None
    resources: pd.DataFrame | None = None
    """If the shop has any: a row for each pool."""
    interruptions: pd.DataFrame | None = None
    """With `trace`: when a visit's work stood still, and the cause. The index is its row in `trace`."""
    orders: pd.DataFrame | None = None
    """If the shop has an order book: a row for each order, in the book's order."""
    wait_target: float | None = None
    """If it was given, `stations`, `total` and `windows` have a `service_level`."""
    # Each mean of `total` as a ratio of sums, with a row for each batch or replication; None in old pickles.
    _ratios: dict[str, tuple[Floats, Floats]] | None = None
    _order_ends: Floats | None = None  # by replication and order: infinite if open, NaN if scrapped or lost
    _parts: tuple[Hashable, ...] = ()  # the job types that kits take
    _without_parts: pd.Series | None = None
    _batch_waits: Floats
    _batch_flow_times: Floats | None = None  # without the parts; None in old pickles
    _choices: Floats
    _process_times: Floats | None = None  # by process step: their count, sum and sum of squares
    _has_releases: bool = False

    @property
    def wait_ci(self) -> float:
        return self._total("wait_ci")

    @property
    def flow_time_ci(self) -> float:
        return self._total("flow_time_ci")

    @property
    def _products(self) -> pd.Series:
        """As `total`, but of the job types that no kit takes."""
        return self.total if self._without_parts is None else self._without_parts

    def dated_trace(self) -> pd.DataFrame:
        """The trace with dates in place of times, to the millisecond. The shop needs a `start`."""
        return dates.dated_trace(export.one_table(self, "trace"), self.start, self.time_unit)

    def dated_interruptions(self) -> pd.DataFrame:
        """The interruptions with dates in place of times, as in `dated_trace`."""
        return dates.dated_trace(export.one_table(self, "interruptions"), self.start, self.time_unit)

    def _by_strain(self) -> dict[Part, float]:
        return by_strain(self._tables.stations, self._strain, self.resources)

    def _facts(self) -> list[str]:
        run = [
            "engine",
            "seed",
            "replications",
            "warmup",
            "warmup_rule",
            "arrived",
            "finished",
            "lost",
            *["scrapped"] * ("scrapped" in self._tables.total),
            "visits",
        ]
        run += [key for key in ("warmup_time", "start", "wait_target") if getattr(self, key) is not None]
        run += ["bottleneck_kind"] * (self.resources is not None)
        return [*super()._facts(), "wait_ci", "flow_time_ci", *run, "duration"]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | export.for_json(self._further_rows())

    def _further_rows(self) -> dict[str, Any]:
        names = [name for name in ("resources", "orders") if getattr(self, name) is not None]
        return {name: export.rows(self._labelled(name)) for name in names}

    def _order_tables(self) -> list[Table]:
        tables = [
            *service_tables(self._tables, self.wait_target),
            order_sheets.output_table(*self._jobs_and_total()),
            order_sheets.assembly_table(self._tables.steps),
            order_sheets.orders_table(self.orders),
        ]
        return [table for table in tables if table.columns]

    def _resource_tables(self) -> list[Table]:
        if (pools := self.resources) is None:
            return []
        columns = [
            Column("units", counts(pools["units"])),
            *with_interval(pools, "utilization", "utilization", as_share=True),
            *with_interval(pools, "wait", "wait"),
        ]
        if "overtime" in pools and pools["overtime"].max() > 1e-9:
            columns.append(Column("overtime", percents(pools["overtime"])))
        return [Table("resource", list(pools.index), columns, self._bottleneck_among(RESOURCE))]

    def _labelled(self, name: str) -> pd.DataFrame:
        if name == "resources":
            if self.resources is None:
                raise ShopError("the shop has no resources")
            return self.resources.assign(label=self.label)
        if name == "orders":
            if self.orders is None:
                raise ShopError("the shop has no order book")
            return self.orders.assign(label=self.label)
        return super()._labelled(name)

    def _sheet(self) -> Sheet:
        sheet = super()._sheet()
        return replace(sheet, notes=[*sheet.notes, *order_sheets.orders_notes(self.orders)])

    def _heading(self) -> list[str]:
        engine = {"fast": "fast (Cython)", "simpy": "SimPy"}.get(self.engine, self.engine)
        runs = f" in {self.replications} replications" if self.replications > 1 else ""
        rule = " (by MSER)" if self.warmup_rule == "MSER" else ""
        rule = f" (until time {self.warmup_time:g})" if self.warmup_time else rule
        most = "up to " if runs and rule else ""
        others = {"scrapped": self.scrapped, "lost": self.lost}
        others["still inside"] = self.arrived - self.finished - sum(others.values())
        inside = "".join(f" ({count:,} more {fate})" for fate, count in others.items() if count)
        return [
            f"Simulated on the {engine} engine with seed {self.seed}.",
            f"{self.finished:,} jobs{runs}{inside} after a warm-up of {most}{self.warmup:,}{rule}.",
        ]


def _time_split(stations: pd.DataFrame) -> list[Column]:
    used = [name for name in (*TIME_SPLIT, "overtime") if name in stations and stations[name].max() > 1e-9]
    columns = [Column(name.replace("_", " "), percents(stations[name])) for name in used]
    return columns if {*used} - {"working", "idle"} else []


def _delivery(jobs: pd.DataFrame) -> list[Column]:
    columns = []
    for name, title in [("lost", "lost"), ("on_time", "on time")]:
        columns += with_interval(jobs, name, title, as_share=True) if name in jobs else []
    for name, title in [("lateness",) * 2, ("tardiness",) * 2, ("backlog_wait", "wait outside")]:
        columns += [Column(title, figures(jobs[name]))] if name in jobs else []
    return columns
