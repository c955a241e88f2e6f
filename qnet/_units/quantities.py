"""Numbers that carry their unit: "20 min", "1h 30min", "12/h", "10%"."""

import math
import re
from functools import lru_cache

from qnet._errors import ShopError, quote, unknown
from qnet._units import words
from qnet._units.titles import Unit, normalised, singular, unit_of
from qnet._units.words import SECONDS

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(r"([-+]?[.,]?\d(?:[\d.,'’]|\s(?=\d{3}))*(?:[eE][-+]?\d+)?)\s*([^\d\s.,:].*)")
_TERM = re.compile(rf"({_NUMBER}) ?([^\W\d_]+)\.?(?:,? and |[,:]? ?)")
_CLOCK = re.compile(r"(?:(\d+)[. ])?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_ISO = re.compile("p(?:{0}w)?(?:{0}d)?(?:t(?:{0}h)?(?:{0}m)?(?:{0}s)?)?".format(f"({_NUMBER})"))
_THOUSANDS_OR_DECIMALS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)")


def split_cell(text: str) -> tuple[str, Unit] | None:
    """The number in "12 pcs/hr" or "50%", as it is written, and its unit. None if it has no known unit."""
    match = _QUANTITY.fullmatch(text.strip()[:200])
    if not match or re.search(
        r"\d", re.sub(r"(/|per |every ) ?[0.,]*[1-9][\d.,]*|\^?-1$|\^?2$", "", match[2])
    ):
        return None
    unit = unit_of("(" + re.sub(r"(?i)^std\b", "h", match[2]) + ")")
    is_known = (unit.period and not unit.unknown_per) or (
        (unit.time or unit.is_percent or unit.counts) and not unit.unknown
    )
    return (match[1], unit) if is_known and not unit.is_money else None


@lru_cache(maxsize=256)
def time_named(name: str) -> str | None:
    """Gives "hours" for "h", "Hour" or "Stunden"; None if the name is not that of one unit of time."""
    word = normalised(str(name)).removesuffix(".")
    return words.TIMES.get(word) or words.EXPECTED_TIMES.get(word) or ("hours" if word == "std" else None)


def known_unit(name: str) -> str:
    unit = time_named(name)
    if unit is None or unit not in SECONDS:
        raise ShopError(unknown("unknown time unit", name, SECONDS))
    return unit


def ratio(unit: str, time_unit: str) -> float:
    """How many of `time_unit` make one `unit`."""
    own, wanted = (time_named(name.removeprefix("working ")) or name for name in (unit, time_unit))
    if singular(own) == singular(wanted):
        return 1.0
    for name in (own, wanted):
        if name not in SECONDS:
            what = "a shift" if name == "shifts" else quote(name)
            raise ShopError(f"{what} has no known length, so {own} cannot be converted to {wanted}")
    if time_unit.startswith("working ") and max(SECONDS[own], SECONDS[wanted]) >= SECONDS["days"]:
        raise ShopError(f"a working day has no known length, so {own} cannot be converted to {time_unit}")
    return SECONDS[own] / SECONDS[wanted]


def rounded(value: float) -> float:
    """To as many digits as a spreadsheet keeps, which drops the error of a conversion."""
    return float(f"{value:.15g}")


def seconds_in(text: str, clock: str | None = None) -> float:
    """A length such as "1h 30min", "1:30:00", "0 days 01:30:00" or "PT90M", or else NaN.

    "1:30" could be hours or minutes, and is read only if `clock` says which.
    """
    return sum(number * SECONDS.get(unit, math.nan) for number, unit in _terms(text, clock) or [(1, "")])


