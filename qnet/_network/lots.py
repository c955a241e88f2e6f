"""The sizes of lots, and the sublots that they make."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qnet._network.attributes import choices_of
from qnet._types import Floats

if TYPE_CHECKING:
    from qnet._network.network import Network


def lot_sizes(network: "Network") -> tuple[dict[float, float], ...]:
    """Books and streams are weighed alike."""
    if not (network.books or any(terms.quantity for terms in network.terms)):
        return tuple({1.0: 1.0} for _ in network.jobs)
    booked: dict[object, Counter[int | None]] = {}
    for order in (order for book in network.books.values() for order in book.orders):
        booked.setdefault(order.job, Counter())[order.quantity] += 1
    streamed = set(
        network.job[network.entry_operation[~np.isin(network.entry_source, list(network.books))]].tolist()
    )
    lots = []
    for job, (name, terms) in enumerate(zip(network.jobs, network.terms, strict=True)):
        counts = booked.get(name, Counter({None: 1}))
        if job in streamed and name in booked:
            counts[None] += counts.total()
        drawn, shares = choices_of(terms.quantity or 1.0) or {}, dict[float, float]()
        for quantity, count in counts.items():
            for size, share in (drawn if quantity is None else {float(quantity): 1.0}).items():
                shares[size] = shares.get(size, 0) + share * count / counts.total()
        lots.append(shares)
    return tuple(lots)


def sublots(quantity: Floats, sizes: Sequence[int]) -> Floats:
    """How many there are after splits into these sizes, largest first."""
    if not sizes:
        return 1.0 * (quantity > 0)
    full, rest = np.divmod(quantity, sizes[0])
    return full * sublots(np.array(sizes[0]), sizes[1:]) + sublots(rest, sizes[1:])
