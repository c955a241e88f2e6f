"""Building plain data from a parser's events, with line numbers and within limits."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from qnet._errors import Place, ShopError, quote

MOST_DEPTH = 32
MOST_VALUES = 2_000_000  # counting each alias as all that it stands for

MERGE = object()  # YAML's `<<` key
_NO_KEY = object()


@dataclass(frozen=True)
class Document:
    data: Any
    lines: dict[Place, int]

    def line(self, place: Place) -> int | None:
        """The line of a place, or of the nearest part of the file that holds it."""
        line: int | None = self.lines.get(())
        found: Place = ()
        for key in place:
            # Errors name the format's keys in lower case, however the file spells them.
            spelt = (*found, key)
            if spelt not in self.lines:
                siblings = (p for p in self.lines if len(p) == len(spelt) and p[:-1] == found)
                spelt = next((p for p in siblings if str(p[-1]).strip().lower() == str(key).lower()), spelt)
            if spelt not in self.lines:
                break
            found, line = spelt, self.lines[spelt]
        return line


@dataclass
class _Open:
    container: Any
    place: Place
    values_before: int
    key: Any = _NO_KEY
    height: int = 1
    merged: list[dict[Any, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Built:
    """A finished value, with what it would cost to repeat it."""

    value: Any
    size: int = 1
    height: int = 0


def too_deep(line: int | None) -> ShopError:
    return ShopError(f"the file is nested deeper than the limit of {MOST_DEPTH} levels", line=line)


# Slips of people who type or paste a file, by what they leave on the faulty line or just before it.
_SLIPS = {
    r"^```": "remove the ``` lines, which belong to Markdown",
    "\xa0": "replace the no-break space with a plain one",
    "[\u201c\u201d]": "replace the curly quotes with straight ones",
}
YAML_SLIPS = _SLIPS | {r"^ *\t": "indent with spaces, not tabs"}
JSON_SLIPS = _SLIPS | {r"^\s*(//|#|/\*)": "JSON has no comments", r",\s*[]}]": "remove the last comma"}


def syntax_error(cause: str, text: str, line: int, slips: dict[str, str]) -> ShopError:
    nearby = "\n".join(text.split("\n")[max(line - 2, 0) : line + 1])
    fix = next((fix for slip, fix in slips.items() if re.search(slip, nearby, re.MULTILINE)), None)
    if not text.strip():
        cause = "the file is empty"
    return ShopError(f"{cause}; {fix}" if fix else cause, line=line)


class TreeBuilder:
    def __init__(self) -> None:
        self._root: list[Any] = []
        self._open: list[_Open] = []
        self._lines: dict[Place, int] = {}
        self._values = 0

    def document(self) -> Document:
        return Document(self._root[0] if self._root else None, self._lines)

    @property
    def wants_key(self) -> bool:
        return bool(self._open) and self._open[-1].key is _NO_KEY and type(self._open[-1].container) is dict

    @property
    def place(self) -> Place:
        """Where the next value goes."""
        if not self._open:
            return ()
        parent = self._open[-1]
        return (*parent.place, len(parent.container) if parent.key is _NO_KEY else parent.key)

    def key(self, key: Hashable, line: int) -> None:
        parent = self._open[-1]
        place = (*parent.place, key)
        if place in self._lines:
            name = "<<" if key is MERGE else key
            cause = f"duplicate key {quote(name)}, first given on line {self._lines[place]}; keep one"
            raise ShopError(cause, parent.place, line=line)
        parent.key, self._lines[place] = key, line

    def begin(self, container: Any, line: int) -> None:
        self._admit(Built(container, height=1), line)
        self._open.append(_Open(container, self.place, self._values - 1))

    def end(self, line: int) -> Built:
        done = self._open.pop()
        for inherited in done.merged:
            done.container.update({key: inherited[key] for key in inherited if key not in done.container})
        built = Built(done.container, self._values - done.values_before, done.height)
        self._attach(built, line)
        return built

    def add(self, built: Built, line: int) -> None:
        self._admit(built, line)
        self._attach(built, line)

    def _admit(self, built: Built, line: int) -> None:
        if self.wants_key:
            raise ShopError("a key must be a name, not a list, a mapping or an alias", line=line)
        if len(self._open) + built.height > MOST_DEPTH:
            raise too_deep(line)
        self._values += built.size
        if self._values > MOST_VALUES:
            cause = f"the file holds more than the limit of {MOST_VALUES:,} values, with its aliases expanded"
            raise ShopError(cause, line=line)
        self._lines.setdefault(self.place, line)

    def _attach(self, built: Built, line: int) -> None:
        if not self._open:
            self._root.append(built.value)
            return
        parent = self._open[-1]
        parent.height = max(parent.height, built.height + 1)
        if parent.key is _NO_KEY:
            parent.container.append(built.value)
        elif parent.key is MERGE:
            parent.merged = built.value if isinstance(built.value, list) else [built.value]
            if not all(isinstance(inherited, dict) for inherited in parent.merged):
                raise ShopError("<< takes a mapping or a list of mappings", line=line)
        else:
            parent.container[parent.key] = built.value
        parent.key = _NO_KEY
