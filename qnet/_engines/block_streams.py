"""The streams of a block of short replications, for which Python draws once and not in each.

A short replication takes less time than it takes to seed one NumPy generator. So what Python must make is
made for the whole block, and each replication is handed its own part. Both engines get the same parts.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from hashlib import shake_128
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from qnet._engines.recipes import recipe_for
from qnet._engines.streams import Streams, _compiled_sampler, _Draws
from qnet._network.network import Network
from qnet._types import Floats, Ints
from qnet.dist._discrete import Chooser

if TYPE_CHECKING:
    from qnet._fastsim import Sampler

T = TypeVar("T")
# Given streams, a name that no other call has, and a count, it makes so many independent values or rows.
Maker = Callable[[Streams, Hashable, int], Any]

_SHARED_PARTS = (32, 64, 128, 256, 512)  # a replication that needs more is long enough to draw for itself
_OWN_PART = 2048
_KEY = 24  # bytes


@dataclass(frozen=True)
class Block:
    replications: range
    made: dict[Hashable, Any] = field(default_factory=dict)


class BlockStreams(Streams):
    """Of one replication of a block at a time."""

    def __init__(self, network: Network, seed: int, block: Block, replication: int) -> None:
        super().__init__(network, seed, replication)
        self.block = block
        self._first = Streams(network, seed, block.replications[0])
        self._tables: dict[int, Floats] = {}

    @property
    def _place(self) -> int:
        return self.replication.item() - self.block.replications.start

    def once(self, name: Hashable, make: Callable[[Streams], T]) -> T:
        """What is made once for the block, from streams of its own."""
        if name not in self.block.made:
            self.block.made[name] = make(self._first)
        return self.block.made[name]

    def supply_table(self, table: Floats, index: int | None = None) -> int:
        """Make a stream that has one row of this table in each replication, and is never read past it."""
        index = self.supply(lambda: iter([table[self._place]]), index)
        self._tables[index] = table
        return index

    def sampler(self, index: int) -> "Sampler | None":
        return None if index in self._supplied else super().sampler(index)

    def next_block(self, index: int) -> Floats:
        table = self._tables.get(index)
        return super().next_block(index) if table is None else table[self._place]

    def in_parts(self, name: Hashable, make: Maker) -> Iterator[Floats]:
        """An endless stream for the present replication."""
        made, count, place = self.block.made, len(self.block.replications), self._place
        for size in _SHARED_PARTS:
            if (parts := made.get((name, size))) is None:
                values = np.ascontiguousarray(make(self._first, (name, size), count * size), dtype=float)
                parts = made[name, size] = values.reshape(count, -1)
            yield parts[place]
        own = Streams(self._network, self.seed, self.block.replications[place])
        for part in itertools.count():
            yield np.ascontiguousarray(make(own, (name, -part), _OWN_PART), dtype=float).ravel()

    def _blocks(self, draws: _Draws) -> Iterator[Floats]:
        law = draws.law
        if recipe_for(law) and _compiled_sampler():
            return super()._blocks(draws)
        sample = law if isinstance(law, Chooser) else law.sample
        parts = self.in_parts(
            (draws.purpose, draws.name),
            lambda streams, name, count: sample(streams.generator("block", name), count),
        )
        # Times between arrivals are summed in place.
        return map(np.copy, parts) if draws.purpose == "interarrival" else parts

    def _keys(self, purpose: str, name: object) -> bytes:
        """One after another, for each replication."""
        made, replications = self.block.made, self.block.replications
        if (keys := made.get(("keys", purpose, name))) is None:
            text = ascii((self.seed, "keys", replications.start, purpose, name))
            keys = made["keys", purpose, name] = shake_128(text.encode()).digest(_KEY * len(replications))
        return keys

    def _key(self, purpose: str, name: object, size: int) -> bytes:
        return self._keys(purpose, name)[_KEY * self._place :][:size]

    def keys(self, replications: range) -> tuple[bytes, Ints]:
        places = np.full(len(self), -1)
        places[list(self._sampled)] = range(len(self._sampled))
        joined = b"".join(self._keys(draws.purpose, draws.name) for draws in self._sampled.values())
        by_sampler = np.frombuffer(joined, np.uint8).reshape(-1, len(self.block.replications), _KEY)
        first = replications.start - self.block.replications.start
        return by_sampler[:, first : first + len(replications)].swapaxes(0, 1).tobytes(), places
