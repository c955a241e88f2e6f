"""One table, saved in each of the ways that people and their programs save tables."""

import csv
import datetime
import gzip
import io

import openpyxl


def text(rows, separator=",", cell=str, end="\n", **options):
    page = io.StringIO()
    writer = csv.writer(page, delimiter=separator, lineterminator=end, **options)
    writer.writerows(["" if value is None else cell(value) for value in row] for row in rows)
    return page.getvalue()


def with_commas(value):
    return str(value).replace(".", ",") if isinstance(value, float) else str(value)


def workbook(rows, sheets_before=()):
    book = openpyxl.Workbook(write_only=True)
    for name, content in [*sheets_before, ("data", rows)]:
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    page = io.BytesIO()
    book.save(page)
    return page.getvalue()


def edited(rows, merges=(), formats=None):
    """A workbook with merged ranges, and with number formats by cell."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    page = io.BytesIO()
    book.save(page)
    return page.getvalue()


def dated(spell):
    return lambda rows: text(rows, cell=lambda v: spell(v) if isinstance(v, datetime.datetime) else str(v))


def untidy(rows):
    return [["Export of week 7"], [], *rows[:3], [None] * len(rows[0]), *rows[3:], []]


WAYS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: text(rows).encode("utf-16-le"),
    "Windows-1252": lambda rows: text(rows, end="\r\n").encode("cp1252"),
    "old Mac line ends": lambda rows: text(rows, end="\r"),
    "semicolons and decimal commas": lambda rows: text(rows, ";", with_commas),
    "quoted decimal commas": lambda rows: text(rows, ",", with_commas, quoting=csv.QUOTE_ALL),
    "capital header": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]),
    "spaces round cells": lambda rows: text(rows, cell=lambda value: f" {value} "),
    "title and blank rows": lambda rows: text(untidy(rows)),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "workbook": workbook,
    "untidy workbook": lambda rows: workbook(untidy(rows), [("notes", [["Read me"]])]),
}


def save(folder, content, name="table.csv"):
    content = content.encode() if isinstance(content, str) else content
    path = folder / name
    path = path.with_suffix(".xlsx") if content.startswith(b"PK") else path
    path.write_bytes(content)
    return path
