"""Reads a folder of SMT2020's tab-separated files into a Shop. Times are in minutes."""

import codecs
import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import qnet
from qnet import dist

MINUTES = {"sec": 1 / 60, "min": 1, "hr": 60, "day": 1440}
Stop = tuple[float, dist.Distribution]  # how often a tool stops for one cause, and for how long

LEFT_OUT = (
    "the timetable of maintenance: it takes as long and is as frequent, but comes at random, as failures do",
    "setups, and the shortest runs between them",
    "batching by step: lots at any steps share a furnace, whose batch sizes are the mean of its steps'",
    "dedication of a lot to one lithography tool",
    "limits on the time between steps",
    "the lots in the fab at the start: it starts empty, and the warm-up is dropped",
    "the limit of one rework a lot and step",
    "the spread of process times at cascading tools, which take a lot at each fixed interval",
)


@dataclass(frozen=True)
class Row:
    place: str
    cells: Mapping[str, str]

    def fault(self, cause: str) -> qnet.ShopError:
        return qnet.ShopError(f"{self.place}: {cause}")

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.fault(f"{column} is empty or missing; fill it in")
        return self.cells[column]

    def one_of(self, column: str, known: Mapping[str, Any]) -> Any:
        if self.text(column) not in known:
            names = ", ".join(list(known)[:8]) + ", …" * (len(known) > 8)
            raise self.fault(f'{column} is "{self.text(column)}"; give one of {names}')
        return known[self.text(column)]

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.has(column):
            return default
        text = self.text(column)
        try:
            if 0 <= float(text) < math.inf:
                return float(text)
        except ValueError:
            pass
        raise self.fault(f'{column} is "{text}"; give a number of 0 or more, such as 7.5')

    def minutes(self, column: str, unit: str) -> float:
        """0 where the cell is empty."""
        return self.number(column) * self.one_of(unit, MINUTES) if self.has(column) else 0.0

    def time(self, law: str, column: str, unit: str, times: float = 1, plus: float = 0) -> dist.Distribution:
        """A uniform time is given by its mean, and by its width in the next column."""
        kind = self.one_of(law, {name: name for name in ("constant", "uniform", "exponential")})
        mean = self.number(column) * self.one_of(unit, MINUTES) * times + plus
        half = self.minutes(f"{column}2", unit) * times / 2 if kind == "uniform" else 0
        if half > mean:
            raise self.fault(f"{column}2, a width, is over twice the mean; lower it")
        if kind == "exponential" and mean:
            return dist.Exponential(mean)
        return dist.Uniform(mean - half, mean + half) if half else dist.Deterministic(mean)

    def date(self, column: str) -> datetime:
        text = self.text(column)
        try:
            return datetime.strptime(text, "%m/%d/%y %H:%M:%S")
        except ValueError:
            raise self.fault(f'{column} is "{text}"; write it as in 01/31/18 07:29:20') from None


