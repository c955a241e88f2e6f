"""The fit's check of itself: a shop fitted to the log's first part, set beside the later jobs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._fitting.logs.cuts import cut_at
from qnet._studies.log_fit.inference import Inferred, infer
from qnet._studies.log_fit.replay import Seen, runs_for

_FEWEST_JOBS = 10  # in each part
_MOST_FITTED = 100_000  # visits
_VISITS = 40_000


def later_part(fitted: Inferred, observed: Seen, share: float, seed: int) -> pd.Series | None:
    """`share` of the jobs are held back. None if either part is too small to fit or to judge."""
    arrived = fitted.history.cases["entry"][~fitted.routes.began_earlier]
    split = float(arrived.quantile(1 - share, interpolation="lower"))
    # Of a very long log, the first part will do for both.
    split, stop = min(split, fitted.time_of_visit(_MOST_FITTED)), fitted.time_of_visit(2 * _MOST_FITTED)
    jobs = observed.jobs[observed.jobs["time"].between(split, stop, inclusive="right")]
    if min(len(jobs), (arrived <= split).sum()) < _FEWEST_JOBS:
        return None
    try:
        earlier = infer(cut_at(fitted.events, split), replace(fitted.choices, strict=False, cut_off=True))
    except ShopError:
        return None
    rng = np.random.default_rng(seed)
    entrants = pd.concat([earlier.entrants, _as_known_earlier(fitted, earlier, (split, stop), rng)])
    runs = runs_for(_VISITS, len(fitted.history.visits))
    model = earlier.replay(entrants, fitted.until, seed, runs, earlier.sizes).jobs
    model = model[model["time"] > split]
    if np.isinf(fitted.until) and fitted.choices.cut_off:
        # A log of finished jobs lacks those that would have outlasted it, and so must the model.
        finished = model[model["time"] + model["flow_time"] <= fitted.history.until]
        model = (
            finished.groupby("time").sample(runs, replace=True, random_state=rng) if len(finished) else model
        )
    clock = fitted.events.clock if fitted.events.period else None
    figures = {"since": clock.date(split) if clock else split, "jobs": len(jobs)}
    for source, flows in (("observed", jobs["flow_time"]), ("simulated", model["flow_time"])):
        figures |= {f"{source}_flow_time": flows.mean(), f"{source}_flow_time_p50": flows.median()}
    return pd.Series(figures, name="later")


def _as_known_earlier(
    fitted: Inferred, earlier: Inferred, span: tuple[float, float], rng: np.random.Generator
) -> pd.DataFrame:
    """The later jobs bring only their times, and their types if a column names them. The rest is drawn."""
    later, known = (
        fitted.entrants[fitted.entrants["time"].between(*span, inclusive="right")],
        earlier.routes.entries,
    )
    job = np.full(len(later), -1)
    if "job" in fitted.history.cases:
        job = pd.Index(earlier.routes.jobs).get_indexer(fitted.routes.jobs)[later["job"]]
    rows, of_type = rng.integers(len(known), size=len(later)), known.groupby("job").indices
    for number, like in of_type.items():
        rows[job == number] = rng.choice(like, (job == number).sum())
    return known.iloc[rows].assign(**{key: later[key].to_numpy() for key in ("time", "early")})
