"""From the rows of a route sheet to the data of a shop file, with the line of each part."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qnet._errors import Place, ShopError, quote, warn
from qnet._formats.sheets.columns import SPREADS
from qnet._formats.sheets.entries import read_entries
from qnet._formats.sheets.work import Rows, heed_lots, heed_rates
from qnet._formats.tree import Document
from qnet._tables.table import Reading, Table, some_lines

_MOVE = re.compile(r"\s*(.{1,200}?)\s*[:=]\s*(\d+(?:[.,]\d+)?(?:[eE]-\d+)?|\.\d+)\s*(%?)\s*(?:[,;]|$)")
_STEP_NUMBER = re.compile(r"\d{1,9}([.,]\d+)?")
_SHORT_NAMES = {"exp": "exponential", "constant": "deterministic", "fixed": "deterministic"}


def read(path: Path, reading: Reading, decimal: str | None) -> Document:
    entries = read_entries(path, reading, decimal)
    warnings = entries.warnings + heed_rates(entries.table, entries.rows, entries.counts)
    by_job: dict[str, Rows] = {}
    by_station: dict[str, Rows] = {}
    job = None if any("job" in row for row in entries.rows.values()) else "job"
    for line, row in entries.rows.items():
        job = row.get("job", job)  # a blank cell continues the job above
        for role in ("job", "station", "mean"):
            if (row | {"job": job}).get(role) is None:
                raise ShopError(
                    f"the {role.replace('mean', 'mean time')} is missing; fill it in, or remove the row",
                    line=line,
                )
        by_job.setdefault(str(job), {})[line] = row
        by_station.setdefault(row["station"], {})[line] = row
    data: dict[str, Any] = {"time_unit": entries.time_unit, "stations": {}, "jobs": {}, "arrivals": {}}
    lines: dict[Place, int] = dict.fromkeys([(), ("stations",), ("jobs",), ("arrivals",)], min(entries.rows))
    for name, rows in by_station.items():
        lines["stations", name], servers = _stated_once(rows, "servers", f"station {quote(name)}")
        data["stations"][name] = {"servers": 1 if servers is None else servers}
    for name, rows in by_job.items():
        warnings += heed_lots(entries.table, rows, entries.counts)
        rows = _in_order(rows)
        data["jobs"][name] = {"route": _route(rows)}
        lines["jobs", name] = lines["jobs", name, "route"] = min(rows)
        lines |= {("jobs", name, "route", index): line for index, line in enumerate(rows)}
        lines["arrivals", name], interarrival = _interarrival(name, rows)
        if interarrival:
            data["arrivals"][name] = {"interarrival": interarrival, "job": name}
    if not data["arrivals"]:
        raise ShopError("every demand is 0, so no job arrives", line=min(entries.rows))
    warnings += _assumed_laws(entries.table, by_job)
    warn(*(f"{path}: {warning}" for warning in dict.fromkeys(warnings)))
    return Document(data, lines)


def _assumed_laws(table: Table, by_job: dict[str, Rows]) -> Iterator[str]:
    """Where a blank cell, or a missing column, leaves the distribution to a default."""

    def blank(role: str, lines: list[int], effect: str) -> Iterator[str]:
        if lines:
            where = some_lines(sorted(lines))
            yield f"{quote(table.title(role))} is blank on line {where}, so {effect}; fill it in"

    timed = {line: row for rows in by_job.values() for line, row in rows.items() if row["mean"]}
    unnamed = [line for line, row in timed.items() if "dist" not in row]
    bare = [line for line in unnamed if not any(role in timed[line] for role in SPREADS)]
    if measures := table.having(*SPREADS, "dist"):
        yield from blank(measures[0], bare, "the time there is exponential, with an scv of 1")
    else:
        yield "no column gives the variability (scv, cv or sd), so all times are exponential"
    if len(unnamed) < len(timed):
        varying = [line for line in unnamed if any(timed[line].get(role) for role in SPREADS)]
        yield from blank("dist", varying, "the time there is gamma")
    if "arrival_scv" in table:
        unstated = [
            min(rows)
            for rows in by_job.values()
            if not any("arrival_scv" in row or row.get("demand") == 0 for row in rows.values())
        ]
        yield from blank("arrival_scv", unstated, "that job's arrivals are Poisson")


def _stated_once(rows: Rows, role: str, owner: str) -> tuple[int, Any]:
    """A value may stand on any of its owner's rows, or on all."""
    stated = [(line, row[role]) for line, row in rows.items() if role in row]
    for line, value in stated[1:]:
        if value != stated[0][1]:
            first = f"{quote(stated[0][1])} on line {stated[0][0]}"
            raise ShopError(f"{owner} has {role} {quote(value)} here, but {first}; keep one", line=line)
    return stated[0] if stated else (min(rows), None)


