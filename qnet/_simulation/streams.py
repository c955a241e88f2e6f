"""The one sampler that both engines draw from."""

import hashlib
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from qnet._network.network import Floats, Network
from qnet._shop.arrivals import Modulated
from qnet._shop.schedule import Schedule
from qnet._simulation import arrival_clock
from qnet.dist import Distribution, Exponential
from qnet.dist._discrete import Chooser

# Blocks start small so that a large shop starts quickly. The sizes are part of what a seed means.
_FIRST_BLOCK, _LARGEST_BLOCK = 64, 4096

_Sampler = Callable[[np.random.Generator, int], "np.ndarray"]


class Streams:
    """A stream for each service, random routing, source and job mix, in that order; then any that are added.

    A stream is seeded by its name, not its position, so variants of a shop get common random numbers.
    """

    def __init__(self, network: Network, seed: int, replication: int = 0) -> None:
        self._network, self._seed, self._replication = network, seed, replication
        self._first_added = 2 * (network.operations + len(network.sources))
        self._added: list[tuple[_Sampler, str, object]] = []
        self._open_streams: dict[int, Iterator[Floats]] = {}
        self._in_use: dict[int, Floats] = {}  # the compiled loops keep only a pointer

    def __len__(self) -> int:
        return self._first_added + len(self._added)

    def add(self, law: Distribution, purpose: str, name: object) -> int:
        self._added.append((law.sample, purpose, name))
        return len(self) - 1

    def next_block(self, index: int) -> Floats:
        if index not in self._open_streams:
            self._open_streams[index] = self._open(index)
        block = self._in_use[index] = next(self._open_streams[index])
        return block

    def values(self, index: int) -> Iterator[float]:
        return chain.from_iterable(iter(lambda: self.next_block(index).tolist(), None))

    def service(self, operation: int) -> Iterator[float]:
        return self.values(operation)

    def routing(self, operation: int) -> Iterator[float]:
        return self.values(self._network.operations + operation)

    def moments(self, source: int) -> Iterator[float]:
        return self.values(2 * self._network.operations + source)

    def mix(self, source: int) -> Iterator[float]:
        return self.values(2 * self._network.operations + len(self._network.sources) + source)

    def generator(self, purpose: str, name: object) -> np.random.Generator:
        key = ascii((self._seed, self._replication, purpose, name)).encode()
        entropy = np.frombuffer(hashlib.blake2b(key, digest_size=16).digest(), dtype="<u4")
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy.tolist())))

    def _open(self, index: int) -> Iterator[Floats]:
        network = self._network
        if index >= self._first_added:
            return self._draw(*self._added[index - self._first_added])
        is_routing, operation = divmod(index, network.operations)
        if is_routing == 0:
            return self._draw(network.service[operation].sample, "service", network.stream_name[operation])
        if is_routing == 1:
            chooser = Chooser(network.move_share[network.moves(operation)])
            return self._draw(chooser, "routing", network.stream_name[operation])
        is_mix, source = divmod(index - 2 * network.operations, len(network.sources))
        name = str(network.sources[source])
        if is_mix:
            return self._draw(Chooser(network.entry_share[network.entries(source)]), "mix", name)
        moments = self._moments(source, name)
        if source in network.arrival_batch:
            size = network.arrival_batch[source]
            moments = arrival_clock.in_batches(moments, size, self.generator("batch", name))
        return arrival_clock.for_ever(moments)

    def _moments(self, source: int, name: str) -> Iterator[Floats]:
        def renewal(gap: Distribution) -> Iterator[Floats]:
            place = "arrivals", self._network.sources[source], "interarrival"
            return arrival_clock.summed(self._draw(gap.sample, "interarrival", name), place)

        match pattern := self._network.patterns[source]:
            case None:
                return renewal(self._network.interarrival[source])
            case Schedule():
                return arrival_clock.at_rates(pattern, renewal(Exponential(1)))
            case Modulated():
                return arrival_clock.modulated(pattern, self.generator("interarrival", name))
            case _:
                return arrival_clock.listed(pattern)

    def _draw(self, sampler: _Sampler, purpose: str, name: object) -> Iterator[Floats]:
        rng, size = self.generator(purpose, name), _FIRST_BLOCK
        while True:
            yield np.ascontiguousarray(sampler(rng, size), dtype=float)
            size = min(2 * size, _LARGEST_BLOCK)
