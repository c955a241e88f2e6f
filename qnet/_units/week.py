"""Days and hours as people write them: "Mon-Fri 6-22", "Sat 8:30-12", "daily 9am-5pm"."""

import re
from typing import NamedTuple

DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DAY, WEEK = 1440, 10_080  # in minutes

_SHORT = [name[:3].lower() for name in DAY_NAMES]
_GROUPS = {"daily": "mon-sun", "every day": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun"}
_WEEKDAY, _TIME = rf"({'|'.join(_SHORT)})[a-z]*", r"(\d\d?)(?::([0-5]\d))?(?: ?([ap])m)?"
_PART = re.compile(rf"(?:{_WEEKDAY}(?: ?- ?{_WEEKDAY})?)? ?(?:{_TIME} ?- ?{_TIME})?")


class Hours(NamedTuple):
    """In minutes. They may run past midnight."""

    opens: int = 0
    length: int = DAY
    is_doubtful: bool = False  # "9-5" runs to 05:00, but may have been meant to end at 17:00


class Part(NamedTuple):
    """What stands between two commas. Monday is day 0."""

    days: tuple[int, ...] | None
    hours: Hours | None


def parts(text: str) -> list[Part] | None:
    """None if the text cannot be read."""
    text = " ".join(text.lower().split()).replace("–", "-").replace(" to ", "-")
    for word, days in _GROUPS.items():
        text = text.replace(word, days)
    found = []
    for piece in re.split("[,;]", text):
        match = _PART.fullmatch(piece.strip())
        if not match or not match[0]:
            return None
        hours = _hours(match) if match[3] else None
        if match[3] and hours is None:
            return None
        found.append(Part(_days(match[1], match[2] or match[1]) if match[1] else None, hours))
    return found


def _days(first: str, last: str) -> tuple[int, ...]:
    start = _SHORT.index(first)
    return tuple((start + day) % 7 for day in range((_SHORT.index(last) - start) % 7 + 1))


def _hours(match: re.Match[str]) -> Hours | None:
    opens, closes = minute_of_day(*match.group(3, 4, 5)), minute_of_day(*match.group(6, 7, 8))
    if opens is None or closes is None:
        return None
    if match[8] == "p" and not match[5] and opens + DAY // 2 < closes:  # "1-5pm"
        return Hours(opens, closes - opens, is_doubtful=match[3][0] != "0")
    is_plain = match[8] or match[6][0] == "0" or (len(match[6]) == 2 and match[7])  # "5am", "05" or "11:00"
    is_doubtful = closes <= opens < 13 * 60 and not is_plain
    return Hours(opens, (closes - opens) % DAY or DAY, is_doubtful)


def minute_of_day(hour: str, minute: str | None, half: str | None) -> int | None:
    """`half` is "a" or "p" on a clock of twelve hours. None if there is no such hour."""
    if int(hour) > (12 if half else 24):
        return None
    return 60 * (int(hour) % 12 + 12 * (half == "p") if half else int(hour)) + int(minute or 0)
