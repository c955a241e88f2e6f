"""Units in the names of columns: "Run time (hours per 100)", "demand_per_week", "cv %"."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from qnet._units import words

_TOKEN = re.compile(r"\^-?\d|\d{1,3}(?:[.,' ]000)+(?![\d.,])|\d+(?:[.,]\d+)?|[^\W\d_]+|[/%$€£¥₹()]")
_CLOCK_FORMAT = re.compile(r"\[?\b(h|m)[a-z]{0,6}\]?:(?:m|s)[a-z]{0,6}(?::s[a-z]{0,6})?\b")
_SHORT, _WORKED = ("minutes", "hours"), ("shifts", "days", "weeks")  # the first give the length of the second
_SHORTHAND = {
    r"\b[upj]ph\b": "units per hour",
    r"\bp\. ?a\b\.?|(?<=\()pa(?=\))": "per year",
    r"(?<=\()std\.(?=\))|(?<=\bin )std\b": "h",  # German; elsewhere it may be "standard"
    r"\bstd\.? (?=min|sec|h)": "",
    r"\bper cent\b": "%",
    r"(?<![\d.,])(?<!\d[ '])'?000'?s?\b": " thousand ",
    r"\b(100+)'?s(?= *[)/]| per| of)": r"\1 of",  # "100s" are hundreds
    r"\b1[/⁄](2|4|10+)(?:th)? ": lambda match: f"{1 / int(match[1]):.9f} ",
    r"\bquarter[- ](?:of )?(?:an )?(?=hour)": "0.25 ",
    rf"\b({'|'.join(words.NUMBERS)})s?\b(?: of)?(?: an?\b)?": lambda match: str(words.NUMBERS[match[1]]),
    r"\b(\d\d?) ?h ?([0-5]\d)(?: ?min)?\b": lambda match: f"{60 * int(match[1]) + int(match[2])} min",
    r"\b(?:lots?|batch|batches) of (\d+)(?: pcs| pieces| parts| units)?": r"\1 pcs",
    r"\bfor (?=\d)": "per ",
    r"\ban? (?=hour|day|week|month|year|minute|second|shift)": "per ",
    r"([^\W\d_]+)(?:\^-1|-1\b)": r"1/\1",
    r"['’]s\b": "",
}


@dataclass(frozen=True)
class Unit:
    """A number with this unit stands for `factor` times as many `time`, per `period`."""

    time: str | None = None
    period: str | None = None
    """Like `time`, a key of SECONDS, or "shifts"."""
    factor: float = 1.0
    counts: str | None = None
    """What a time is for or a rate counts, if that is said: "piece", "lot", "kg"."""
    is_squared: bool = False
    is_percent: bool = False
    is_money: bool = False
    is_clock: bool = False
    """Whether the values read like 1:30, of which `time` is the first part's unit."""
    unknown: tuple[str, ...] = ()
    unknown_per: tuple[str, ...] = ()
    """The words that were not understood, before and after "per"."""


@lru_cache(maxsize=4096)
def split_title(title: str) -> tuple[str, Unit]:
    """A column's name without its unit and its remarks in brackets; and that unit."""
    text = normalised(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title[:200]).replace("_", " "))
    text, clocks = _CLOCK_FORMAT.subn(lambda match: "h" if match[1] == "h" else "min", text)
    for short, long in _SHORTHAND.items():
        text = re.sub(short, long, text)  # type: ignore[call-overload]
    reader = _TitleReader(_TOKEN.findall(text.translate(str.maketrans("[]{}", "()()"))))
    return " ".join(reader.name), replace(reader.unit, is_clock=bool(clocks))


def unit_of(title: str) -> Unit:
    return split_title(title)[1]


def normalised(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.replace("²", "^2").replace("⁻¹", "^-1").replace("**", "^"))
    return " ".join("".join(c for c in text.casefold() if not unicodedata.combining(c)).split())


