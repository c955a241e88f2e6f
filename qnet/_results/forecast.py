"""What `forecast` returns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qnet._disk import write_atomically, writing
from qnet._errors import ShopError, quote
from qnet._results import export
from qnet._results.sheet import Column, Printable, Sheet, Table, figures
from qnet._types import Floats, PathLike

AT_RISK = 0.9  # an order is, if its chance to be on time is lower
PAGE_SUFFIXES = (".html", ".htm")
_MOST_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Printable):
    """When each open order will end. Moments are dates if the shop has a `start`, and else times."""

    orders: pd.DataFrame
    """By order, those most at risk first.

    `p10`, `p50` and `p90` are percentiles of its end, and `on_time` is its chance to end by `due`. `finished`
    is its chance to end as a good job. It loses the most time, `wait`, before the station `waits_at`.
    """
    waits: pd.DataFrame
    """By order and station: the mean `travel` to it, `wait` in its queue, and time in `service` there."""
    ends: pd.DataFrame
    """By replication and order, as times: infinite if it was still open, and NaN if scrapped or lost."""
    now: Any
    name: str
    time_unit: str
    replications: int
    visits: int
    """All that the replications made, those of later jobs included."""
    seed: int
    engine: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def at_risk(self) -> pd.DataFrame:
        """The orders whose chance to be on time is below 90%."""
        return self.orders[self.orders["on_time"] < AT_RISK]

    def to_dict(self) -> dict[str, Any]:
        """All but `ends`, in JSON's types."""
        keys = "now", "time_unit", "replications", "seed", "engine", "notes", "warnings"
        rows = {"orders": export.rows(self.orders), "waits": export.rows(self.waits)}
        return export.for_json({key: getattr(self, key) for key in keys} | rows)

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write the forecast to a .csv, .xlsx or .json file, or as a page to a .html file.

        XLSX and JSON hold `orders` and `waits`, or only `table`. CSV holds `table`, or else `orders`.
        """
        from qnet._results.forecast_page import page

        with writing(path):
            if checked_suffix(path) in PAGE_SUFFIXES:
                if table is not None:
                    raise ShopError("a page holds the whole forecast, so table does nothing; remove it")
                return write_atomically(Path(path), page(self).encode(errors="xmlcharrefreplace"))
        return super().export(path, table)

    @property
    def _verdict(self) -> str:
        orders, count = self.orders, len(self.orders)
        with_due = int(orders["on_time"].count())
        if not with_due:
            return f"None of the {count:,} orders has a due date, so those that may end last come first."
        late = int((orders["on_time"] < 0.5).sum())
        among = (
            f"Of {count:,} order{'s' * (count > 1)}"
            if with_due == count
            else f"Of {with_due:,} with a due date"
        )
        if not (risky := len(self.at_risk)):
            return f"{among}, none is at risk: each has a chance of at least {AT_RISK:.0%} to be on time."
        return (
            f"{among}, {_so_many(risky)} at risk, with a chance below {AT_RISK:.0%} to be on time, and "
            f"{_so_many(late)} more likely late than not."
        )

    @property
    def _method(self) -> str:
        (now,) = moments_in_words(pd.Series([self.now]))
        now = now if isinstance(self.now, datetime) else f"time {now}"
        return f"Forecast from {now}, by {self.replications:,} replications with seed {self.seed}."

    def _delays(self, most: int) -> dict[Hashable, list[tuple[str, float]]]:
        """By order: where it loses the most time and how much, but for what is under a tenth of the whole."""
        found: dict[Hashable, list[tuple[str, float]]] = {order: [] for order in self.orders.index}
        for (order, station), travel, wait in self.waits[["travel", "wait"]].itertuples():
            found[order] += [(f"way to {station}", travel), (str(station), wait)]
        for own in found.values():
            least = sum(time for _, time in own) / 10
            own.sort(key=lambda place: -place[1])
            own[:] = [place for rank, place in enumerate(own[:most]) if place[1] > least * bool(rank)]
        return found

    def _sheet(self) -> Sheet:
        shown, delays = self.orders.iloc[:_MOST_SHOWN], self._delays(2)
        columns = [Column("job", [str(job) for job in shown["job"]])]
        if shown["at"].notna().any():
            columns.append(Column("at", shown["at"].fillna("").tolist()))
        has_dues = bool(shown["on_time"].count())
        columns += [
            Column(key, moments_in_words(shown[key])) for key in ["due"] * has_dues + ["p10", "p50", "p90"]
        ]
        for key, is_shown in (("on_time", has_dues), ("finished", (shown["finished"] < 1).any())):
            columns += [Column(key.replace("_", " "), chances(shown[key]))] * bool(is_shown)
        places = [
            ", ".join(f"{at} {figures([time], 2)[0]}" for at, time in delays[one]) for one in shown.index
        ]
        columns.append(Column("waits most at", places))
        notes = [self._verdict, *self.notes]
        if len(shown) < len(self.orders):
            notes.append(f"The first {_MOST_SHOWN} of {len(self.orders):,} are shown. Files hold them all.")
        rows = Table("order", list(shown.index), columns)
        return Sheet(self.name, [self._method], self.time_unit, [rows], notes, self.warnings)


def percentiles_of(ends: Floats) -> Floats:
    """The 10th, 50th and 90th of each order, among the replications in which it is not scrapped or lost."""
    ranked, counted = np.sort(ends.T, axis=1), np.count_nonzero(~np.isnan(ends), axis=0)
    ranks = np.maximum(-(-np.outer([1, 5, 9], counted) // 10) - 1, 0)
    return ranked[np.arange(len(ranked)), ranks]


def checked_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (*export.SUFFIXES, *PAGE_SUFFIXES):
        raise ShopError(
            f"the suffix {quote(suffix)} names no format for a forecast; use .csv, .xlsx, .json or .html"
        )
    return suffix


def moments_in_words(moments: pd.Series) -> list[str]:
    if pd.api.types.is_datetime64_any_dtype(moments):
        return ["n/a" if pd.isna(date) else str(date)[:16] for date in moments]
    # A time late on the clock needs more digits, to be told from its neighbours.
    times = moments.to_numpy(float)
    latest = np.abs(times[np.isfinite(times)]).max(initial=1)
    return figures(np.where(np.isinf(times), math.nan, times), min(max(4, int(math.log10(latest)) + 3), 12))


def chances(shares: pd.Series) -> list[str]:
    """Rounded down, so that no order at risk reads as 90%. Only what never happened reads as 0%."""
    return [
        "n/a" if math.isnan(share) else f"{max(math.floor(100 * share + 1e-9), share > 0):d}%"
        for share in shares
    ]


def _so_many(count: int) -> str:
    return f"{count:,} are" if count > 1 else f"{count or 'none'} is"
