"""A rinse draws water from a tank, which is refilled every hour. Run it: python rinse_tank.py

No key describes the tank, so the rinse and the refilling are SimPy processes. This file also serves as a
--plugin for shop files that name them.
"""

from collections.abc import Iterator
from typing import Any

import simpy

import qnet
from qnet import dist

LITRES, LITRES_A_RINSE = 100, 10


def refill(model: qnet.SimPyModel) -> Iterator[simpy.Event]:
    model.attributes["tank"] = tank = simpy.Container(model.env, capacity=LITRES, init=LITRES)
    while True:
        yield model.env.timeout(60)
        if tank.level < LITRES:
            yield tank.put(LITRES - tank.level)


def rinse(job: Any, model: qnet.SimPyModel) -> Iterator[simpy.Event]:
    """The job keeps the booth while it waits for water."""
    yield model.attributes["tank"].get(LITRES_A_RINSE)
    yield model.env.timeout(job.service)


qnet.register_process("refill", refill)
qnet.register_process("rinse", rinse)


def build_shop() -> qnet.Shop:
    shop = qnet.Shop(name="Plating line with a rinse tank", time_unit="minutes")
    shop.add_station("bath", servers=2)
    shop.add_station("booth")
    shop.add_process(refill)
    shop.add_job(
        "plate",
        [
            qnet.Step("bath", dist.Uniform(low=8, high=12)),
            qnet.Step("booth", dist.Gamma(mean=3, scv=0.5), process=rinse),
        ],
    )
    shop.add_arrivals("orders", dist.Exponential(mean=7.5))
    return shop


if __name__ == "__main__":
    print(qnet.compare(build_shop(), jobs=20_000, seed=1))
