"""What a study found, in words for someone who has not seen the model."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from qnet._network.capacity import capacity
from qnet._plots.roles import never_starved
from qnet._report.order_findings import assembly, order_book, scrap
from qnet._report.study import Study, settings_of
from qnet._report.trials import one_more
from qnet._report.words import called, in_words, number, percent, span, unit
from qnet._results.comparison import Comparison
from qnet._results.parts import RESOURCE, STATION, Part
from qnet._results.result import EXACT, SimulationResult

_GOOD, _ROUGH = 0.1, 0.25  # a method's error over the stations
_FAR_FROM_LOG = 0.25
_MOST_POOLS_NAMED = 5
_OTHER_USES = {
    "setup": "setting up",
    "down": "broken down",
    "maintenance": "in maintenance",
    "blocked": "blocked",
    "waiting_for_resources": "waiting for resources",
}


def findings(study: Study) -> dict[str, str]:
    """Paragraphs by heading."""
    run = study.comparison.simulation
    found = {
        "Read this first": _against_the_log(study.shop.graph.get("observed"), run),
        "The bottleneck": " ".join(_bottleneck(study, run)),
        "Where the time goes": " ".join(_time(study, run)),
        "The order book": " ".join(order_book(run)),
        "Waiting for parts": " ".join(assembly(study.network, run)),
        "Scrap": " ".join(scrap(study.network, run)),
        "Resources": " ".join(_resources(run)),
        "One more unit": one_more(study, RESOURCE),
        "One more server": one_more(study, STATION),
        "Which approximation to trust": _trust(study.comparison),
    }
    return {heading: text for heading, text in found.items() if text}


def waiting_shares(run: SimulationResult) -> pd.Series:
    """Each station's share of all the waiting, largest first: by Little's law, its share of the queues.

    Parts that queue to be made are left out, as they delay a product only through its wait for a kit.
    """
    queues = run.stations["queue_length"].fillna(0)
    if run._parts:
        steps = run.steps
        own = steps[[job not in run._parts for job in steps.index.get_level_values("job")]]
        queues = own.groupby("station", sort=False)["queue_length"].sum().reindex(queues.index, fill_value=0)
    return (queues / (queues.sum() or 1)).sort_values(ascending=False, kind="stable")


def _against_the_log(observed: Any, run: SimulationResult) -> str:
    recorded = observed.get("flow_time") if isinstance(observed, Mapping) else None
    if isinstance(delay := recorded and observed.get("fitted_delay"), int | float):
        off = observed.get("model_over_log")
        is_far = isinstance(off, int | float) and abs(off - 1) > _FAR_FROM_LOG
        miss = f" Given that log's jobs, the model takes {off:.0%} of their time." if is_far else ""
        return (
            f"This shop was fitted to a log, and {delay:.0%} of its flow time is a fitted delay, for "
            f"which the log shows no cause. More servers or people, and more orders, change only the "
            f"rest.{miss}"
        ) * (delay >= _FAR_FROM_LOG or is_far)
    if not isinstance(recorded, int | float) or not abs(run.flow_time - recorded) > _FAR_FROM_LOG * recorded:
        return ""
    return (
        f"This shop was fitted to a log in which a job took {span(recorded, run)} on average; in the model "
        f"it takes {number(run.flow_time)}. Unless the shop has been changed since, the model misses much of "
        "what happens on the floor, and what follows describes the model only."
    )


def _bottleneck(study: Study, run: SimulationResult) -> Iterator[str]:
    if run.bottleneck is None:
        yield "There is none: no station with a limited number of servers has work to do."
        return
    network, stations, strains = study.network, run.stations, run._by_strain()
    first, *others = strains
    rules, count = settings_of(network, first)
    word = "server" if first.kind == STATION else "unit"
    whose = f"its {word} is" if count == 1 else f"its {count:,.0f} {word}s are"
    whose = f"while on duty, its {word}s are" if rules.shifts else whose
    uses = f"{whose} {_uses(run, first, ' of the time')}"
    if first.kind == STATION and network.stations.index(first.name) in never_starved(network):
        is_held_back = _row(run, first).get("blocked", 0) >= 0.005
        role = "is nearest its capacity, but later stations hold it back" if is_held_back else "sets the pace"
        yield f"{first.name} {role}: {uses}."
        yield "It takes a new job whenever it can, so being busy there is no sign of overload."
    else:
        yield f"{called(first, 'The')} is the bottleneck: {uses}."
    if first.kind == STATION and rules.batch and not (network.is_closed or network.has_unlimited):
        # Only the run knows how the work of an any_of step is shared out, or how fast a book's work comes.
        is_measured = network.alternatives or network.books
        rate = run.steps["throughput"].fillna(0).to_numpy() if is_measured else network.rate
        load = (network.by_station(rate * network.work_mean) / capacity(network))[
            network.stations.index(first.name)
        ]
        yield f"It works in batches, and its work is {percent(load)} of what full ones could do."
    if others:
        yield f"Next comes {called(others[0])}, {_uses(run, others[0])}."
    busiest = int(stations["utilization"].to_numpy().argmax())
    name = network.stations[busiest]
    is_busier = stations["utilization"].iloc[busiest] > _row(run, first)["utilization"]
    if is_busier and network.rules[busiest].batch:
        yield (
            f"{name} is busy for more of the time, but its batches have room: it uses "
            f"{percent(strains.get(Part(STATION, name), 0))} of its capacity."
        )


def _row(run: SimulationResult, part: Part) -> pd.Series:
    table: Any = run.stations if part.kind == STATION else run.resources
    return table.iloc[table.index.tolist().index(part.name)]


def _uses(run: SimulationResult, part: Part, of_what: str = "") -> str:
    row = _row(run, part)
    lost = [f"{word} {percent(row[key])}" for key, word in _OTHER_USES.items() if row.get(key, 0) >= 0.005]
    busy = "busy" if part.kind == STATION else "in use"
    return in_words([f"{busy} {percent(row['utilization'])}{of_what}", *lost])


def _resources(run: SimulationResult) -> Iterator[str]:
    if run.resources is None:
        return
    pools = run.resources.sort_values("utilization", ascending=False, kind="stable")
    for name, pool in pools.head(_MOST_POOLS_NAMED).iterrows():
        wait = f"work that is otherwise ready waits {span(pool['wait'], run)} for it on average"
        yield (
            f"{name} is in use {percent(pool['utilization'])} of its time on duty, and "
            f"{wait if pool['wait'] > 0 else 'nothing waits for it'}."
        )
    if len(pools) > _MOST_POOLS_NAMED:
        yield f"The other {len(pools) - _MOST_POOLS_NAMED:,} are used less."
    held_up = run.stations["waiting_for_resources"].sort_values(ascending=False, kind="stable")
    if places := [f"{percent(share)} at {name}" for name, share in held_up[:3].items() if share >= 0.005]:
        yield f"Servers stand waiting for resources for some of their time: {in_words(places)}."


def _time(study: Study, run: SimulationResult) -> Iterator[str]:
    network, total = study.network, run._products
    flow_time, wait = total["flow_time"], total["wait"]
    if not flow_time > 0:
        none = f"No {'product' if run._parts else 'good job' if run.scrapped else 'job'} finished in this run"
        yield "No job took any time." if flow_time == 0 else f"{none}, so it is too short to say."
        return
    if run._parts:
        yield "These figures leave out the parts that kits take."
    yield f"A job is in the shop for {span(flow_time, run)} on average" + (
        f", and one in twenty for more than {number(total['flow_time_p95'])}."
        if total["flow_time_p95"] > 1.05 * flow_time
        else "."
    )
    if wait > 0:
        shares = waiting_shares(run)
        places = [f"{percent(share)} is at {name}" for name, share in shares[:3].items() if share >= 0.1]
        if network.branches.dividing:
            yield f"Its waits in queues add up to {number(wait)}, over all its branches and sublots."
        else:
            yield f"It spends {number(wait)} of that ({percent(wait / flow_time)}) waiting in queues."
        yield f"Of the waiting, {in_words(places)}." if places else "No station has a tenth of the waiting."
    else:
        yield "It never waits in a queue."
    if (outside := total.get("backlog_wait", 0)) > 0 and network.overall.order_release:
        yield (
            f"Before that it waits {span(outside, run)} in the pool, which holds {number(total['backlog'])} "
            f"orders on average, so the customer waits {number(outside + flow_time)} in all."
        )
    elif outside > 0:
        yield f"Before that it waits {span(outside, run)} to be let in."
    if total.get("lost", 0) > 0:
        yield f"{percent(total['lost'])} of the jobs are turned away or give up."
    if total.get("on_time", math.nan) >= 0:
        jobs = "good jobs" if run.scrapped else "jobs"
        yield f"{percent(total['on_time'])} of the {jobs} with a due date meet it."
    if network.is_closed or network.has_unlimited:
        yield f"The shop finishes {number(total['throughput'])} jobs per {unit(run)}."


def _trust(comparison: Comparison) -> str:
    if not comparison.analyses:
        reason = next(iter(comparison.skipped.values()), "none was asked for")
        reason = reason.removesuffix("; simulate")
        return f"None that was tried applies to this shop ({reason}), so rely on the simulation."
    errors = {name: error for name, error in comparison.errors.items() if math.isfinite(error)}
    if not errors:
        return "None can be judged: nothing waited in the simulation, although they expect some waiting."
    titles = {name: result._title for name, result in comparison.analyses.items()}
    best, *others = sorted(errors, key=lambda name: (comparison.analyses[name].label != EXACT, errors[name]))
    stations = comparison.stations
    noise = stations["wait_ci"].sum() / (stations["wait"].sum() or 1)
    off = f"{percent(errors[best])} off the simulated waits, summed over the stations"
    if comparison.analyses[best].label == EXACT:
        text = f"{titles[best]} is exact for this shop; it is {off}, which is the simulation's own noise."
    elif noise > _ROUGH and errors[best] < noise:
        text = f"This run is too noisy to say. {titles[best]} comes closest: it is {off}."
    elif errors[best] <= _GOOD:
        text = f"{titles[best]} is the one to use for quick what-ifs: it is {off}."
    elif errors[best] <= _ROUGH:
        text = f"{titles[best]} comes closest, but is only a rough guide: it is {off}."
    else:
        text = f"None: rely on the simulation. Even the closest, {titles[best]}, is {off}."
    if others:
        text += " " + "; ".join(f"{titles[name]} is {percent(errors[name])} off" for name in others[:4]) + "."
    if noise > 0:
        text += f" The simulated waits are themselves known to about ±{percent(noise)}"
        is_close = others and abs(errors[others[0]] - errors[best]) < noise
        text += ", so the order of the first two is not certain." if is_close else "."
    return text
