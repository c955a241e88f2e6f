"""The one reader of units: in the names of columns, in cells and in shop files.

It is not pint, which reads physics and not a shop's shorthand. Pint 0.25 takes "pcs/hr" for parsecs an hour,
"units/hr" for micronits, "2 H" for henries, "1,5 h" for 15 hours and "1h 30min" for 30 hour-minutes, all
without complaint. It knows neither "shift" nor "min2", and takes 0.4 s to load. What it does read ("hours per
100", "ms", "%" and "min²") is the small part of the work, and it cannot tell a column's name from its unit.
"""

from qnet._units.context import as_rate, as_share, as_time, each, has_unit, in_unit
from qnet._units.quantities import (
    duration,
    fraction,
    known_unit,
    rate,
    ratio,
    rounded,
    seconds_in,
    split_cell,
    time_named,
)
from qnet._units.titles import Unit, split_title, unit_of
from qnet._units.words import SECONDS

__all__ = [
    "SECONDS",
    "Unit",
    "as_rate",
    "as_share",
    "as_time",
    "duration",
    "each",
    "fraction",
    "has_unit",
    "in_unit",
    "known_unit",
    "rate",
    "ratio",
    "rounded",
    "seconds_in",
    "split_cell",
    "split_title",
    "time_named",
    "unit_of",
]
