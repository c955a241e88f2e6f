"""The dates in a shop: its start, and the days on which a calendar is closed."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any

from qnet import _checks
from qnet._errors import ShopError, quote
from qnet._shop.settings import Kind
from qnet._units import SECONDS, time_named
from qnet._units.week import DAY, DAY_NAMES, minute_of_day

Span = tuple[date, date]  # the first day and the last

_MONTHS = "january february march april may june july august september october november december"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})\.?", r"(?P<year>\d{4})"
_CLOCK = (
    r"(?:(?:t|,? | at )(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?)?"
    r"(?: ?(?P<half>[ap])m)?(?:(?<=:\d\d)|(?<=\d{3})|(?<=\.\d)|(?<=\.\d\d)|(?<=m))"
    r"(?: ?(?:z|utc|[-+]\d\d(?::?\d\d)?))?)?"
)
# 03/02/2026 is not among them, as it is in March to some and in February to others.
_SPELLINGS = [
    rf"(?:(?P<weekday>mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}{_CLOCK}"
    for day in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",
        rf"{_DAY}[- ]{_MONTH}[- ]{_YEAR}",
        rf"{_MONTH} {_DAY},? {_YEAR}",
    )
]
_THROUGH = r" (?:to|-) | ?(?:\.\.|–) ?|(?<=-\d\d)/"


def read_moment(given: Any, key: str) -> datetime:
    """As the clock on the wall shows it: a time zone is dropped."""
    text = " ".join(str(given)[:200].lower().split())  # which also spells Python's, NumPy's and pandas' dates
    match = next(filter(None, (re.fullmatch(spelling, text) for spelling in _SPELLINGS)), None)
    if re.match(r"\d\d?[-/]\d\d?[-/]\d", text):
        raise ShopError(
            f"{key} is {quote(given)}, in which the day or the month may come first; write it as 2026-03-31"
        )
    if match is None:
        raise ShopError(f'{key} must be a date such as 2026-03-02 or "2026-03-02 06:00", not {quote(given)}')
    months = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(match["month"])]
    minute = minute_of_day(match["hour"] or "0", match["minute"], match["half"])
    try:
        day = datetime(int(match["year"]), months[0] if months else int(match["month"]), int(match["day"]))
    except ValueError:
        raise ShopError(f"{key} is {quote(given)}, but there is no such day; correct it") from None
    if minute is None or minute >= DAY:
        raise ShopError(f"{key} is {quote(given)}, but there is no such time of day; correct it")
    if match["weekday"] and not DAY_NAMES[day.weekday()].lower().startswith(match["weekday"]):
        raise ShopError(f"{key} is {quote(given)}, but that day is a {DAY_NAMES[day.weekday()]}; correct it")
    return day + timedelta(minutes=minute, seconds=min(float(match["second"] or 0), 59.999999))


def _moment_text(moment: datetime) -> str:
    text = moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")
    return text.removesuffix(" 00:00")


def read_span(given: Any) -> Span:
    """A day, "first to last", [first, last] or {from: first, to: last}."""
    if isinstance(given, Mapping):
        ends = [_checks.settings(given, "a span", ["from", "to"]).get(key) for key in ("from", "to")]
    else:
        ends = list(given) if isinstance(given, list | tuple) else re.split(_THROUGH, str(given)[:200])
    if len(ends) not in (1, 2):
        raise ShopError(f'a span of closed days reads "2026-12-24 to 2027-01-01", not {quote(given)}')
    first, last = (read_moment(end, "a closed day") for end in (ends[0], ends[-1]))
    if first.time() != datetime.min.time() or last.time() != datetime.min.time():
        raise ShopError(f"closed takes whole days, not {quote(given)}; remove the time of day")
    if last < first:
        raise ShopError(f"the span {quote(given)} ends before it begins; put the earlier day first")
    return first.date(), last.date()


def span_text(span: Span) -> str:
    return " to ".join(dict.fromkeys(day.isoformat() for day in span))


def unit_seconds(time_unit: str, wanted_by: str) -> float:
    """The length of the shop's unit, for something that cannot do without it."""
    if seconds := SECONDS.get(time_named(time_unit) or ""):
        return seconds
    lack = f"the time_unit {quote(time_unit)} has no known length" if time_unit else "the shop has none"
    raise ShopError(f"{wanted_by} needs a time_unit, but {lack}; give one such as time_unit: hours")


MOMENT = Kind({"type": "string"}, read_moment, _moment_text)
