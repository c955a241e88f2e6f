import gzip
import io
import zipfile

import pytest
from saved_tables import save, workbook

import qnet

HEADER = "job,station,mean,scv,demand\n"
ROWS = [["job", "station", "mean", "scv", "demand"], ["A", "saw", 1, 1, 0.5]]


def zipped(name, content):
    page = io.BytesIO()
    with zipfile.ZipFile(page, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return page.getvalue()


@pytest.mark.parametrize(("read", "megabytes"), [(qnet.load, 16), (qnet.fit, 512)])
def test_a_file_over_the_stated_size_is_refused(read, megabytes, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(megabytes * 2**20 + 1)
    with pytest.raises(qnet.ShopError, match=f"big.csv: the file is larger than the limit of {megabytes} MB"):
        read(tmp_path / "big.csv")


FAULTS = {
    "the unpacked file is larger": lambda: gzip.compress(bytes(17 * 2**20), 1),
    "the unpacked workbook is larger": lambda: zipped("sheet.xml", bytes(65 * 2**20)),
    "limit of 1,000 columns": lambda: HEADER + "," * 2000,
    "limit of 32 levels": lambda: "<log>" + "<a>" * 40,
    "entity declarations": lambda: '<?xml version="1.0"?><!DOCTYPE log [<!ENTITY a "b">]><log/>',
    "part .* entity declarations": lambda: zipped("a.xml", '<!DOCTYPE a [<!ENTITY a "b">]><a/>'),
    "not a readable XLSX": lambda: workbook(ROWS)[:900],
    "old .xls workbook": lambda: b"\xd0\xcf\x11\xe0 and so on",
    "choose one with --sheet": lambda: workbook(ROWS, [("last year", ROWS)]),
    ":2: .*a formula with no saved value": lambda: workbook([ROWS[0], ["A", "saw", "=1+1", 1, 0.1]]),
    ":3: this row has more cells": lambda: HEADER + "A,saw,1,1,0.5\nA,mill,1,5,1,0.5\n",
    ":3: a quote opens here": lambda: HEADER + 'A,saw,1,1,0.5\nA,"mill,1,1,\nA,drill,1,1,\n',
    "--encoding": lambda: (HEADER + "A,станок,1,1,0.5\n").encode("cp1251"),
    "the table is empty": lambda: "",
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_file_that_cannot_be_read_safely_says_why(words, tmp_path):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.load(save(tmp_path, FAULTS[words]()))


def test_the_flags_that_the_messages_name_settle_the_matter(tmp_path):
    assert list(qnet.load(save(tmp_path, FAULTS["--encoding"]()), encoding="cp1251")) == ["станок"]
    two = workbook(ROWS, [("last year", [ROWS[0], ["A", "mill", 1, 1, 0.5]])])
    assert list(qnet.load(save(tmp_path, two), sheet="Last Year")) == ["mill"]
