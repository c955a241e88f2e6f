import datetime
import random

import numpy as np
import pandas as pd
import pytest

import qnet
from qnet._tables.dates import Spelling, read_times
from qnet._tables.numbers import read_numbers

UTC = datetime.UTC


def column(*cells):
    return pd.Series(cells, index=range(2, len(cells) + 2), dtype=object)


def seconds(*cells, **spelling):
    return list(read_times([column(*cells)], Spelling(**spelling)).columns[0] / 1000)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M:%S.000",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M:%S",
        "%A, %B %d, %Y %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y-%m-%d %H:%M:%S%z",
    ],
)
def test_any_moment_comes_back_from_its_spelling(pattern):
    rng = random.Random(pattern)
    stamps = [rng.randrange(10**9, 2 * 10**9) for _ in range(300)]
    zones = [datetime.timedelta(minutes=30 * rng.randint(-20, 20) * ("%z" in pattern)) for _ in stamps]
    moments = map(datetime.datetime.fromtimestamp, stamps, map(datetime.timezone, zones))
    assert seconds(*(moment.strftime(pattern) for moment in moments)) == stamps


def test_a_zone_counts_the_hour_that_the_clocks_skip():
    night = ("2024-03-31 01:30", "2024-03-31 03:30")
    assert np.diff(seconds(*night)) == 7200
    assert np.diff(seconds(*night, timezone="Europe/Berlin")) == 3600


def test_the_flag_settles_day_and_month():
    with pytest.raises(qnet.ShopError, match=r'"01/02/2024".*--dayfirst or --monthfirst'):
        seconds("01/02/2024", "03/02/2024")
    assert seconds("01/02/2024", dayfirst=True) == [datetime.datetime(2024, 2, 1, tzinfo=UTC).timestamp()]
    assert seconds("01/02/2024", dayfirst=False) == [datetime.datetime(2024, 1, 2, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("13/02/2024", "02/14/2024"), "on line 3 has the month first"),
        (("2024-02-01 10:00Z", "2024-02-01 11:00"), "--timezone"),
    ],
)
def test_dates_that_contradict_each_other_are_refused(cells, words):
    with pytest.raises(qnet.ShopError, match=words):
        seconds(*cells)


@pytest.mark.parametrize("cell", ["2023-02-29 10:00", "2024-01-01 25:00", "9999-12-31 00:00", "soon"])
def test_what_is_no_moment_is_not_read_as_one(cell):
    assert np.isnan(seconds("2024-01-01 10:00", "2024-01-01 11:00", cell)).tolist() == [False, False, True]


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_any_number_comes_back_from_its_spelling(marks):
    values = (10 ** np.random.default_rng(1).uniform(-2, 8, 300)).round(2)
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    assert read_numbers([column(*cells)])[0] == pytest.approx(values, rel=1e-12)


def test_a_lone_comma_before_three_digits_needs_the_flag():
    with pytest.raises(qnet.ShopError, match="--decimal"):
        read_numbers([column("1,500")])
    assert [read_numbers([column("1,500")], mark)[0][0] for mark in ("comma", "point")] == [1.5, 1500]
