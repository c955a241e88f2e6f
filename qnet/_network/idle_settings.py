"""Settings that would do nothing in this shop, or cannot meet. The modeler expects each to matter."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping

from qnet._errors import ShopError, UnsupportedError, quote, step_place, unknown
from qnet._shop.stations import Rules
from qnet._shop.storage import Blueprint


def refuse_idle_settings(shop: Blueprint) -> None:
    visitors: dict[Hashable, set[str]] = defaultdict(set)
    for job, route in shop.routes.items():
        for number, step in enumerate(route, 1):
            visitors[step.station].add(str(job))
            if step.rules.patience and _never_waits(shop.servers[step.station], shop.rules[step.station]):
                cause = f"patience does nothing, as no job waits to start at {quote(step.station)}; remove it"
                raise ShopError(cause, (*step_place(job, number), "patience"))
            if step.rules.process and (other := _in_the_way_of_a_process(shop.rules[step.station])):
                raise UnsupportedError(
                    f"a step that is a process cannot meet {other} at {quote(step.station)}, as qnet cannot "
                    "stop or share your code; remove one of them, or model both in the process",
                    (*step_place(job, number), "process"),
                )
    priorities = {terms.priority or 0 for terms in shop.terms.values()}
    has_due_dates = any(terms.due for terms in shop.terms.values())
    for station, rules in shop.rules.items():
        place = ("stations", station)
        if rules.discipline == "priority" and len(priorities) == 1:
            key = "preempt" if rules.preempt else "discipline"
            cause = f"{key} does nothing, as all job types have one priority; give them different ones"
            raise ShopError(cause, (*place, key))
        if rules.discipline == "edd" and not has_due_dates:
            raise ShopError('"edd" does nothing, as no job type has "due"; give it', (*place, "discipline"))
        if rules.setup:
            _check_setup(station, rules, visitors[station], [str(job) for job in shop.routes])
    # A shop that names its disciplines, even as fifo, may be one of several that are being compared.
    if all(rules.discipline is None for rules in shop.rules.values()):
        for job, terms in shop.terms.items():
            if terms.priority is not None:
                cause = "priority does nothing, as no station goes by it; set discipline: priority at one"
                raise ShopError(cause, ("jobs", job, "priority"))


def _in_the_way_of_a_process(rules: Rules) -> str | None:
    duty = "a calendar" if rules.calendar else "shifts"
    clashes = {
        "failures": rules.failures,
        "preemption (preempt)": rules.preempt,
        "service in batches (batch)": rules.batch,
        'processor sharing ("ps")': rules.discipline == "ps",
        f"{duty} with at_end: pause": rules.shifts and rules.shifts.at_end == "pause",
    }
    return next((name for name, is_used in clashes.items() if is_used), None)


def _never_waits(servers: float, rules: Rules) -> bool:
    return rules.discipline == "ps" or (math.isinf(servers) and not (rules.batch and rules.batch.min > 1))


def _check_setup(station: Hashable, rules: Rules, visitors: set[str], jobs: list[str]) -> None:
    place = ("stations", station, "setup")
    for pair in rules.setup if isinstance(rules.setup, Mapping) else ():
        for job in pair:
            if job not in jobs:
                raise ShopError(unknown("setup names no job type", job, jobs), (*place, *pair))
    if not any(rules.setup_time(one, other) for one in visitors for other in visitors if one != other):
        why = (
            "one job type at most comes here" if len(visitors) < 2 else "it joins no job types that come here"
        )
        raise ShopError(f"setup does nothing, as {why}; remove it", place)
