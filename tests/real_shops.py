"""Random shops in which the features of real shops are mixed."""

import math
import random

from shops import GAPS, POLICIES, SMOOTH, TIED

import qnet
from qnet import dist


def nosy_rule(queue, state):
    """Reads all that a dispatch rule can, so that any difference between the engines changes the path."""
    for job in queue:
        job.attributes["passed"] = job.attributes.get("passed", 0) + 1
    jobs = sum(
        job.id + job.attributes["passed"] + int(job.service + job.arrival + job.priority) for job in queue
    )
    stations = sum(s.busy + 3 * s.queue_length + int(7 * s.work) + min(s.free, 9) for s in state.values())
    set_up = sum(map(ord, "".join(state.set_up_for))) + int(min(queue[0].due, 99) - queue[0].entered)
    return queue[(jobs + stations + set_up + state.decisions + int(state.rng.integers(3))) % len(queue)]


qnet.register_policy("nosy_rule", nosy_rule)

DISCIPLINES = ["fifo", "fifo", "lifo", "random", "priority", "priority", "spt", "edd", "ps", "nosy_rule"]
SHIFTS = [
    {"period": 10, "servers": {0: 2, 4: 0, 6: 1}},
    {"period": 7, "servers": {1: 1, 3: 3, 6: 0}},
    {"period": 5.5, "servers": {0: 3, 2: 1}},
    {"servers": {0: 0, 5: 2, 10: 0, 15: 2}},
    {"servers": {0: 3, 20: 1}},
]
TIMINGS = [
    {"rates": {"period": 8, "rates": {0: 0, 2: 2, 3: 0.3}}},
    {"rates": {0: 1, 20: 0}},
    {"mmpp": {"rates": [0, 1.5], "generator": [[-0.2, 0.2], [0.4, -0.4]]}},
    {"times": [0, 0, 1, 2, 2, 2, 5, 10, 10.5, 15, 30]},
    {"initial": 4},
]


def real_shop(seed, times=None):
    """From a seed, as Hypothesis spends longer in drawing so many settings than the engines do in running."""
    rng = random.Random(seed)
    tied = rng.random() < 0.6
    times = times or (TIED if tied else rng.choice([SMOOTH, TIED + SMOOTH]))
    often = rng.choice([0.15, 0.3, 0.5])

    def maybe(**settings):
        return settings if rng.random() < often else {}

    shop, names = qnet.Shop(), [f"s{index}" for index in range(rng.randint(1, 4))]
    routes = {
        job: [rng.choice(names) for _ in range(rng.randint(1, 4))] for job in "ABC"[: rng.randint(2, 3)]
    }
    for name in names:
        visitors = [job for job, route in routes.items() if name in route]
        shop.add_station(name, **_station(rng, maybe, times, visitors))
    for position, (job, stations) in enumerate(routes.items()):
        steps, route = [f"step{number}" for number in range(len(stations))], []
        for number, station in enumerate(stations):
            later, way_on, settings = steps[number + 1 :], None, shop.nodes[station]
            if rng.random() < 0.25:
                way_on = {rng.choice(steps[: number + 1]): 0.25, [*later, "exit"][0]: 0.75}
            elif later and rng.random() < 0.3:
                way_on = qnet.Router(rng.choice(POLICIES), rng.sample(later, len(later)))
            delays = maybe(travel=rng.choice(times))
            if settings["discipline"] != "ps" and settings["servers"] < math.inf:
                delays |= maybe(patience=rng.choice([1, 3, dist.Exponential(3), *times[1:]]))
            route.append(
                qnet.Step(station, rng.choice(times[number == 0 :]), way_on, steps[number], **delays)
            )
        due = {"due": rng.choice([4, dist.Uniform(2, 9)])} if position == 0 or rng.random() < 0.5 else {}
        shop.add_job(job, route, priority=[1, -2, 1][position], **due)
    if rng.random() < 0.15:
        shop.population = {job: rng.randint(1, 4) for job in routes}
        return shop
    for index in range(rng.randint(1, 3)):
        timing = rng.choice(TIMINGS) if rng.random() < often else {"interarrival": rng.choice([3, *GAPS])}
        if "initial" not in timing:
            timing = timing | maybe(batch=rng.choice([2, dist.Discrete([0, 1, 3], [0.2, 0.5, 0.3])]))
        jobs = rng.sample(list(routes), rng.randint(1, len(routes)))
        at = f"step{rng.randrange(min(len(routes[job]) for job in jobs))}"
        shop.add_arrivals(f"in{index}", job=dict.fromkeys(jobs, 1 / len(jobs)), at=at, **timing)
    shop.graph.update(maybe(wip_limit=rng.randint(1, 8)))
    return shop


def _station(rng, maybe, times, visitors):
    if rng.random() < 0.08:
        return {"servers": math.inf, "discipline": "fifo"} | maybe(batch={"min": 2, "max": 3})
    settings = {"discipline": rng.choice(DISCIPLINES)}
    shifts = rng.choice(SHIFTS) | {"at_end": rng.choice(["finish", "pause"])}
    settings |= maybe(shifts=shifts) or {"servers": rng.choice([1, 1, 2, 3, 5])}
    settings |= maybe(buffer=rng.randint(0, 3), when_full=rng.choice(["block", "block", "reject"]))
    uptime, repair = rng.choice([2, 5, dist.Exponential(6)]), rng.choice(times[1:])
    settings |= maybe(
        failures={"uptime": uptime, "repair": repair, "clock": rng.choice(["busy", "calendar"])}
    )
    if settings["discipline"] == "ps":
        return settings
    if len(visitors) > 1:
        table = {visitors[0]: {visitors[1]: rng.choice(times)}, visitors[1]: {visitors[0]: 1, visitors[1]: 0}}
        settings |= maybe(setup=rng.choice([table, rng.choice(times)]))
    if settings["discipline"] == "priority" and rng.random() < 0.7:
        return settings | {"preempt": rng.choice(["resume", "restart", "resample"])}
    return settings | maybe(
        batch={"min": rng.randint(1, 2), "max": 3, "same": rng.choice(["any", "job", "step"])}
    )
