"""What is drawn for each job as it comes, or read from an order book: a row of numbers.

Both engines take these rows from streams, so neither knows of attributes, books or mean work.
"""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from qnet._engines.block_streams import BlockStreams
from qnet._engines.excess import excess
from qnet._engines.streams import Streams
from qnet._network.attributes import as_number, choices_of
from qnet._network.features import features, named
from qnet._network.network import Network
from qnet._network.outlook import Figure, Outlook
from qnet._shop.attributes import Attribute, AttributeTime, category
from qnet._shop.lots import WorkFactor
from qnet._shop.order_books import BookedOrder, Position
from qnet._types import Floats, Ints
from qnet.dist import Distribution
from qnet.dist._discrete import Chooser

# The head of a row; qnet/_fast/general/order.pxd has a twin. After it come a code and a number for each
# attribute, and then, if they differ from job to job, the figures of each operation. NaN is none.
QUANTITY, PRIORITY, DUE_AT, ALLOWED, BOOK_ROW, POSITION = range(6)
IS_INSIDE, BRANCHES, HEAD = range(9, 12)
# Where a booked order stands, from POSITION on. Each of its further BRANCHES has such a row of its own.
SERVICE_LEFT, SERVICE_DONE, TRAVEL_LEFT, OPERATION, BRANCH_COLUMNS = range(5)
# The columns of `outcomes`.
ID, ENTERED, END, ENDING = range(4)

_OF_ORDERS = named("""
    job.quantity job.attributes job.due.work_factor job.stock step.split step.parts fork cases scrap
    arrivals.orders shop.order_release
""")
_BY_WORK = {"cr", "slack", "odd", "mod", "atc"}
_INSTANT = 1e-200  # which no sum of times can tell from 0
_MOST_IN_A_BLOCK = 1 << 16  # numbers


class BookedRows(NamedTuple):
    """Of some orders of a book. The first two have one order after another, for each copy."""

    rows: Floats
    branches: Floats
    starts: Ints  # where each order's row begins


