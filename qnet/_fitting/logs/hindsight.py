"""The jobs that were open at a moment within a log. The later rows say which they were, and where bound."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qnet._fitting.logs.forks import NONE
from qnet._fitting.logs.open_jobs import open_jobs
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.visits import History


def jobs_open_at(history: History, routes: Routes, time: float) -> tuple[History, pd.DataFrame]:
    """The history up to then, and its `open_jobs`. Steps and job types stay those of the whole log."""
    visits, cases = history.visits, history.cases
    is_open = ((cases["entry"] <= time) & ((cases["exit"] > time) | routes.unfinished)).to_numpy()
    done = visits[visits["end"] <= time]
    has_steps = np.bincount(done["case"], minlength=len(cases)) > 0
    ahead = visits[(visits["end"] > time) & is_open[visits["case"]]]
    set_off = (ahead["ready"] - ahead["travel"]).fillna(
        cases["entry"].iloc[ahead["case"]].set_axis(ahead.index)
    )
    ahead = ahead[(set_off <= time) | ~ahead["case"].duplicated()]
    own, types = cases.iloc[ahead["case"]], routes.types[ahead["case"]]
    in_hand = pd.DataFrame(
        {
            "case": ahead["case"].to_numpy(),
            "label": own["label"].to_numpy(object),
            "operation": ahead["operation"].to_numpy(),
            "ready": np.where(ahead["ready"] <= time, ahead["ready"], np.nan),
            "start": ahead["start"].to_numpy(),
            "job": np.where(types == NONE, None, np.array(routes.jobs, dtype=object)[types]),
        }
        | {role: own[role].to_numpy() for role in ("priority", "due") if role in own}
    )
    is_new = ~has_steps[in_hand["case"]]
    in_hand["ready"] = np.where(is_new, np.fmin(in_hand["ready"], own["entry"].to_numpy()), in_hand["ready"])
    in_hand.loc[is_new, "case"] = NONE
    last = history.unended[np.fmin(history.unended["ready"], history.unended["start"]) <= time]
    unended = pd.concat([in_hand, last], ignore_index=True) if len(last) else in_hand
    unended["start"] = unended["start"].where(unended["start"] <= time)
    earlier = replace(history, visits=done, unended=unended, until=time, is_cut=True)
    jobs = open_jobs(earlier, replace(routes, open_chance=1.0 * (is_open & has_steps)))
    only_closes = (visits.groupby("case")["end"].max().to_numpy() <= time) & ~routes.unfinished
    pairs = zip(jobs["case"], jobs["choices"], strict=True)
    return earlier, jobs.assign(
        choices=[{NONE: 1.0} if n != NONE and only_closes[n] else own for n, own in pairs]
    )
