"""Settings that would do nothing in this shop. Each is an error, as the modeler expects it to matter."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping

from qnet._errors import ShopError, quote, step_place, unknown
from qnet._shop.routes import RouteStep, family_of
from qnet._shop.settings import UNSET
from qnet._shop.stations import Rules
from qnet._shop.storage import Blueprint


def refuse_idle_settings(shop: Blueprint) -> None:
    visitors: dict[Hashable, set[str]] = defaultdict(set)
    families = [str(job) for job in shop.routes]
    for job, route in shop.routes.items():
        for number, step in enumerate(route, 1):
            family, at = family_of(job, shop.terms[job], step.rules), [step, *step.others]
            for one in at if family is not None else ():
                visitors[one.station].add(str(family))
                families.append(str(family))
            if step.rules.patience and any(_never_waits(shop, one) for one in at):
                cause = f"patience does nothing, as no job waits to start at {quote(step.station)}; remove it"
                raise ShopError(cause, (*step_place(job, number), "patience"))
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
            _refuse_types_for_families(shop, station, set(families[len(shop.routes) :]))
            _check_setup(station, rules, visitors[station], list(dict.fromkeys(families)), len(shop.routes))
    # A shop that names its disciplines, even as fifo, may be one of several that are being compared.
    # Resources, and stations that share a step, go by priority too.
    is_ranked = shop.overall.resources or any(step.others for route in shop.routes.values() for step in route)
    if not is_ranked and all(rules.discipline is None for rules in shop.rules.values()):
        for job, terms in shop.terms.items():
            if terms.priority is not None:
                cause = "priority does nothing, as no station goes by it; set discipline: priority at one"
                raise ShopError(cause, ("jobs", job, "priority"))


def _never_waits(shop: Blueprint, step: RouteStep) -> bool:
    rules = shop.rules[step.station]
    holds_up = (rules.batch and rules.batch.min > 1) or rules.needs or step.rules.needs or step.rules.seize
    return rules.discipline == "ps" or (math.isinf(shop.servers[step.station]) and not holds_up)


def _refuse_types_for_families(shop: Blueprint, station: Hashable, in_use: set[str]) -> None:
    setup = shop.rules[station].setup
    others = {
        str(job): terms.family for job, terms in shop.terms.items() if terms.family not in (None, UNSET)
    }
    for pair in setup if isinstance(setup, Mapping) else ():
        for job in (name for name in pair if name in others and name not in in_use):
            cause = (
                f"setups go by family, and that of job type {quote(job)} is {quote(others[job])}; write that"
            )
            raise ShopError(cause, ("stations", station, "setup", *pair))


def _check_setup(
    station: Hashable, rules: Rules, visitors: set[str], jobs: list[str], job_types: int
) -> None:
    place, has_families = ("stations", station, "setup"), len(jobs) > job_types
    for pair in rules.setup if isinstance(rules.setup, Mapping) else ():
        for job in pair:
            if job not in jobs:
                raise ShopError(
                    unknown("setup names no job type" + " or family" * has_families, job, jobs),
                    (*place, *pair),
                )
    if not any(rules.setup_time(one, other) for one in visitors for other in visitors if one != other):
        one, several = ("family", "families") if has_families else ("job type", "job types")
        why = (
            f"one {one} at most comes here" if len(visitors) < 2 else f"it joins no {several} that come here"
        )
        raise ShopError(f"setup does nothing, as {why}; remove it", place)