def _terms(text: str, clock: str | None = None) -> list[tuple[float, str]]:
    text = text.strip().lower() if text.isascii() else normalised(text)
    if len(text) > 200 or (":" not in text and _THOUSANDS_OR_DECIMALS.search(text)):
        return []
    if iso := _ISO.fullmatch(text):
        parts = zip(iso.groups(), ("weeks", "days", "hours", "minutes", "seconds"), strict=True)
        return [(_float(number), unit) for number, unit in parts if number]
    terms, position = [], 0
    while (term := _TERM.match(text, position)) and (unit := time_named(term[2])):
        terms.append((_float(term[1]), unit))
        position = term.end()
    rest = text[position:]
    if len(terms) == 1 and terms[0][1] == "hours" and re.fullmatch(r"[0-5]\d", rest):  # "1h30"
        return [*terms, (int(rest), "minutes")]
    if parts_of := _CLOCK.fullmatch(rest):
        days, first, second, third, fraction = parts_of.groups("")
        if third and not (clock == "minutes" and int(first)):  # a spreadsheet makes 1:30:00 of 1:30
            seconds = int(first) * 3600 + int(second) * 60 + _float(third + fraction)
            return [*terms, *[(float(days or 0), "days")] * bool(days), (seconds, "seconds")]
        if not third and not days and clock:
            return [*terms, (int(first) + _float(second + fraction) / 60, clock)]
    return [] if rest else terms


def _float(number: str) -> float:
    return float(number.replace(",", "."))


def duration(text: str, time_unit: str, key: str = "the time") -> float:
    """A time such as "20 min", "1.5 h", "2 d" or "1h 30min", in `time_unit`. A bare number is in it already.

    >>> duration("1h 30min", "minutes")
    90.0
    """
    terms = [(float(text), "")] if _is_bare(text) else _terms(text)
    if not terms:
        raise _misread(text, key, 'a time such as 1.5, "20 min" or "1h 30min"')
    return _finite(sum(number * _ratio_for(text, key, unit, time_unit) for number, unit in terms), text, key)


def rate(text: str, time_unit: str, key: str = "the rate") -> float:
    """A rate such as "12/h", "12 per hour" or "40 pcs per 8 h", per `time_unit`. A bare number is kept.

    >>> rate("12/h", "minutes")
    0.2
    """
    if _is_bare(text):
        return _finite(float(text), text, key)
    number, unit = split_cell(text) or ("", Unit())
    if not unit.period or unit.time or unit.is_percent or unit.is_squared or not _is_clear(number):
        raise _misread(text, key, 'a rate such as 0.2, "12/h" or "12 per hour"')
    return _finite(_float(number) * unit.factor / _ratio_for(text, key, unit.period, time_unit), text, key)


def fraction(text: str, key: str = "the probability") -> float:
    """A share such as "10%" or "0.1". Whether it may be above 1 is for the caller to say.

    >>> fraction("10%")
    0.1
    """
    if _is_bare(text):
        return _finite(float(text), text, key)
    number, unit = split_cell(text) or ("", Unit())
    if unit != Unit(factor=0.01, is_percent=True) or not _is_clear(number):
        raise _misread(text, key, 'a share such as 0.1 or "10%"')
    return _finite(_float(number) / 100, text, key)


def _finite(value: float, text: str, key: str) -> float:
    if not math.isfinite(value):
        raise ShopError(f"{key} must be finite, not {quote(text)}", (key,))
    return value if _is_bare(text) else rounded(value)


def _is_clear(number: str) -> bool:
    return bool(re.fullmatch(_NUMBER, number.lower())) and not _THOUSANDS_OR_DECIMALS.search(number)


def _is_bare(text: str) -> bool:
    return "," not in text and _is_clear(text.strip())


def _misread(text: str, key: str, wanted: str) -> ShopError:
    if text.lstrip().startswith("-"):
        return ShopError(f"{key} must not be negative, but is {quote(text)}", (key,))
    hint = "; write decimals with a point and no commas" * bool(_THOUSANDS_OR_DECIMALS.search(text))
    return ShopError(f"{key} must be {wanted}, not {quote(text)}{hint}", (key,))


def _ratio_for(text: str, key: str, unit: str, time_unit: str) -> float:
    if unit and not time_unit:
        cause = f"{key} is {quote(text)}, but the shop has no time_unit; give one, such as time_unit: hours"
        raise ShopError(cause, (key,))
    try:
        return ratio(unit, time_unit) if unit else 1.0
    except ShopError as error:
        raise ShopError(f"{key} is {quote(text)}: {error.cause}; give a number instead", (key,)) from None
