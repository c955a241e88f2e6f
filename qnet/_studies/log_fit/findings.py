"""In words: whether the fitted shop explains the log, and what in the log it cannot."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qnet._errors import listing
from qnet._fitting.logs.streams import STREAM
from qnet._fitting.observations import FEWEST, warnings_about
from qnet._results.result import SimulationResult
from qnet._results.sheet import figures
from qnet._studies.log_fit.agreement import differs
from qnet._studies.log_fit.inference import Inferred

_NOTABLE = 0.05  # of visits
_FEW_JOBS = 100
_SHORT_LOG = 10  # mean flow times


@dataclass(frozen=True)
class Evidence:
    fitted: Inferred
    stations: pd.DataFrame
    jobs: pd.DataFrame
    explained: pd.Series
    later: pd.Series | None
    run: SimulationResult | None
    is_replayed: bool
    """Whether the simulated figures are under the log's cut, and not those of the long `run`."""


def verdict(evidence: Evidence) -> tuple[bool, str]:
    total, unit = evidence.jobs.iloc[-1], f" {evidence.fitted.events.time_unit}".rstrip()
    least = 0.01 * total["observed_flow_time"]
    columns = ["observed_wait", "observed_flow_time", "simulated_wait", "simulated_flow_time"]
    wait, flow, model_wait, model_flow = figures(total[columns].tolist(), 3)
    facts = (
        f"a job waits {wait}{unit} in the log and {model_wait} in the model, "
        f"and is through in {flow} against {model_flow}."
    )
    apart = evidence.stations[differs(evidence.stations, "wait", least)]
    gaps = (apart["observed_wait"] - apart["simulated_wait"]).abs() * apart["visits"]
    apart = gaps.sort_values(ascending=False)
    where = f" Waits differ beyond chance at {listing(apart.index, 4)}." * bool(len(apart))
    if any(differs(evidence.jobs, figure, least).iloc[-1] for figure in ("wait", "flow_time")):
        return False, f"The model does not explain the log: {facts}{where}"
    if where:
        return False, f"The model explains the log only in total: {facts}{where}"
    is_precise = total["observed_wait_ci"] <= max(0.5 * total["observed_wait"], least)
    if not is_precise or total["jobs"] < _FEW_JOBS:
        return True, f"The log is too short or too uneven to test the model: {facts}"
    if evidence.explained["outside_delay"] > 0.5:
        return True, f"The model agrees with the log, but mostly through fitted delays: {facts}"
    return True, f"The model agrees with the log: {facts}"


def causes(evidence: Evidence) -> Iterator[str]:
    """How far the agreement can be trusted, and what the log shows that the model has no place for."""
    yield from _trust(evidence)
    yield from _left_out(evidence.fitted)
    if STREAM in (samples := evidence.fitted.model.samples) and not evidence.fitted.arrivals.are_estimated:
        yield from warnings_about(samples[STREAM], "The times between arrivals")


def _trust(evidence: Evidence) -> Iterator[str]:
    shares, later, total = evidence.explained, evidence.later, evidence.jobs.iloc[-1]
    if evidence.fitted.model.has_delays:
        yield (
            f"Work, queues and closed hours explain {shares['mechanisms']:.0%} of the log's flow time, and "
            f"{shares['outside_delay']:.0%} is a fitted delay. Only the first part responds to more orders, "
            "servers or people."
        )
    if later is not None:
        keys = [f"{source}_flow_time{kind}" for kind in ("", "_p50") for source in ("observed", "simulated")]
        mean, model_mean, median, model_median = figures(later[keys].tolist(), 3)
        since = later["since"]
        since = f"{since:%Y-%m-%d}" if isinstance(since, pd.Timestamp) else f"time {figures([since])[0]}"
        yield (
            f"A shop fitted to the log up to {since} was tried on the {later['jobs']:,.0f} jobs that came "
            f"later. They take {mean} in the log and {model_mean} in that model; the medians are "
            f"{median} and {model_median}."
        )
    if evidence.is_replayed and evidence.run is not None:
        lasting, cut = evidence.run.flow_time, total["simulated_flow_time"]
        if abs(lasting - cut) > 3 * _NOTABLE * cut:
            yield (
                f"In a long run of the shop, a job takes {figures([lasting], 3)[0]}. That run has steady "
                "arrivals, and follows each job from its arrival to its end, which the log may not."
            )


