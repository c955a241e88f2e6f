"""Recognising columns by their usual names, and finding the header among titles."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qnet._errors import ShopError, quote, unknown
from qnet._tables.table import HEADER_WITHIN, Row, is_blank
from qnet._units import split_title

_REMARK = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\W*$")


def folded(name: object) -> str:
    """A column's name without its letter case, accents, spaces and punctuation."""
    text = unicodedata.normalize("NFKD", str(name)[:200]).casefold().replace("#", "no")
    return "".join(character for character in text if character.isalnum())


@dataclass(frozen=True)
class Vocabulary:
    usual: Mapping[str, str]
    """For each role, its usual names with commas between, the likeliest first."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The column that the modeler chose for a role, by name or by position from 1; "" for none."""
    times: Sequence[str] = ()
    """The roles that may come back as numbers or dates and not as text, if pandas can parse them."""
    suits: Callable[[str, str], bool] = lambda role, title: True
    """Whether a column that has one of a role's usual names can have that role."""
    takes_all: bool = False
    """Whether to read every column, with its position for a role. The names then only find the header."""

    @cached_property
    def _wanted(self) -> set[str]:
        usual = {folded(name) for names in self.usual.values() for name in names.split(",")}
        return usual | {folded(name) for name in self.given.values() if not str(name).isdecimal()}

    def score(self, cells: Sequence[Any]) -> int:
        known = ([name for name in _spellings(cell) if name in self._wanted] for cell in cells)
        return len({names[0] for names in known if names})

    def match(self, header: Sequence[str], line: int | None) -> dict[str, int]:
        if self.takes_all:
            return {str(index): index for index in range(len(header))}
        found = {role: position(header, name, line) for role, name in self.given.items() if name != ""}
        spellings = [_spellings(name) for name in header]
        for role, names in self.usual.items():
            for name in [] if role in self.given else map(folded, names.split(",")):
                distances = {
                    i: known.index(name)
                    for i, known in enumerate(spellings)
                    if name in known and i not in found.values() and self.suits(role, header[i])
                }
                fitting = [i for i in distances if distances[i] == min(distances.values())]
                if len(fitting) > 1:
                    first, second = (f"{i + 1} ({quote(header[i])})" for i in fitting[:2])
                    raise ShopError(f"columns {first} and {second} have the same name; rename one", line=line)
                if fitting:
                    found[role] = fitting[0]
                    break
        return found

    def find_header(self, rows: Sequence[Row]) -> tuple[tuple[int, int], int]:
        """How good the best header among these rows is, and its position."""
        top = rows[:HEADER_WITHIN]
        widths = [sum(not is_blank(cell) for cell in cells) for _, cells in top]
        if not any(widths):
            return (0, 0), 0
        scores = [self.score(cells) for _, cells in top]
        if max(scores) > 1:
            best = scores.index(max(scores))
        else:  # unknown names: the first row that is as wide as most
            usual = sorted(filter(None, widths))[sum(map(bool, widths)) // 2]
            best = next(index for index, width in enumerate(widths) if width >= usual)
        return (scores[best], widths[best]), best


def _spellings(cell: Any) -> list[str]:
    """As it stands, and then without a remark or a unit, as in "Mean time (min)" and "demand_per_week"."""
    if not isinstance(cell, str) or not folded(cell):
        return []
    if cell.lstrip()[0].isdigit():
        return [folded(cell)]
    name, unit = split_title(cell.replace("#", " no "))
    spellings = [cell, _REMARK.sub("", cell[:200]), name]
    if unit.time and folded(cell) != "min":  # "Run hours" is a run time, and "hrs per 100" are hours
        spellings.append(f"{name} time" if name else unit.time)
    return [folded(spelling) or "?" for spelling in spellings]


def position(header: Sequence[str], wanted: Any, line: int | None = None, kind: str = "column") -> int:
    for key in (lambda name: str(name).strip(), lambda name: str(name).strip().casefold(), folded):
        fitting = [index for index, name in enumerate(header) if key(name) == key(wanted)]
        if len(fitting) > 1:
            raise ShopError(f"two {kind}s are called {quote(wanted)}; give a position, from 1", line=line)
        if fitting:
            return fitting[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    raise ShopError(unknown(f"no {kind}", wanted, filter(None, header)), line=line)


def as_header(cells: Sequence[Any]) -> list[str]:
    return ["" if is_blank(cell) else " ".join(str(cell).split()) for cell in cells]
