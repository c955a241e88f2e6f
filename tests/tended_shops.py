"""Small shops with resources whose figures can be worked out by hand."""

import qnet
from qnet import dist


def tended(pool="operator", gap=None, service=0.8, **settings):
    """Four machines share a pool for all their work: a queue whose servers are the pool's units."""
    shop = qnet.Shop()
    shop.add_resource(pool, **settings)
    shop.add_station("lathe", 4, needs=pool)
    shop.add_job("part", [("lathe", service)])
    shop.add_arrivals("orders", gap or dist.Deterministic(1))
    return shop


def unloaded_by_one():
    """Two jobs come at 0. Both are cut until 3, and one operator then unloads them in turn."""
    shop = qnet.Shop(time_unit="hours", start="2026-03-02")
    shop.add_resource("operator")
    shop.add_station("lathe", 2, needs={"unload": "operator"})
    shop.add_job("part", [qnet.Step("lathe", 3, unload=1)])
    shop.add_arrivals("orders", times=[0, 0])
    return shop


def two_mills():
    """The new mill is busy when every other job comes, so the old one takes half; all are then washed."""
    shop = qnet.Shop()
    for station in ("saw", "new", "old", "wash"):
        shop.add_station(station)
    mill = qnet.Step(step="mill", any_of=[("new", 1.5), ("old", 1.8)])
    shop.add_job("part", [("saw", 0.5), mill, ("wash", 0.25)])
    shop.add_arrivals("orders", dist.Deterministic(1))
    return shop