def _left_out(fitted: Inferred) -> Iterator[str]:
    events, history, choices, by_cause = (
        fitted.events,
        fitted.history,
        fitted.choices,
        fitted.waiting.by_cause,
    )
    idle = by_cause["other"].set_axis(history.stations)
    if idle.sum() > 2 * _NOTABLE * (waiting := by_cause.to_numpy().sum()) > 0:
        worst = idle[idle > 0.1 * idle.sum()].sort_values(ascending=False).index
        where = f", most of it at {listing(worst, 3)}" * bool(len(worst))
        yield (
            f"{idle.sum() / waiting:.0%} of the waiting happened while the station had a "
            f"server free{where}. In the model a free server starts at once; in the shop, jobs may wait for "
            "shifts, transport, repairs, a batch or a worker. A server count is the most jobs served at "
            "once; if it is too high, give --servers STATION=N."
        )
    flow = (history.cases["exit"] - history.cases["entry"]).sum()
    if history.cases["tail"].sum() > _NOTABLE * flow and not fitted.model.tails:
        yield (
            f"{history.cases['tail'].sum() / flow:.0%} of the flow time passes after a job's last step, "
            "before the event that closes it. In the model a job leaves at once; for that delay, add a step "
            "at a station with infinite servers."
        )
    if events.closures and not choices.calendars.infers:
        yield (
            f"Next to nothing starts or ends {events.closures[0]}, and {events.closed_share:.0%} of the time "
            "between steps falls there. The model works round the clock, nights and weekends too; to count "
            f'open time only, give --working-hours "{events.closures[1]}".'
        )
    # Jobs that are delayed on their way seem to be overtaken.
    unranked = np.flatnonzero(
        (by_cause["outside_delay"] == 0) & ~by_cause.index.isin(fitted.priorities.stations)
    )
    if (overtaking := _overtaking(history.pieces[history.pieces["station"].isin(unranked)])) > _NOTABLE:
        yield (
            f"{overtaking:.0%} of the time a job was started before one that had waited longer. The model "
            "serves in order of arrival."
        )
    if history.parallel_share > _NOTABLE / 5:
        yield (
            f"{history.parallel_share:.0%} of the visits began before the job's previous step had ended. The "
            "model does such steps one after the other."
        )
    together = history.visits[["station", "start", "end"]][history.visits["service"] > 0].head(100_000)
    if not choices.batches.infers and (batched := together.duplicated(keep=False).mean()) > _NOTABLE:
        yield (
            f"{batched:.0%} of the visits start and end together with another job's, as in a batch. The "
            "model gives each of those jobs a server of its own."
        )
    if "resource" in events.rows and not choices.pools.infers:
        posts = events.rows.groupby("resource", observed=True)["station"].nunique()
        if (posts > 1).mean() > _NOTABLE:
            yield (
                f"{(posts > 1).sum():,} of the {len(posts):,} resources work at more than one station. The "
                "model gives each station servers of its own."
            )


def limits(evidence: Evidence) -> Iterator[str]:
    """What the log is too thin to show."""
    history, model, servers = evidence.fitted.history, evidence.fitted.model, evidence.fitted.staffing.counts
    cases = history.cases
    if evidence.fitted.arrivals.are_estimated:
        wait = figures([evidence.fitted.entrants["early"].mean()], 3)[0]
        yield (
            "The log has no arrival times, so they are estimated from the queues at the first steps. The "
            f"wait before a first step, about {wait}, is left out of the observed and the simulated figures."
        )
    elif not history.sees_first_wait:
        yield (
            "The log has no arrival times, so a job arrives when its first step starts. The wait before that "
            "step is unseen, and is left out of the simulated figures too."
        )
    lengths = (cases["exit"].max() - cases["entry"].min()) / evidence.jobs["observed_flow_time"].iloc[-1]
    if lengths < _SHORT_LOG:
        yield (
            f"The log spans only {lengths:.1f} mean flow times, so the routes depend on which jobs are "
            "taken to be cut off, and the shop may not have been in a steady state."
        )
    if len(cases) < _FEW_JOBS:
        yield f"With {len(cases)} jobs, every estimate is rough."
    never_short = evidence.fitted.waiting.by_cause["station_busy"].to_numpy() == 0
    inferred = servers.assign(never_short=never_short)[servers["is_inferred"]]
    if len(unproven := inferred.index[inferred["never_short"]]):
        yield f"No job waited for a busy server at {listing(unproven, 4)}, so there may be more servers."
    if len(exceeded := inferred.index[inferred["peak"] > inferred["servers"]]):
        yield (
            f"More jobs than servers were briefly in service at {listing(exceeded, 4)}; that is taken as "
            "faulty records."
        )
    if model.thin_steps:
        yield f"Fewer than {FEWEST} visits stand behind the times of {listing(model.thin_steps, 4)}."
    if model.poor_fits:
        yield f"No family fits the times of {listing(model.poor_fits, 4)} well; mean and variance are kept."


def _overtaking(pieces: pd.DataFrame) -> float:
    known = pieces[pieces["ready"].notna()].head(200_000)
    known = known.iloc[np.lexsort([known["ready"], known["start"]])[::-1]]
    earliest_behind = known.groupby("station")["ready"].cummin()
    return float((earliest_behind < known["ready"]).mean()) if len(known) else 0.0
