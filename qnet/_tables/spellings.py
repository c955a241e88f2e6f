"""The usual ways to write a date and a time, as patterns that say where each field stands."""

import re
import unicodedata

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# Hours east of Greenwich. Names with several meanings, such as IST, are left out.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ZONES |= {"mez": 1, "mesz": 2, "jst": 9, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
ZONES |= {"pst": -8, "pdt": -7}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?!\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_DATES = (
    rf"(?P<year>\d{{4}})[-/.年] ?(?:(?P<month>\d\d?)|{_NAME})[-/.月] ?(?P<day>\d\d?)(?!\d)[.日]?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<one>\d\d?)[-/.] ?(?P<two>\d\d?)[-/.] ?{_YEAR}",
    rf"{_DAY}[-/ ]?{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]?{_DAY}[-/, ]+{_YEAR}",
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?)?"
    r" ?(?P<half>[ap](?=\.? ?m\b))?(?(half)\.? ?m\.?)"
    rf" ?(?P<zone>{'|'.join(ZONES)})?"
    r" ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?(?: ?\[[\w/]+\]| [a-z]{3,4})?"
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_PATTERNS = [
    *(re.compile(rf"\s*'?{_WEEKDAY}{date}(?:(?:[t_:, ]*| at | - ){_CLOCK})?\s*", re.I) for date in _DATES),
    re.compile(rf"\s*(?=\d\d?:\d\d){_CLOCK}\s*", re.I),
]
_TRAILING_WORD = re.compile(r"(?<=[\dm]) (?![ap]m\b)([a-z]{3,4})\s*$", re.I)


def fields_of(shape: str) -> re.Match[str] | None:
    for pattern in _PATTERNS if len(shape) <= 80 else ():
        match = pattern.fullmatch(shape)
        fields = match.groupdict() if match else {}
        # A zone's name that is not known may stand only beside its offset.
        has_unknown_zone = _TRAILING_WORD.search(shape) and not (fields.get("zone") or fields.get("sign"))
        if match and not has_unknown_zone and (not fields.get("name") or month_number(match["name"])):
            return match
    return None


def month_number(name: str) -> int:
    """From a month's name or its first letters, in seven languages; 0 if there is no one such month."""
    start = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    fitting = [
        n for n, names in enumerate(_MONTH_NAMES, 1) if any(w.startswith(start) for w in names.split())
    ]
    return fitting[0] if len(fitting) == 1 else 0
