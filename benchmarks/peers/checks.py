"""Whether a simulator's answers are right: a fast model of the wrong shop would prove nothing."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import mean, stdev
from typing import NamedTuple

from peers import Answer, CannotRun
from peers.shops import SHOPS, Shop
from peers.tools import TOOLS, Tool

RUNS = 12
LONGEST = 1e6  # visits in each of them, where they give only the spread
MOST_ERRORS = 5  # Student's t with 11 degrees of freedom exceeds this once in 2,500 times
MOST_TYPES = 10  # that are checked one by one


class Verdict(NamedTuple):
    wip: float
    expected: float
    tolerance: float
    source: str
    faults: list[str]


def figures(answer: Answer) -> dict[str, float]:
    """The visit rate vouches for the count of visits, and WIP by type for the priorities."""
    by_type = answer.wip if 1 < len(answer.wip) <= MOST_TYPES else []
    named = {f"WIP of type {kind}": wip for kind, wip in enumerate(by_type)}
    return {"WIP": sum(answer.wip), "visit rate": answer.visits / answer.duration, **named}


def known_figures(shop: Shop) -> dict[str, tuple[float, float]]:
    """By Little's law, with standard errors."""
    if shop.known_wait is None:
        return {}
    (wait, half_width), rate = shop.known_wait, 1 / shop.interarrival.mean
    work = sum(job.share * step.service.mean for job in shop.jobs for step in job.route)
    steps = sum(job.share * len(job.route) for job in shop.jobs)
    return {"WIP": (rate * (wait + work), rate * half_width / 2), "visit rate": (rate * steps, 0)}


@cache
def runs_of_qnet(shop: str, visits: float) -> list[dict[str, float]]:
    from peers import with_qnet  # here, so that only the process that judges imports qnet

    built, until = with_qnet.model(SHOPS[shop]), SHOPS[shop].time_for(visits)
    return [figures(with_qnet.simulate(built, until=until, warmup=0, seed=1000 + n)) for n in range(RUNS)]


def judge(tool: Tool, shop: str, visits: float, answers: Sequence[Answer]) -> Verdict:
    """Against a known value, or else against qnet's runs of the same length from an empty shop.

    A few rounds say little of their own spread, so the tolerance comes from the spread of qnet's runs.
    """
    known = known_figures(SHOPS[shop])
    length = min(visits, LONGEST) if known else visits
    found = [figures(answer) for answer in answers]
    is_reference = tool == TOOLS["qnet"]
    if is_reference and not known:
        raise CannotRun("it is the reference")
    runs, faults, rows = runs_of_qnet(shop, length), [], {}
    for name in known if is_reference else found[0]:
        spread = stdev(run[name] for run in runs)
        expected, error = known.get(name) or (mean(run[name] for run in runs), spread / math.sqrt(RUNS))
        tolerance = MOST_ERRORS * math.hypot(error, spread * math.sqrt(length / visits / len(found)))
        value = mean(row[name] for row in found)
        rows[name] = value, expected, tolerance
        if not abs(value - expected) <= tolerance:
            faults.append(f"{name} is {value:.4g}, not {expected:.4g} ± {tolerance:.2g}")
    return Verdict(*rows["WIP"], "known" if known else "qnet", faults)