def read_rows(path: Path, key: str) -> list[Row]:
    """The rows below the first line that names the column `key`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise qnet.ShopError(f"{path}: {error.strerror}; give the folder of an SMT2020 fab") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").splitlines()
    header: list[str] = []
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip() for cell in next(csv.reader([line.replace("\0", "")], delimiter="\t"), [])]
        names = [cell.upper() for cell in cells]
        if names == header or (key in names and not header):
            header = names
        elif header and any(cells):
            rows.append(Row(f"{path}:{number}", dict(zip(header, cells, strict=False))))
    if not header:
        raise qnet.ShopError(f"{path}: no line names the column {key}; separate the columns with tabs")
    return rows


def read_fab(folder: Path) -> qnet.Shop:
    """A station for each tool family, and a job type for each kind of lot."""
    tools = {row.text("STNFAM"): row for row in read_rows(folder / "tool.txt.1l", "STNFAM")}
    routes = {
        row.text("PART"): read_rows(folder / row.text("ROUTEFILE"), "STNFAM")
        for row in read_rows(folder / "part.txt", "ROUTEFILE")
    }
    moves = read_rows(folder / "fromto.txt", "FROMLOC")
    transport = {(row.text("FROMLOC"), row.text("TOLOC")): row for row in moves}
    orders = read_rows(folder / "order.txt", "LOT")
    ranked = len({order.number("PRIOR") for order in orders}) > 1
    batches = _batches(orders, routes)

    shop = qnet.Shop(name=f"SMT2020, {folder.resolve().name}", time_unit="minutes")
    for family, tool in tools.items():
        discipline = "priority" if ranked else "fifo"
        shop.add_station(family, tool.number("STNQTY"), discipline=discipline, batch=batches.get(family))
    for order in orders:
        lot, lots = order.text("LOT"), order.number("LOTSPERRPT", 1)
        steps = _steps(order.one_of("PART", routes), order.number("PIECES"), tools, transport)
        allowed = (order.date("DUE") - order.date("START")).total_seconds() / 60
        shop.add_job(lot, list(steps), priority=-order.number("PRIOR"), due=allowed)
        shop.add_arrivals(
            lot, order.time("RDIST", "REPEAT", "RUNITS"), lot, batch=lots if lots != 1 else None
        )
    # Nearly all lots are of one size.
    pieces = max(orders, key=lambda order: order.time("RDIST", "REPEAT", "RUNITS").rate).number("PIECES")
    loads = qnet.check(shop).stations
    for family, stops in _stops(folder, tools, pieces * loads["throughput"] / loads["servers"]).items():
        shop.nodes[family]["failures"] = _as_failures(stops)
    return shop


def _stops(folder: Path, tools: Mapping[str, Row], pieces: Mapping[str, float]) -> dict[str, list[Stop]]:
    """By family, each kind of failure and of maintenance. `pieces` is one tool's rate of wafers."""
    calendars, stops = {}, defaultdict(list)
    for link in read_rows(folder / "attach.txt", "CALNAME"):
        kind = link.one_of("CALTYPE", {"down": "down", "pm": "pm"})
        if kind not in calendars:
            key = f"{kind.upper()}CALNAME"
            calendars[kind] = {row.text(key): row for row in read_rows(folder / f"{kind}cal.txt", key)}
        calendar = link.one_of("CALNAME", calendars[kind])
        column = link.one_of("RESTYPE", {"stngrp": "STNGRP", "stnfam": "STNFAM"})
        length = calendar.time("MTTRDIST", "MTTR", "MTTRUNITS")
        for family, tool in tools.items():
            if tool.text(column) == link.text("RESNAME") and (
                rate := _rate(calendar, length, pieces[family])
            ):
                stops[family].append((rate, length))
    return stops


def _rate(calendar: Row, length: dist.Distribution, pieces: float) -> float:
    """Of one tool's stops."""
    if calendar.has("DOWNCALTYPE"):
        calendar.one_of("DOWNCALTYPE", {"mttf_by_cal": True})
        stops, interval = 1.0, calendar.time("MTTFDIST", "MTTF", "MTTFUNITS").mean + length.mean
    elif calendar.one_of("PMCALTYPE", {"mtbpm_by_cal": False, "mtbpm_by_pieces": True}):
        stops, interval = pieces, calendar.number("MTBPM")
    else:
        stops, interval = 1.0, calendar.minutes("MTBPM", "MTBPMUNITS")
    if not interval or not length.mean:
        raise calendar.fault("the time between stops, or their length, is 0; make both positive")
    return stops / interval


def _as_failures(stops: list[Stop]) -> dict[str, Any]:
    """One kind of stop, as frequent as all of them, with the mean and variance of their lengths."""
    rate = sum(rate for rate, _ in stops)
    mean, square = (sum(own * length.moment(order) for own, length in stops) / rate for order in (1, 2))
    repair = dist.Gamma(mean, max(square / mean**2 - 1, 0))
    return {"uptime": dist.Exponential(1 / rate - mean), "repair": repair, "clock": "calendar"}


