"""The shop that a history suggests, as the data of a shop file, and the samples behind its times."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from qnet._errors import ShopError
from qnet._fitting.logs.laws import law_of, shares
from qnet._fitting.logs.routes import OUTSIDE, Routes
from qnet._fitting.logs.visits import History
from qnet._fitting.observations import FEWEST
from qnet._shop.routing import EXIT
from qnet._types import Floats

STREAM = "orders"
MOST_STEPS = 20_000
_DEPENDENCE = 0.1  # Cramér's V between the types of successive arrivals


@dataclass
class Model:
    jobs: dict[str, Any] = field(default_factory=dict)
    arrivals: dict[str, Any] = field(default_factory=dict)
    samples: dict[str, Floats] = field(default_factory=dict)
    """By the name that `qnet.robust` knows each time by."""
    poor_fits: list[str] = field(default_factory=list)
    thin_steps: list[str] = field(default_factory=list)


def build_model(history: History, routes: Routes) -> Model:
    if len(routes.steps) > MOST_STEPS:
        raise ShopError(
            f'the routes have more than the limit of {MOST_STEPS:,} steps; try --job "" or --activity ""'
        )
    model, names = Model(), _step_names(history, routes)
    job_of = routes.steps["job"].tolist()
    visits = routes.visits[["start", "step", "station", "service", "next"]].sort_values(
        "start", kind="stable"
    )
    for step, own in visits.groupby("step"):
        job, station = routes.jobs[job_of[step]], history.stations[own["station"].iloc[0]]
        times, label = own["service"].to_numpy(), names[step] + f" of {job}" * (len(routes.jobs) > 1)
        law = law_of(times)
        row = {"station": station, "service": law.spec} | (
            {} if names[step] == station else {"step": names[step]}
        )
        following = step + 1 if job_of[step + 1 : step + 2] == [job_of[step]] else OUTSIDE
        moves = own["next"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
        targets = [EXIT if target == OUTSIDE else names[target] for target in moves.index]
        if list(moves.index) != [following]:
            row["next"] = dict(zip(targets, shares(moves.tolist()), strict=True))
        model.jobs.setdefault(job, {"route": []})["route"].append(row)
        _keep(model, f"jobs.{job}.{names[step]}.service", times)
        model.poor_fits += [label] * bool(law.is_poor)
        model.thin_steps += [label] * (len(times) < FEWEST)
    _add_arrivals(model, history, routes, names)
    return model


def _step_names(history: History, routes: Routes) -> list[str]:
    names, taken = [], set()
    steps = list(routes.steps.itertuples(index=False))
    places = Counter((job, history.operations[operation][1]) for job, operation in set(steps))
    for job, operation in steps:
        station, name = history.operations[operation]
        stem = name if places[job, name] == 1 else f"{name} at {history.stations[station]}"
        name, turn = stem, 1
        while (job, name) in taken or name.lower() == EXIT:
            turn += 1
            name = f"{stem}_{turn}"
        taken.add((job, name))
        names.append(name)
    return names


def _keep(model: Model, name: str, times: Floats) -> None:
    """Robust design needs positive times, so one that the log rounds to 0 counts as half its shortest."""
    positive = times[times > 1e-9 * times.max(initial=0)]
    if len(positive) >= max(FEWEST, len(times) / 2) and np.ptp(positive) > 1e-5 * positive.mean():
        model.samples[name] = np.maximum(times, positive.min() / 2)


def _add_arrivals(model: Model, history: History, routes: Routes, names: list[str]) -> None:
    entries = history.cases["entry"][~routes.began_earlier]
    if entries.min() == entries.max():
        raise ShopError("all jobs arrive at one moment, so the log shows no arrival rate; is --case right?")
    first_steps = routes.steps.reset_index().groupby("job")["index"].first().to_numpy()
    whole = routes.visits.drop_duplicates("case").set_index("case")[["job", "step"]]
    whole = whole.assign(entry=history.cases["entry"]).sort_values(["entry", "step"], kind="stable")
    is_main = whole["step"].to_numpy() == first_steps[whole["job"]]
    # Jobs that enter midway need a stream of their own, as do types whose arrivals are not a random mix.
    shares_a_stream = is_main & _is_random_mix(whole["job"][is_main].to_numpy())
    mean_gap = np.ptp(entries.to_numpy()) / (len(entries) - 1)
    for step, own in whole.groupby(np.where(shares_a_stream, OUTSIDE, whole["step"])):
        mix = own["job"].value_counts().sort_index()
        stream: dict[str, Any] = {
            "job": dict(zip([routes.jobs[j] for j in mix.index], shares(mix.tolist()), strict=True))
        }
        name = STREAM + (f"_{routes.jobs[mix.index[0]]}" if step != OUTSIDE and len(routes.jobs) > 1 else "")
        if step != OUTSIDE and step not in first_steps:
            name, stream["at"] = f"{name}_at_{names[step]}", names[step]
        times = np.sort((entries if len(own) == len(whole) else own["entry"]).to_numpy())
        gaps = np.diff(times)
        law = law_of(gaps, mean_gap * len(whole) / len(own))
        model.arrivals[name] = {"interarrival": law.spec} | stream
        _keep(model, name, gaps)
        model.poor_fits += [f"the arrivals of {name}"] * bool(law.is_poor)


def _is_random_mix(job: Any) -> bool:
    job = pd.factorize(job, sort=True)[0]
    count = int(job.max()) + 1
    if count == 1 or len(job) < 5 * count**2:
        return True
    pairs = np.bincount(job * count + np.roll(job, 1), minlength=count**2).reshape(count, count)
    test = stats.chi2_contingency(pairs)
    return bool(test.pvalue > 1e-4 or np.sqrt(test.statistic / len(job) / (count - 1)) < _DEPENDENCE)
