"""Which of a reduced shop's figures theory gives exactly."""

from typing import NamedTuple

import numpy as np

from qnet._analysis.exact_cases import one_exponential_law, poisson_cases, poisson_entries
from qnet._analysis.reduction.classical import Reduction
from qnet._analysis.visits import Exactness
from qnet._network.linear import on_a_loop, reachable
from qnet._types import Flags


class Cases(NamedTuple):
    """By station: where each formula is exact."""

    by_method: Flags  # provided that the method is exact there on the classical shop
    own: Flags  # a formula for a buffer, a batch or batch arrivals, whatever the method
    compound_poisson: Flags
    spreads: Flags
    flows: Flags
    busy_time: Flags

    def given(self, method_is_exact: Flags, spread_is_exact: Flags) -> Exactness:
        waits = self.own | (self.by_method & method_is_exact)
        return Exactness(waits, self.spreads & spread_is_exact, self.flows, self.busy_time)


def exact_cases(reduction: Reduction) -> Cases:
    network, flows, rules = reduction.network, reduction.flows, reduction.network.rules

    def having(operations: list[int]) -> Flags:
        return np.isin(np.arange(len(rules)), network.station[operations])

    def after(stations: Flags) -> Flags:
        return reachable(flows.between, flows.between.T @ (1.0 * stations) > 0)

    buffer, no_places, batch, mixed_batch, setup, failures, calendar, aging, priority, shared, reordered = (
        np.array(
            [
                (
                    r.buffer is not None,
                    r.buffer == 0,
                    bool(r.batch),
                    bool(r.batch and r.batch.same == "any"),
                    bool(r.setup),
                    bool(r.failures),
                    bool(r.failures and r.failures.clock == "calendar"),
                    bool(r.failures and not r.failures.uptime._memoryless),
                    r.discipline == "priority",
                    r.discipline == "ps",
                    not r.is_fifo,
                )
                for r in rules
            ]
        ).T
    )
    travel = having(list(network.travel))
    clumped = having(
        network.entry_operation[np.isin(network.entry_source, list(network.arrival_batch))].tolist()
    )
    known = poisson_cases(reduction.classical, flows)
    # What leaves these is not Poisson, though in the classical shop it may look so.
    sound = ~after(buffer | batch | priority) & ~setup & ~aging
    poisson = sound & poisson_entries(network, flows) & known.fed_by_product_form
    exponential = one_exponential_law(reduction.effective, reduction.holding)
    one_family = mixed_batch | (network.by_station(1.0 * (network.rate > 0)) == 1)

    room = buffer & poisson & (exponential | no_places | shared)
    bulk = batch & poisson & ~clumped & exponential & one_family & ~priority
    compound = clumped & poisson & (network.servers == 1) & ~(batch | reordered | travel)
    compound &= flows.between.diagonal() == 0
    # The classical shop has only the moments of these right, so a method's other exact cases do not hold.
    needs_poisson = failures | priority | shared | travel
    by_method = sound & ~(buffer | batch | clumped) & (known.law_is_exact | ~needs_poisson)
    never_queues = np.isinf(network.servers) & ~batch
    spreads = ~(buffer | batch | clumped | calendar | priority | shared)
    if reordered.any():
        spreads &= ~reordered | (poisson & ~on_a_loop(flows.between))
    exact_flows = ~reachable(flows.between, buffer & ~room)
    # A batch takes its first job's time, so how it is shared out among the steps is not known.
    busy_time = (
        ~batch
        | bulk
        | np.array([bool(r.batch and r.batch.min == r.batch.max) for r in rules])
        & (network.by_station(1.0 * (network.rate > 0)) == 1)
    )
    return Cases(by_method, room | bulk | compound | never_queues, compound, spreads, exact_flows, busy_time)