class _TitleReader:
    """Sorts the words of a title into its name and its unit."""

    def __init__(self, tokens: list[str]) -> None:
        self.name: list[str] = []
        self.unit = Unit()
        self._depth, self._is_below = 0, False  # in brackets; after "per"
        self._amount: float | None = None  # a number that waits for its unit of time
        self._has_amount = False  # whether a unit of time came with a number
        for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
            if not self._read_unit(before, token, after):
                self._read_other(token, after)

    def _set(self, **fields: object) -> None:
        self.unit = replace(self.unit, **fields)  # type: ignore[arg-type]

    def _scale(self, number: float) -> None:
        self._set(factor=self.unit.factor / number if self._is_below else self.unit.factor * number)

    def _time(self, word: str, is_expected: bool) -> str | None:
        if self._is_below:
            return words.PERIODS.get(word)
        return words.TIMES.get(word) or (words.EXPECTED_TIMES.get(word) if is_expected else None)

    def _read_unit(self, before: str, token: str, after: str) -> bool:
        is_expected = bool(self._depth) or self._is_below
        follows_time = before in words.TIMES or (is_expected and before in words.EXPECTED_TIMES)
        time = self._time(token, is_expected or before in ("in", "en") or self._amount is not None)
        if token in ("(", ")"):
            self._depth, self._is_below = max(self._depth + (1 if token == "(" else -1), 0), False
        elif token in words.PER and (token != "/" or is_expected or follows_time or _is_divisor(after)):
            self._is_below = True
        elif token in words.PERCENT:
            self._set(is_percent=True, factor=self.unit.factor / (1 if self.unit.is_percent else 100))
        elif time and (before or token != "min" or not after or after in words.PER):  # not "Min time"
            self._read_time(time)
        elif token in words.ADVERBS:
            self._set(period=words.ADVERBS[token])
        elif (follows_time and token in (*words.SQUARED, "2")) or (
            token in words.SQUARED and self._time(after, is_expected)
        ):
            self._set(is_squared=True)
        elif token[0].isdigit():
            return self._read_number(before, token, after, is_expected)
        elif singular(token) in words.MULTIPLES and (is_expected or before == "in" or after in words.PER):
            self._scale(words.MULTIPLES[singular(token)])
        else:
            return token in ("in", "en") and bool(self._time(after, True) or after in words.PERCENT)
        return True

    def _read_time(self, time: str) -> None:
        field, amount, self._amount = "period" if self._is_below else "time", self._amount, None
        old = getattr(self.unit, field)
        if amount and time in _SHORT and self.unit.period in _WORKED and not self._has_amount:
            self._set(period=time, factor=self.unit.factor / amount)  # "per shift (8 h)"
        elif old in (None, "shifts") and not (old and not amount):
            self._set(**{field: time})
            self._scale(amount or 1)
        elif time != old and not (old in _SHORT and time in _WORKED and self._has_amount):  # "8-hour day"
            self._set(**{field: f"{old} and {time}"})
        self._has_amount |= bool(amount)

    def _read_number(self, before: str, token: str, after: str, is_expected: bool) -> bool:
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}([.,' ]000)+", token)
        number = float(
            re.sub(r"\D", "", token) if is_grouped else re.sub("[ ']", "", token).replace(",", ".")
        )
        if not 0 < number < math.inf:
            return False
        if self._time(after, is_expected) or after in ("working", "work"):
            self._amount = number
        elif number == 1 and after in words.PER:
            self._set(unknown=(*self.unit.unknown, token))  # stands for a noun, as in "1/h"
        elif is_expected and (
            before in (*words.PER, "x") or singular(after) in words.COUNTED or math.log10(number) % 1 == 0
        ):
            self._scale(number)
        else:
            return is_expected and bool(re.fullmatch(r"20\d\d", token))  # a year is a mere remark
        return True

    def _read_other(self, token: str, after: str) -> None:
        is_expected = bool(self._depth) or self._is_below
        counted = words.COUNTED.get(singular(token)) or words.COUNTED.get(token)
        if token in words.MONEY:
            self._set(is_money=True)
        elif counted and (is_expected or after in words.PER):
            self._set(counts=counted)
            self.name += [token] * (not is_expected and not self.name)
        elif not is_expected:
            self.name.append(token)
        elif token not in words.QUALIFIERS:
            field = "unknown_per" if self._is_below else "unknown"
            self._set(**{field: (*getattr(self.unit, field), token)})


def singular(word: str) -> str:
    return word.removesuffix("s")


def _is_divisor(word: str) -> bool:
    """Whether a slash before this word means "per", which in "Part/Product" it does not."""
    return word[:1].isdigit() or word in words.PERIODS or singular(word) in (*words.COUNTED, *words.MULTIPLES)