def _batches(orders: list[Row], routes: Mapping[str, list[Row]]) -> dict[str, dict[str, int]]:
    """In lots. A family's least and greatest batch are the means over the visits to it."""
    visits = defaultdict(list)
    for order in orders:
        rate, pieces = order.time("RDIST", "REPEAT", "RUNITS").rate, order.number("PIECES")
        if not pieces or math.isinf(rate):
            raise order.fault("PIECES or REPEAT is 0; make both positive")
        for step in order.one_of("PART", routes):
            if step.text("PTPER") == "per_batch":
                sizes = step.number("BATCHMN") / pieces, step.number("BATCHMX") / pieces
                visits[step.text("STNFAM")].append((rate * order.number("LOTSPERRPT", 1), *sizes))
    batches = {}
    for family, rows in visits.items():
        flow = sum(row[0] for row in rows)
        least, most = (max(round(sum(row[0] * row[end] for row in rows) / flow), 1) for end in (1, 2))
        if most > 1:
            batches[family] = {"min": least, "max": most}
    return batches


def _steps(
    route: list[Row], pieces: float, tools: Mapping[str, Row], transport: Mapping[tuple[str, str], Row]
) -> Iterator[qnet.Step]:
    position = {step.text("STEP"): index for index, step in enumerate(route)}
    if route and route[0].number("STEPPERCENT", 100) < 100:
        raise route[0].fault("every lot starts at the first step; leave its StepPercent empty")
    location = None
    for index, step in enumerate(route):
        tool = step.one_of("STNFAM", tools)
        service, off_the_tool = _process(step, tool, pieces)
        move = transport.get((location or "", tool.text("STNFAMLOC")))
        location = tool.text("STNFAMLOC")
        travel = move.time("DDIST", "DTIME", "DUNITS", plus=off_the_tool) if move else off_the_tool or None
        rework = step.number("REWORK", 0) / 100
        ways = defaultdict(float, _next_performed(route, index + 1, 1 - rework))
        if rework:
            for name, share in _next_performed(route, step.one_of("RWKSTEP", position), rework):
                ways[name] += share
        yield qnet.Step(step.text("STNFAM"), service, dict(ways), step.text("STEP"), travel=travel)


def _process(step: Row, tool: Row, pieces: float) -> tuple[dist.Distribution, float]:
    """The time for which a lot holds the tool, and the rest of its process time.

    A cascading tool takes the next lot before this one is done. The rest is counted as travel.
    """
    handling = tool.minutes("LTIME", "LTUNITS") + tool.minutes("ULTIME", "ULTUNITS")
    count = step.one_of("PTPER", {"per_lot": 1, "per_batch": 1, "per_piece": pieces})
    whole = step.time("PDIST", "PTIME", "PTUNITS", count, handling)
    if between_pieces := step.minutes("PARTINTERVAL", "PARTINTUNITS"):
        last_piece = step.minutes("PTIME", "PTUNITS") - between_pieces
        return dist.Deterministic(pieces * between_pieces), max(last_piece + handling, 0)
    if between_lots := step.minutes("BATCHINTERVAL", "BATCHINTUNITS"):
        return dist.Deterministic(between_lots), max(whole.mean - between_lots, 0)
    return whole, 0


def _next_performed(route: list[Row], first: int, share: float) -> Iterator[tuple[str, float]]:
    """Where a share of the lots goes from a position on, as sampling skips some steps."""
    for index in range(first, len(route)):
        sampled = min(route[index].number("STEPPERCENT", 100) / 100, 1)
        if share * sampled:
            yield route[index].text("STEP"), share * sampled
        share *= 1 - sampled
        if not share:
            return
    yield "exit", share
