"""Which column of an order book is which."""

import re
from collections.abc import Collection

from qnet._shop.order_books import branch_column, column_of
from qnet._tables.headers import Vocabulary, folded
from qnet._units import split_title

NAMES = {
    "order": "order, order no, order number, order id, order nr, order name, work order, work order no, "
    "work order number, work order id, wo, wo no, production order, shop order, sales order, job no, "
    "job number, job id, lot id, lot no, lot number, id, lot",
    "job": "job, job type, job name, product, product type, product name, part, part type, part name, "
    "part number, part no, item, item no, item number, article, sku, route, routing, type",
    "arrival": "arrival, arrival date, arrives, arrived, arrived at, release, release date, released, "
    "released at, arrival time, release time, order date, received, date received",
    "due": "due, due date, date due, due at, due by, due on, deadline, delivery date, promised date, "
    "promise date, required date, need date, ship date, due time",
    "quantity": "quantity, qty, order quantity, order qty, qty ordered, quantity ordered, lot size, lot qty, "
    "pieces, pcs",
    "priority": "priority, prio",
    "at": "at, at step, current step, step, current operation, current op, operation, current station",
    "done": "done, time done, done time, time spent, elapsed, elapsed time",
    "travel_start": "travel start",
    "travel_done": "travel done",
    "or_at": "or at",
    # The time of day, where it stands beside a date.
    "arrival clock": "arrival time, release time",
    "due clock": "due time",
}
VOCABULARY = Vocabulary(NAMES, takes_all=True)


def attribute_for(title: str, used: Collection[str]) -> str | None:
    """The shop's own name for a column, which may differ in letter case, spacing and a unit."""
    if title in used:
        return title
    for spelling in (title, re.sub(r"[(\[].*", "", title), split_title(title)[0]):
        fitting = [name for name in used if folded(name) == folded(spelling) != ""]
        if len(fitting) == 1:
            return fitting[0]
    return None


def roles_of(header: list[str], line: int | None, used: Collection[str]) -> dict[str, int]:
    """A column that the shop asks for as an attribute is not taken for a synonym."""

    def suits(role: str, title: str) -> bool:
        name, unit = split_title(title)
        if unit.is_money or unit.is_percent or (role == "done" and unit.counts):
            return False
        return folded(name) == role or attribute_for(title, used) is None

    roles = Vocabulary(NAMES, suits=suits).match(header, line)
    for index, title in enumerate(header):
        if column := branch_column(title) or branch_column(split_title(title)[0]):
            roles.setdefault(column_of(*column), index)
    return roles


def key_of(role: str) -> str:
    """`done` for `done_2`, which is read as `done` is."""
    return (branch_column(role) or [role])[0]
