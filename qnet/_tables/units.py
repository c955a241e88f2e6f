"""Units of time, as they are written in the names of columns."""

import re

from qnet._errors import ShopError, unknown

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
SECONDS |= {"months": 2_629_800, "years": 31_557_600}  # on average
_SHORT = {
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs hourly",
    "days": "d daily",
    "weeks": "wk wks weekly",
    "months": "mo monthly",
    "years": "yr yrs yearly annual",
}
_WORDS = {word: unit for unit, short in _SHORT.items() for word in (unit, unit[:-1], *short.split())}
_UNIT = rf"(?:(?<![a-z])(?:in|per)[ _])?(?<![a-z])({'|'.join(_WORDS)})(?![a-z])"


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def unit_in(name: str) -> str | None:
    found = re.findall(_UNIT, _spaced(name))
    return _WORDS[found[-1]] if found else None


def without_unit(name: str) -> str:
    return re.sub(_UNIT, "", _spaced(name))


def known_unit(name: str) -> str:
    word = str(name).strip().lower()
    if word not in _WORDS:
        raise ShopError(unknown("unknown time unit", name, SECONDS))
    return _WORDS[word]