def _is_numbered(rows: Rows) -> bool:
    return all(_STEP_NUMBER.fullmatch(row.get("step", "")) for row in rows.values())


def _in_order(rows: Rows) -> Rows:
    if not _is_numbered(rows):
        return rows
    by_number: dict[float, int] = {}
    for line, row in rows.items():
        first = by_number.setdefault(float(row["step"].replace(",", ".")), line)
        if first != line:
            raise ShopError(f"this job has step {row['step']} on line {first} too; keep one", line=line)
    return {by_number[number]: rows[by_number[number]] for number in sorted(by_number)}


def _route(rows: Rows) -> list[dict[str, Any]]:
    """A step's number or name counts as a name only where `next` needs it, or where it is unique."""
    uses = Counter(row.get("step") for row in rows.values())
    labels = {row["station"].casefold(): row["station"] for row in rows.values()}
    labels |= {step.casefold(): step for step in uses if step}
    moves = {line: _moves(row["next"], labels) for line, row in rows.items() if "next" in row}
    targets = {target for shares in moves.values() for target in shares}
    is_numbered, route = _is_numbered(rows), []
    for line, row in rows.items():
        step, name = {"station": row["station"], "service": _service(row, line)}, row.get("step")
        answers_to_station = (
            row["station"] in targets
            and row["station"] not in uses
            and all(other["station"] != row["station"] or "step" in other for other in rows.values())
        )
        if name in targets or (name and uses[name] == 1 and not is_numbered and not answers_to_station):
            step["step"] = name
        route.append(step | {"next": moves.get(line)})
    return route


def _moves(cell: str, spelt: dict[str, str]) -> dict[str, float]:
    """A step's name, or "rework: 0.1, exit: 90%"."""
    text = cell.strip("{} ")
    shares: dict[str, float] = {}
    position = 0
    while cell.casefold() not in spelt and (move := _MOVE.match(text, position)):
        name, share = spelt.get(move[1].casefold(), move[1]), float(move[2].replace(",", "."))
        shares[name], position = shares.get(name, 0) + (share / 100 if move[3] else share), move.end()
    return shares if position == len(text) else {spelt.get(cell.casefold(), cell): 1.0}


def _service(row: dict[str, Any], line: int) -> dict[str, Any]:
    mean, stated = row["mean"], [role for role in SPREADS if role in row]
    if mean == 0:
        return {"dist": "deterministic", "mean": 0}
    ratios = {"scv": row.get("scv", 0), "cv": row.get("cv", 0), "sd": row.get("sd", 0) / mean}
    ratios["variance"] = row.get("variance", 0) / mean / mean
    scvs = [ratios[role] * (ratios[role] if role in ("cv", "sd") else 1) for role in stated]
    if scvs and max(scvs) - min(scvs) > 0.05 * max(scvs):  # room for rounding
        raise ShopError(f"{' and '.join(stated)} disagree; keep one", line=line)
    scv = float(f"{scvs[0]:.12g}") if scvs else None
    if "dist" not in row:
        return _law("mean", mean, scv)
    family = re.sub("[- ]", "", row["dist"].lower())
    return {"dist": _SHORT_NAMES.get(family, family), "mean": mean} | ({} if scv is None else {"scv": scv})


def _law(key: str, value: float, scv: float | None) -> dict[str, Any]:
    if scv in (None, 0, 1):
        return {"dist": "deterministic" if scv == 0 else "exponential", key: value}
    return {"dist": "gamma", key: value, "scv": scv}


def _interarrival(job: str, rows: Rows) -> tuple[int, dict[str, Any] | None]:
    owner = f"job {quote(job)}"
    (line, demand), (gap_line, gap) = (_stated_once(rows, role, owner) for role in ("demand", "interarrival"))
    if demand is None and gap is None:
        raise ShopError(f"{owner} has no demand; give it on one of its rows, or 0 if none arrive", line=line)
    if demand is not None and gap is not None and abs(demand * gap - 1) > 0.01:
        raise ShopError(f"{owner} has a demand and an interarrival time that disagree; keep one", line=line)
    scv = _stated_once(rows, "arrival_scv", owner)[1]
    if demand is None:
        return gap_line, _law("mean", gap, scv)
    return line, _law("rate", demand, scv) if demand else None
