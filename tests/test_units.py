import math
import random
import subprocess
import sys

import pandas as pd
import pytest

from qnet import ShopError, _units


@pytest.mark.parametrize(
    "text",
    [
        *("90 min", "90min", "90 MINS", "90 m", "1.5 h", "1,5 h", "1.5 hrs.", "1,5 Std", "1.5 heures", "90"),
        *("1h 30min", "1h30m", "1h30", "1 hour and 30 minutes", "5400 s", "5.4e6 ms", "0.0625 d"),
        *("1:30:00", "0 days 01:30:00", "PT1H30M", " 90\xa0min "),
    ],
)
def test_a_time_is_the_same_however_it_is_written(text):
    assert _units.duration(text, "minutes") == 90


@pytest.mark.parametrize(
    "text",
    ["12/h", "12 / hr", "12 per hour", "12 pcs/hr", "96 per 8 h", "288/d", "12 an hour", "12 h⁻¹", "0.2"],
)
def test_a_rate_is_the_same_however_it_is_written(text):
    assert _units.rate(text, "min") == 0.2


@pytest.mark.parametrize("text", ["10%", "10 %", "10,0 %", "10 percent", "0.1"])
def test_a_share_is_the_same_however_it_is_written(text):
    assert _units.fraction(text) == 0.1


def test_a_unit_of_unknown_length_serves_for_itself():
    assert _units.duration("2 shifts", "shifts") == 2
    assert _units.rate("40 per shift", "shift") == 40
    assert _units.duration("30 min", "working hours") == 0.5


@pytest.mark.parametrize(
    ("read", "text", "unit", "words"),
    [
        (_units.duration, "20 min", "", "no time_unit"),
        (_units.duration, "20 min", "ticks", '"ticks" has no known length'),
        (_units.duration, "2 shifts", "hours", "a shift has no known length"),
        (_units.duration, "2 d", "working hours", "a working day has no known length"),
        (_units.duration, "20 kg", "hours", 'must be a time such as .* not "20 kg"'),
        (_units.duration, "12/h", "hours", "must be a time"),
        (_units.duration, "1:30", "hours", "must be a time"),
        (_units.duration, "1,500 min", "hours", "with a point"),
        (_units.duration, "-5 min", "hours", "must not be negative"),
        (_units.duration, "1e999 min", "hours", "must be finite"),
        (_units.rate, "20 min", "hours", "must be a rate"),
        (_units.rate, "12/m", "hours", "must be a rate"),
        (_units.rate, "45 $/h", "hours", "must be a rate"),
        (_units.rate, "12 per 0 h", "hours", "must be a rate"),
        (_units.rate, "40 per shift", "hours", "a shift has no known length"),
    ],
)
def test_what_cannot_be_converted_says_why(read, text, unit, words):
    with pytest.raises(ShopError, match=words) as caught:
        read(text, unit, "mean")
    assert caught.value.place == ("mean",)


def test_any_length_comes_back_as_pandas_and_python_write_it():
    rng = random.Random(1)
    for _ in range(200):
        length = pd.Timedelta(milliseconds=rng.randrange(10 ** rng.randint(1, 10)))
        for text in (str(length), str(length.to_pytimedelta()), length.isoformat()):
            assert _units.seconds_in(text) == pytest.approx(length.total_seconds())


def test_any_text_gives_a_number_or_a_clear_error():
    rng = random.Random(2)
    parts = "1|0|2.5|1,000|000|1e9|h|min|m|per|/|%|(|)|²|shift|pcs|:|-|.|k|in|$|٣| | ".split("|")  # noqa: SIM905
    for _ in range(3000):
        text = "".join(rng.choices(parts, k=rng.randint(1, 6)))
        assert 0 < _units.unit_of(text).factor < math.inf
        for read in (_units.duration, _units.rate, _units.fraction):
            try:
                assert 0 <= read(text, "hours") < math.inf
            except ShopError as error:
                assert error.place  # noqa: PT017


def test_reading_units_loads_no_heavy_library():
    code = "import sys, qnet._units; print('pandas' in sys.modules or 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
