"""The other machines that can do a step: named in a column, or on rows of their own."""

import re
from typing import Any

from qnet._errors import ShopError, listing, quote
from qnet._formats.sheets.work import Rows, stretch
from qnet._tables.headers import folded
from qnet._tables.table import Table, some_lines

_YES, _NO = ("yes", "y", "x", "true"), ("no", "n", "false", "0")
_STEP_NUMBER = re.compile(r"\d{1,9}([.,]\d+)?")


def heed_alternatives(table: Table, rows: Rows) -> list[str]:
    """Gives a row the `others` that it names, or marks it `is_other` if it is one itself."""
    known = {row["station"].casefold(): row["station"] for row in rows.values() if "station" in row}
    spelt, cells = dict(known), {row["alternative"] for row in rows.values() if "alternative" in row}
    is_of_machines = cells and re.search("machine|station|cent|resource", folded(table.title("alternative")))
    if not is_of_machines and any(cell.isdecimal() and cell not in (*known, "0") for cell in cells):
        return [f"{quote(table.title('alternative'))} holds numbers that are no machines, and was not read"]
    for line, row in rows.items():
        cell = row.get("alternative", "no")
        word = None if cell.casefold() in known else cell.casefold()
        if word in _YES:
            row["is_other"] = True
        elif word not in _NO and "alternative" in row:
            parts = [part.strip() for part in re.split(r"(?i)[;,|]| or ", cell)] if word else [cell]
            names = (name for part in parts for name in _apart(part, known) if name)
            others = dict.fromkeys(spelt.setdefault(name.casefold(), name) for name in names)
            row["others"] = [name for name in others if name != row.get("station")]
        if row.get("alternative_mean") and "alternative" not in row:
            raise table.fault("alternative_mean", line, "this row names no other machine; add one")
    if new := [name for key, name in spelt.items() if key not in known]:
        return [
            f"{quote(table.title('alternative'))} names {listing(new)}, with no row and so with 1 server each"
        ]
    return []


def _apart(text: str, known: dict[str, str]) -> list[str]:
    return [text] if text.casefold() in known else [part.strip() for part in text.split("/")]


def is_numbered(rows: Rows) -> bool:
    return all(_STEP_NUMBER.fullmatch(row.get("step", "")) for row in rows.values() if "is_other" not in row)


def steps_in_order(rows: Rows) -> tuple[list[Rows], list[str]]:
    """One job's steps, each with a row for each of the machines that have one."""
    steps: dict[float, Rows] = {}
    numbered, number, repeated = is_numbered(rows), None, []
    for line, row in rows.items():
        if numbered and _STEP_NUMBER.fullmatch(row.get("step", "")):
            number = float(row["step"].replace(",", "."))
        elif "is_other" not in row:
            number = line
        if number is None:
            raise ShopError("this row is an alternative, but no step of its job stands above it", line=line)
        step = steps.setdefault(number, {})
        for first in (at for at, other in step.items() if other["station"] == row["station"]):
            what = f"step {row['step']}" if "step" in row else f"this step at {quote(row['station'])}"
            raise ShopError(f"this job has {what} on line {first} too; keep one", line=line)
        repeated += [line] * bool(step and not any("is_other" in one for one in (row, *step.values())))
        step[line] = row
    warnings = [
        f"line {some_lines(repeated)} repeats a step's number, and is taken as another machine that can do "
        'that step; to say so, write "yes" in a column "alternative"'
    ]
    return [steps[number] for number in sorted(steps)], warnings * bool(repeated)


def machines_of(step: Rows) -> list[tuple[int, dict[str, Any]]]:
    """A row for each machine, the preferred one first. One that is only named takes after its row."""
    machines: dict[str, tuple[int, dict[str, Any]]] = {}
    for line, row in sorted(step.items(), key=lambda item: "is_other" in item[1]):
        machines[row["station"]] = line, row
    for line, row in step.items():
        for station in row.get("others", ()):
            other = row | {"station": station}
            stretch(other, row["alternative_mean" if "alternative_mean" in row else "mean"])
            machines.setdefault(station, (line, other))
    return list(machines.values())
