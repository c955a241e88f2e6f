"""The processes that bring jobs."""

import math
from typing import TYPE_CHECKING

from qnet._engines.simpy.clock import ARRIVAL, Steps
from qnet._engines.simpy.life import life

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = """
    job_types arrivals.rates arrivals.mmpp arrivals.times arrivals.initial arrivals.batch arrivals.calendar
"""


class Source:
    def __init__(self, shop: "LiveShop", index: int) -> None:
        network = shop.network
        self._shop, self._is_present = shop, shop.plan.present[index]
        self._moments, self._mix = shop.streams.moments(index), shop.streams.mix(index)
        self._turn = ARRIVAL + index + (0 if self._is_present else len(network.sources))
        self.entries = [shop.operations[entry] for entry in network.entry_operation[network.entries(index)]]

    def arrivals(self) -> Steps[None]:
        while (moment := next(self._moments)) < math.inf:
            yield from self.bring_job(moment)
        self._shop.open_sources -= 1

    def bring_job(self, moment: float) -> Steps[None]:
        shop, entries = self._shop, self.entries
        yield shop.env.at(moment, self._turn)
        job = shop.new_job(entries[int(next(self._mix)) if len(entries) > 1 else 0])
        shop.env.start(life(shop, job, self._is_present))
