"""From the times on a wall clock to UTC."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote
from qnet._types import Floats

_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+]\d)", re.IGNORECASE)


class Times(NamedTuple):
    columns: list[Floats]
    """Milliseconds since 1970 in UTC, or the numbers as given; NaN where a cell holds no time."""
    offsets: list[Floats] | None
    """What to add for the local time; None if there are no dates."""
    repeats: list[Floats] | None = None
    """A time in the hour that the clocks repeat is taken as its first passing; this gives the second."""


def zone_named(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(str(name))
    except (LookupError, ValueError, OSError):
        raise ShopError(f"unknown timezone {quote(name)}; give one such as Europe/Berlin or UTC") from None


def milliseconds(stamps: pd.Series) -> Floats:
    moments = stamps.to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(moments), np.nan, (moments.astype(np.int64) + 500) // 1000)


def in_utc(
    columns: Sequence[pd.Series], local: list[Floats], offsets: list[Floats], zone: ZoneInfo | None
) -> Times:
    """`offsets` are NaN where a cell names none. A column's name may say that it is in UTC."""
    says_utc = [bool(_SAYS_UTC.search(str(column.name))) for column in columns]
    has_zones = any((~np.isnan(times + offset)).any() for times, offset in zip(local, offsets, strict=True))
    if zone or has_zones or any("local" in str(column.name).lower() for column in columns):
        offsets = [
            np.nan_to_num(own) if is_utc else own for own, is_utc in zip(offsets, says_utc, strict=True)
        ]
        has_zones |= any(says_utc)
    bare = [np.isnan(offset) & ~np.isnan(times) for times, offset in zip(local, offsets, strict=True)]
    if zone is None:
        for column, lacks in zip(columns, bare, strict=True):
            if has_zones and lacks.any():
                cause = f"{quote(str(column.iloc[lacks.argmax()]))} has no time zone, but other times have"
                raise ShopError(
                    f"{cause}; name its zone with --timezone", line=int(column.index[lacks.argmax()])
                )
        offsets = [np.nan_to_num(offset) for offset in offsets]
        return Times([times - offset for times, offset in zip(local, offsets, strict=True)], offsets)
    universal: list[Floats] = []
    shifts: list[Floats] = []
    repeats: list[Floats] = []
    for times, offset, lacks in zip(local, offsets, bare, strict=True):
        utc, repeat = times - offset, np.zeros(len(times))
        passings = [_passing(times[lacks], zone, is_summer) for is_summer in (True, False)]
        utc[lacks], repeat[lacks] = np.minimum(*passings), np.abs(passings[1] - passings[0])
        here = pd.to_datetime(pd.Series(utc), unit="ms", utc=True).dt.tz_convert(zone).dt.tz_localize(None)
        universal.append(utc)
        shifts.append(np.nan_to_num(milliseconds(here) - utc))
        repeats.append(repeat)
    return Times(universal, shifts, repeats)


def _passing(local: Floats, zone: ZoneInfo, is_summer: bool) -> Floats:
    stamps = pd.Series(local.astype("datetime64[ms]")).dt.tz_localize(
        zone, ambiguous=np.full(len(local), is_summer), nonexistent="shift_forward"
    )
    return milliseconds(stamps.dt.tz_convert(None))
