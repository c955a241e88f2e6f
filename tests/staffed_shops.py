"""Random shops in which people, tools and unlike machines are mixed with the other features."""

import math
import random
from dataclasses import replace

from real_shops import SHIFTS, real_shop
from shops import SMOOTH, TIED

import qnet
from qnet import dist


def staffed_shop(seed):
    shop, rng = real_shop(seed), random.Random(-seed - 1)
    times, often = rng.choice([TIED, TIED, SMOOTH, TIED + SMOOTH]), rng.choice([0.2, 0.35, 0.5])

    def maybe(**settings):
        return settings if rng.random() < often else {}

    def calendar():
        week = rng.choice([["Mon-Sun 0-5", "Mon-Sun 7-22"], ["Mon 3-9", "Mon-Wed 14-02:30"]])
        return {"week": week, "at_end": rng.choice(["finish", "pause"])}

    shop.time_unit, units = "hours", {}
    for name in "pqr"[: rng.randint(1, 3)]:
        shifts = rng.choice(SHIFTS) | {"at_end": rng.choice(["finish", "pause"])}
        settings = maybe(shifts=shifts) or {"units": rng.choice([1, 2, 2, 3, 5])} | maybe(calendar=calendar())
        shop.add_resource(name, **settings, strict=rng.random() < 0.2)
        units[name] = settings.get("units") or max(shifts["servers"].values())

    def need():
        one, other = rng.choice(list(units)), rng.choice(list(units))
        both = [one, other] if one != other or units[one] > 1 else one
        return rng.choice([one, one, both, {"any_of": [one, other]}, {"any_of": [both, other]}])

    def needs(phases):
        by_phase = {
            phase: rng.choice([need(), need(), need(), None]) for phase in phases if rng.random() < 0.7
        }
        return maybe(needs=rng.choice([need(), by_phase]))

    for settings in shop.nodes.values():
        if settings["discipline"] == "ps":
            settings["discipline"] = "fifo"
        if settings["servers"] < math.inf:
            if "shifts" not in settings and rng.random() < often / 2:
                settings["calendar"] = calendar()
            clocks = rng.sample(["calendar", "busy", "jobs"], rng.randint(1, 2))
            every = [4, 7, dist.Uniform(3, 9)]
            settings |= maybe(
                maintenance=[
                    {"every": rng.choice(every), "takes": rng.choice([0, 1]), "clock": c} for c in clocks
                ]
            )
        if settings.get("batch", {}).get("min", 1) > 1:
            settings["batch"] |= maybe(timeout=rng.choice(times)) | maybe(same="family")
        phases = [
            "service",
            *(p for p, key in [("repair", "failures"), ("maintenance",) * 2] if key in settings),
        ]
        settings |= needs(phases + ["setup"] * ("setup" in settings))
    for job in list(shop.graph["jobs"]):
        route, seized = [], None
        for step in shop.route(job):
            station = shop.nodes[step.station]
            added = maybe(load=rng.choice(times)) | maybe(unload=rng.choice(times))
            added |= needs(["service", *added, *["travel"] * bool(step.travel)])
            if "setup" not in station:
                added |= maybe(family=rng.choice(["steel", "brass", None]))
            if seized and rng.random() < 0.5:
                added["release"] = seized
            elif "batch" not in station and rng.random() < often / 2:
                added["seize"] = seized = rng.choice(list(units))
            unlimited = [name for name, settings in shop.nodes.items() if "buffer" not in settings]
            others = [name for name in unlimited if name != step.station and "batch" not in shop.nodes[name]]
            if step.station in unlimited and others and rng.random() < often:
                any_of = [
                    (step.station, step.service),
                    *((name, rng.choice(times[1:])) for name in others[:2]),
                ]
                added |= {"station": None, "service": None, "any_of": any_of}
            route.append(replace(step, **added))
        shop.add_job(job, route, replace=True)
    return shop if _is_valid(shop) else staffed_shop(seed + 2**41)


def _is_valid(shop):
    """Settings that are drawn apart may ask for too many units together, or do nothing."""
    try:
        qnet.SimPyModel(shop)
    except qnet.ShopError as error:
        if not any(words in str(error) for words in ("but there", "does nothing", "no step before it")):
            raise
        return False
    return True
