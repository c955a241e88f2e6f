"""An order book read for a shop, so that a fault is found while its line is still known."""

import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from datetime import datetime
from typing import Any

import networkx as nx

from qnet._errors import ShopError, inside, quietly, quote, unknown
from qnet._shop import keys, storage
from qnet._shop.attributes import Attribute, AttributeTime, Shares, Use, category
from qnet._shop.book_reading import read_book
from qnet._shop.dates import unit_seconds
from qnet._shop.moves import Cases, StepFinder
from qnet._shop.order_books import BookedOrder, OrderBook, column_of
from qnet._shop.settings import declared


def order_book(
    shop: nx.MultiDiGraph, orders: Any, *, taken: Iterable[Hashable] = (), **options: Any
) -> OrderBook:
    """The checked book, with job types, steps and attributes spelt as the shop spells them.

    Parameters
    ----------
    shop : a Shop that has its job types, its `time_unit` and, for dates, its `start`.
    orders : a table's path, a DataFrame, a list of rows or an OrderBook.
    taken : the names of the orders in the shop's other books.
    options : what a table leaves open: `encoding`, `sheet`, `decimal`, `dayfirst` and `date_format`.
    """
    with storage.reading(shop.graph):
        return read_book(orders, options, _attribute_uses(shop), _Fitting(shop, taken))


def other_orders(shop: nx.MultiDiGraph, stream: Hashable) -> list[Hashable]:
    """The names of the orders in every book but this stream's."""
    books = [other.get("orders") for name, other in shop.graph.get("arrivals", {}).items() if name != stream]
    return [order.order for book in books if isinstance(book, OrderBook) for order in book.orders]


class _Fitting:
    """Fits one order after another to the shop."""

    def __init__(self, shop: nx.MultiDiGraph, taken: Iterable[Hashable]) -> None:
        self._shop, self._named = shop, set(map(str, taken))
        self._jobs = {str(job): job for job in shop.graph.get("jobs", {})}
        self._steps: dict[Hashable, tuple[list[str], StepFinder]] = {}
        with quietly():
            setting = {"start": declared(storage.ShopRules)["start"]}
            self._has_start = keys.split_attributes(shop.graph, setting)[0].get("start") is not None

    def __call__(self, order: BookedOrder) -> BookedOrder:
        if str(order.order) in self._named:
            raise ShopError(f"order {quote(order.order)} is listed twice; rename one", ("order",))
        self._named.add(str(order.order))
        name = _spelt(order.job, self._jobs)
        if name not in self._jobs:
            problem = f"order {quote(order.order)} names no job type"
            raise ShopError(unknown(problem, order.job, self._jobs), ("job",))
        job = self._jobs[name]
        positions = order.positions
        moments = {"arrival": order.arrival, "due": order.due}
        moments |= {column_of("travel_start", n): own.travel_start for n, own in enumerate(positions)}
        for key in (key for key, moment in moments.items() if isinstance(moment, datetime)):
            with inside(key):
                if not self._has_start:
                    raise ShopError(
                        f"{key} is a date, but the shop has no start; give it one, or give a time"
                    )
                unit_seconds(str(self._shop.graph.get("time_unit") or ""), "a date")
        spelt = tuple(
            own if own.at is None else own._replace(at=self._step(job, own.at, column_of("at", branch)))
            for branch, own in enumerate(positions)
        )
        or_at = tuple((self._step(job, step, "or_at"), chance) for step, chance in order.or_at)
        is_same = (job, spelt, or_at) == (order.job, positions, order.or_at)
        return order if is_same else order.placed(spelt, job=job, or_at=or_at)

    def _step(self, job: Hashable, given: Hashable, key: str) -> str:
        if job not in self._steps:
            names = storage.step_names(self._shop, job)
            self._steps[job] = names, StepFinder(names)
        names, finder = self._steps[job]
        with inside(key):
            return names[finder.entry(_spelt(given, names)) - 1]


def _spelt(given: Hashable, names: Mapping[str, Any] | list[str]) -> str:
    """The one name that differs at most in letter case, the width of its letters or a full stop."""
    if str(given) in names:
        return str(given)
    alike = {name for name in names if _loosely(name) == _loosely(str(given))}
    return alike.pop() if len(alike) == 1 else str(given)


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def _attribute_uses(shop: nx.MultiDiGraph) -> dict[str, Use]:
    uses: dict[str, Use] = defaultdict(Use)
    jobs = list(shop.graph.get("jobs", {}).values())
    steps = [step for _, own in shop.nodes(data="steps", default={}) for step in own.values()]
    for value in (value for part in (*jobs, *steps) for value in part.values()):
        if isinstance(value, Attribute | AttributeTime):
            uses[value.name].is_time |= isinstance(value, AttributeTime)
        elif isinstance(value, Cases):
            uses[value.attribute].categories.update(value.cases)
    for name, law in (item for terms in jobs for item in (terms.get("attributes") or {}).items()):
        uses[name].categories.update(map(category, law.shares) if isinstance(law, Shares) else ())
    return dict(uses)
