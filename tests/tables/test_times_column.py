import pytest

import qnet
from qnet.robust import read_times


@pytest.fixture
def read(tmp_path):
    def read(content, column=None):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_times(tmp_path / "t.csv", column))

    return read


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("1.5\n2\n0.25", None),
        ("gap\r\n1.5\r\n\r\n 2 \r\n2.5E-1\r\n,\r\n", None),
        ("gap\n1,5\n2\n0,25\n".encode("utf-16"), None),
        ('gap\n"1,5"\n2\n"0,25"\n', None),
        ("Orders, week 7\n\nwho,gap\nA,1.5\n# lunch\nB,2\nC,0.25\n", None),
        ("\ufeffsep=;\nid; Gap \n1;1,5\n2;2\n3;0,25\n", "gap"),
        ("1\t1.5\n2\t2\n3\t0.25\n", "2"),
    ],
)
def test_a_column_as_people_save_it_reads_like_a_clean_one(read, content, column):
    assert read(content, column) == [1.5, 2, 0.25]


@pytest.mark.parametrize("numbers", ['"1,234.5"\n2.5', "1.234,5\n2,5", "1\xa0234,5\n2,5", "１２３４.５\n2.5"])
def test_thousands_marks_are_read_where_the_column_settles_them(read, numbers):
    assert read(f"gap\n{numbers}") == [1234.5, 2.5]


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        ("id,gap\n1,1.5\n2,2\n", None, 'the columns "id", "gap" all hold numbers'),
        ("1,5\n2,25\n", None, "add a header if the commas are decimal"),
        ("gap\n1,500\n2,250\n", None, "t.csv:2: the comma .* decimals or thousands"),
        ("id,gap\n1,1.5\n2,\n3,1\n", "gap", "t.csv:3: the time is missing"),
        ("gap\n1.5\nn/a\n2\n", None, 't.csv:3: "n/a" is not a positive number'),
        ("gap\nNaN\n1.5\n2\n", None, 't.csv:2: "NaN" is not a positive number'),
        ("NaN\n1.5\n2\n", None, 't.csv:1: "NaN" is not a positive number'),
        ("gap\n1.5\n#DIV/0!\n2\n", None, "t.csv:3: "),
        ("gap\n#DIV/0!\n1.5\n2\n", None, "t.csv:2: "),
        ("gap\nabout 3\n1.5\n2\n", None, "t.csv:2: "),
        ("who,gap\nA,\nB,1.5\nC,2\n", None, "t.csv:2: the time is missing"),
        ("1\n2\n3\n4\n5\n15\n", None, "t.csv:6: the last row is the total"),
        ("who,gap\nA,1\nB,2\nTotal,3\n", None, "t.csv:4: the last row is the total"),
        ("gap\n1.5\n0\n2\n", None, 't.csv:3: "0" is not'),
        ("id,gap\n1,1.5\n", "gaps", 'did you mean "gap"'),
        ("time\n08:00\n08:05\n", None, "no column of numbers"),
        ("", None, "no column of numbers"),
    ],
)
def test_nothing_is_skipped_or_guessed(read, content, column, words):
    with pytest.raises(qnet.ShopError, match=words):
        read(content, column)