class Particulars:
    """Of one run."""

    def __init__(self, network: Network, streams: Streams) -> None:
        self._network, self._streams = network, streams
        self.has_figures = bool(network.overall.order_release) or any(
            _BY_WORK.intersection(rules.ranking) for rules in network.rules
        )
        self.are_kept = self.has_figures or bool(features(network) & _OF_ORDERS)
        self.orders = [order for book in network.books.values() for order in book.orders]
        self.outcomes = np.full((max(len(self.orders), 1), 4), math.nan)  # of those orders
        self.branch_rows: dict[
            int, int
        ] = {}  # by source, if its book has orders on several branches: a stream
        self._kinds: dict[int, _Kind] = {}

    def of(self, job: int) -> "_Kind":
        if job not in self._kinds:
            self._kinds[job] = _Kind(self._network, job, self.has_figures)
        return self._kinds[job]

    def entering_at(self, operation: int, *purpose: str) -> int:
        """A stream of rows, for the jobs that enter there."""
        kind, streams = self.of(int(self._network.job[operation])), self._streams
        name = str(kind.name) if operation == kind.operations.start else self._network.stream_name[operation]

        def rows(streams: Streams, name: Hashable, count: int) -> Floats:
            return kind.rows(_Draws(streams, name), np.full(count, operation))

        if not isinstance(streams, BlockStreams):
            return streams.supply(
                lambda: self._endless_rows(kind, operation, _Draws(streams, (name, *purpose)))
            )
        if kind.is_drawn:
            return streams.supply(lambda: streams.in_parts(("rows", name, *purpose), rows))
        alike = streams.once(("rows", name), lambda own: rows(own, name, 64).ravel())
        return streams.supply_table(np.broadcast_to(alike, (len(streams.block.replications), len(alike))))

    def _endless_rows(self, kind: "_Kind", operation: int, draws: "_Draws") -> Iterator[Floats]:
        for doubling in itertools.count():
            count = min(16 << min(doubling, 8), max(_MOST_IN_A_BLOCK // kind.width, 1))
            yield kind.rows(draws, np.full(count, operation)).ravel()

    def of_book(self, source: int) -> int:
        """A stream of its orders' rows, which may differ in length."""
        streams, book = self._streams, self._network.books[source]
        entries, has_branches = np.array(book.entries, dtype=float), any(o.branches for o in book.orders)
        if isinstance(streams, BlockStreams):
            block, copies = self.booked_block(source), len(streams.block.replications)
            for index, values in [
                (streams.mix_index(source), entries),
                (
                    streams.mix_index(source) - len(self._network.sources),
                    np.append(book.times, math.inf) + 0.0,
                ),
            ]:
                streams.supply_table(np.broadcast_to(values, (copies, len(values))), index)
            if has_branches:
                self.branch_rows[source] = streams.supply_table(block.branches)
            return streams.supply_table(block.rows)
        streams.supply(lambda: iter([entries]), streams.mix_index(source))
        if has_branches:
            self.branch_rows[source] = streams.supply(
                lambda: (part.branches[0] for part in self._booked(streams, source) if part.branches.size)
            )
        return streams.supply(lambda: (part.rows[0] for part in self._booked(streams, source)))

    def booked_block(self, source: int) -> BookedRows:
        """A whole book, for each replication of a block."""
        streams, size = self._streams, len(self._network.books[source].orders)
        assert isinstance(streams, BlockStreams)
        copies = len(streams.block.replications)
        return streams.once(("book", source), lambda own: next(self._booked(own, source, size, copies)))

    def _booked(
        self, streams: Streams, source: int, size: int = 256, copies: int = 1
    ) -> Iterator[BookedRows]:
        """So many orders at a time."""
        network, book = self._network, self._network.books[source]
        operations = network.entry_operation[network.entries(source)][list(book.entries)]
        before = sum(len(other.orders) for earlier, other in network.books.items() if earlier < source)
        kinds = {job: self.of(job) for job in set(network.job[operations].tolist())}
        draws = {
            job: _Draws(streams, (str(network.sources[source]), str(network.jobs[job]))) for job in kinds
        }
        for start in range(0, len(operations), size):
            orders, entries = book.orders[start : start + size], operations[start : start + size]
            jobs = network.job[entries]
            starts = np.cumsum([0, *(kinds[job].width for job in jobs.tolist())])
            # Only what is drawn differs from copy to copy.
            rows, drawn = np.empty(starts[-1]), list[tuple[Ints, Floats]]()
            branches: dict[int, Floats] = {}
            for job in np.unique(jobs).tolist():
                own, kind = np.flatnonzero(jobs == job), kinds[job]
                is_drawn = kind.is_drawn or isinstance(network.terms[job].due, Distribution)
                block = kind.rows(
                    draws[job], entries[own], [orders[n] for n in own], copies if is_drawn else 1
                )
                block[:, :, BOOK_ROW], columns = (
                    before + start + own,
                    starts[own, None] + np.arange(kind.width),
                )
                rows[columns] = block[0]
                drawn += [(columns, block)] * is_drawn
                for index, own_rows in zip(own.tolist(), block.swapaxes(0, 1), strict=True):
                    if orders[index].is_part_way:
                        found = kind.positions(own_rows, orders[index], copies, draws[job].rng)
                        drawn.append((starts[index] + POSITION + np.arange(BRANCH_COLUMNS), found[:, 0]))
                        branches[index] = found[:, 1:].reshape(copies, -1)
            table = np.tile(rows, (copies, 1))
            for columns, values in drawn:
                table[:, columns] = values
            in_order = [np.empty((copies, 0)), *(branches[index] for index in sorted(branches))]
            yield BookedRows(table, np.hstack(in_order), starts[:-1])

    def attributes(self, job: int, row: Sequence[float]) -> dict[Any, Any]:
        """As Python rules see them."""
        booked = self.orders[int(row[BOOK_ROW])].attributes if row[BOOK_ROW] >= 0 else {}
        return {**self.of(job).attributes(row), **booked}


class _Draws:
    """The streams of one kind of job, by purpose."""

    def __init__(self, streams: Streams, name: object) -> None:
        self._streams, self._name = streams, name
        self._open: dict[str, Iterator[float]] = {}

    def take(self, law: Distribution | Chooser, purpose: str, count: int) -> Floats:
        if purpose not in self._open:
            blocks = self._streams.blocks(law, purpose, self._name)
            self._open[purpose] = itertools.chain.from_iterable(block.tolist() for block in blocks)
        return np.fromiter(self._open[purpose], float, count)

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._streams.generator("done", self._name)


class _Kind:
    """The rows of one job type."""

    def __init__(self, network: Network, job: int, has_figures: bool) -> None:
        self._network, self._job, self._terms = network, job, network.terms[job]
        self.name, self.operations = network.jobs[job], network.operations_of(job)
        self._values = network.attributes.get(job, {})
        self.code_slots = {name: HEAD + 2 * index for index, name in enumerate(self._values)}
        self._codes = {name: {key: n for n, key in enumerate(v.shares)} for name, v in self._values.items()}
        self._given = {name: list(values.given.values()) for name, values in self._values.items()}
        self.figures_start = HEAD + 2 * len(self._values)
        self.has_own_figures = has_figures and (bool(network.overall.order_release) or self._varies())
        self.width = self.figures_start + self.has_own_figures * len(Figure) * len(self.operations)
        terms = self._terms
        self.is_drawn = bool(terms.attributes or (terms.quantity and terms.quantity.scv))
        self.figures_of = lru_cache(4096)(self._figures_of)

    def _varies(self) -> bool:
        network = self._network
        times = (time for operation in self.operations for time in self._work_times(operation))
        is_by_attribute = any(isinstance(time, AttributeTime) for time in times)
        return len(network.lots[self._job]) > 1 or is_by_attribute or bool(self._outlook.routed_by)

    def _work_times(self, operation: int) -> list[Distribution | None]:
        return [*self._network.work_times(operation).values(), self._network.per_piece.get(operation)]

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self._network, self._job)

    @cached_property
    def shared_figures(self) -> Floats:
        """By operation, where all its jobs are alike."""
        return self.figures_of(
            (next(iter(self._network.lots[self._job])), *[0.0] * (self.figures_start - HEAD))
        )

    def _figures_of(self, traits: tuple[float, ...]) -> Floats:
        """By operation, for a job with this quantity and these attributes."""
        row = np.array([[traits[0], *[0] * (HEAD - 1), *traits[1:]]])
        return self._figures(row, np.array([self.operations.start]))[0]

    def _figures(self, rows: Floats, entries: Any) -> Floats:
        outlook, slots = self._outlook, self.code_slots
        work = outlook.work(rows[:, QUANTITY], {name: rows[:, slot + 1] for name, slot in slots.items()})
        codes = rows[:, [slots[name] for name in outlook.routed_by]].astype(np.int64)
        figures = np.empty((*work.shape, len(Figure)))
        alike: dict[tuple[int, ...], list[int]] = {}
        for index, route in enumerate(map(tuple, codes.tolist())):
            alike.setdefault(route, []).append(index)
        for route, own in alike.items():
            names = tuple(
                category(self._given[n][code]) for n, code in zip(outlook.routed_by, route, strict=True)
            )
            figures[own] = outlook.figures(work[own], names, entries[own] - self.operations.start)
        return figures

    def attributes(self, row: Sequence[float]) -> dict[str, Any]:
        return {
            name: self._given[name][int(row[slot])] if row[slot] >= 0 else row[slot + 1]
            for name, slot in self.code_slots.items()
        }

    def rows(
        self, draws: _Draws, entries: Any, orders: Sequence[BookedOrder] = (), copies: int = 1
    ) -> Floats:
        """By copy, by job and by slot. Each copy has draws of its own."""
        terms, entries = self._terms, np.tile(entries, copies)
        count = len(entries)
        rows = np.zeros((count, self.width))
        by_copy = rows.reshape(copies, -1, self.width)
        rows[:, [DUE_AT, ALLOWED, POSITION + SERVICE_LEFT]], rows[:, BOOK_ROW] = math.nan, -1
        rows[:, QUANTITY] = draws.take(terms.quantity, "quantity", count) if terms.quantity else 1
        for name, slot in self.code_slots.items():
            if name in (terms.attributes or {}):
                rows[:, slot : slot + 2] = self._drawn(name, draws, count)
            given = [order.attributes.get(name) for order in orders]
            slots = [None if value is None else self._slots_for(name, value) for value in given]
            _overrule(by_copy[:, :, slot : slot + 2], slots)
        _overrule(by_copy[:, :, QUANTITY], [order.quantity for order in orders])
        is_drawn = isinstance(terms.priority, Attribute)
        rows[:, PRIORITY] = (
            self._number(rows, terms.priority) if is_drawn else self._network.priority[self._job]
        )
        if self.has_own_figures:
            figures = self._figures(rows, entries)
            rows[:, self.figures_start :] = figures.reshape(count, -1)
        if isinstance(terms.due, WorkFactor):
            figures = figures if self.has_own_figures else self._figures(rows, entries)
            work = figures[np.arange(count), entries - self.operations.start, Figure.WORK_LEFT]
            rows[:, ALLOWED] = terms.due.work_factor * work
        elif isinstance(terms.due, AttributeTime):
            rows[:, ALLOWED] = self._number(rows, terms.due)
        elif terms.due and orders:
            rows[:, ALLOWED] = draws.take(terms.due, "due", count)
        if orders:
            # An order may have come before the run.
            by_copy[:, :, DUE_AT] = by_copy[:, :, ALLOWED] + [order.arrival or 0.0 for order in orders]
            by_copy[:, :, IS_INSIDE] = [order.at is not None for order in orders]
            by_copy[:, :, BRANCHES] = [len(order.branches) for order in orders]
            by_copy[:, :, POSITION + OPERATION] = entries[: len(orders)]
            _overrule(by_copy[:, :, DUE_AT], [order.due for order in orders])
            _overrule(by_copy[:, :, PRIORITY], [order.priority for order in orders])
        return by_copy

    def _number(self, rows: Floats, attribute: Any) -> Floats:
        return rows[..., self.code_slots[attribute.name] + 1]

    def _slots_for(self, name: str, value: Hashable) -> tuple[float, float]:
        """A book may have left no use for a value that the job type draws."""
        return self._codes[name].get(category(value), 0), as_number(value, self._network.time_unit)

    @cached_property
    def _choices(self) -> dict[str, tuple[Chooser, Floats]]:
        laws = {name: choices_of(law) for name, law in (self._terms.attributes or {}).items()}
        return {
            name: (
                Chooser(list(choices.values())),
                np.array([self._slots_for(name, value) for value in choices]),
            )
            for name, choices in laws.items()
            if choices
        }

    def _drawn(self, name: str, draws: _Draws, count: int) -> Floats:
        if name not in self._choices:
            law = (self._terms.attributes or {})[name]
            return np.column_stack([np.full(count, -1), draws.take(law, f"attribute {name}", count)])
        chooser, slots = self._choices[name]
        return (
            slots[draws.take(chooser, f"attribute {name}", count).astype(np.int64)]
            if len(slots) > 1
            else slots
        )

    def positions(self, rows: Floats, order: BookedOrder, copies: int, rng: np.random.Generator) -> Floats:
        """Where it stands, by copy and by branch. It has a row in each copy, or one for all."""
        rows, positions = np.broadcast_to(rows, (copies, self.width)), order.positions
        came = max(order.arrival, 0.0) if isinstance(order.arrival, float) else 0.0
        found = np.stack([self._position(rows, own, came, rng) for own in positions], axis=1)
        if order.or_at:
            steps, chances = zip(*order.or_at, strict=True)
            drawn = np.searchsorted(np.cumsum(chances), rng.random(copies), "right")
            for which in np.unique(drawn[drawn < len(steps)]).tolist():
                other = positions[0]._replace(at=steps[which], done=None)
                found[drawn == which, 0] = self._position(rows[drawn == which], other, came, rng)
        return found

    def _position(self, rows: Floats, position: Position, came: float, rng: np.random.Generator) -> Floats:
        network, (at, done, start, known) = self._network, position
        found, operation = np.zeros((len(rows), BRANCH_COLUMNS)), network.operation_at(self.name, at)
        found[:, SERVICE_LEFT], found[:, OPERATION] = math.nan, operation
        if done is not None:
            laws = network.service[operation], network.per_piece.get(operation)
            size = min(network.branches.splits.get(operation, [math.inf]))
            found[:, SERVICE_LEFT], found[:, SERVICE_DONE] = (
                self._time_left(rows, *laws, size, done, rng),
                done,
            )
        elif (start, known) != (None, None) and operation in network.travel:
            # It may have got there since it was last known to be on its way.
            since = came - start - (known or 0.0) if isinstance(start, float) else 0.0
            left = self._time_left(rows, network.travel[operation], None, 1, known or 0.0, rng)
            # Those that have got there queue in the order in which they did, within the run's first instant.
            instant = _INSTANT / (1 + np.abs(since - left)) if since and self._is_in_turn(operation) else 0
            found[:, TRAVEL_LEFT] = np.maximum(left - since, instant)
        return found

    def _is_in_turn(self, operation: int) -> bool:
        """Whether a job that comes there an instant later than another is merely served after it."""
        network = self._network
        is_fifo = network.rules[network.station[operation]].discipline in (None, "fifo")
        is_carried = "travel" in network.needs.steps.get(operation, {})
        return is_fifo and network.batches[operation].max == 1 and not is_carried

    def _time_left(
        self,
        rows: Floats,
        whole: Distribution,
        per_piece: Distribution | None,
        most_pieces: float,
        spent: float,
        rng: np.random.Generator,
    ) -> Floats:
        """For each row, of a time that is drawn given that it is longer than `spent`."""
        if whole._memoryless and not per_piece:
            return whole.sample(rng, len(rows))
        laws = [whole, per_piece] if per_piece else [whole]
        slots = [self.code_slots[law.name] + 1 for law in laws if isinstance(law, AttributeTime)]
        slots += [QUANTITY] * bool(per_piece)

        def sample(row: Floats, count: int) -> Floats:
            first, *by_piece = (
                np.full(count, self._number(row, law))
                if isinstance(law, AttributeTime)
                else law.sample(rng, count)
                for law in laws
            )
            return first + min(row[QUANTITY], most_pieces) * by_piece[0] if by_piece else first

        if not slots or (rows[:, slots] == rows[0, slots]).all():
            return excess(partial(sample, rows[0]), spent, len(rows), rng)
        left, kinds = np.empty(len(rows)), np.unique(rows[:, slots], axis=0, return_inverse=True)[1].ravel()
        for alike in (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)):
            left[alike] = excess(partial(sample, rows[alike[0]]), spent, len(alike), rng)
        return left


def _overrule(columns: Floats, given: Sequence[Any]) -> None:
    """In each copy, by what the orders' cells hold."""
    if filled := [index for index, value in enumerate(given) if value is not None]:
        columns[:, filled] = [given[index] for index in filled]
