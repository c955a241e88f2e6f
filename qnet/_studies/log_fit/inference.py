"""From a log's events to its shop, with no more simulation than it takes to size the delays."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing, quietly, quote
from qnet._fitting.logs.batches import find_batches, no_batches
from qnet._fitting.logs.calendars import ROUND_THE_CLOCK
from qnet._fitting.logs.choices import Choice, Choices, spelling_of
from qnet._fitting.logs.events import Events
from qnet._fitting.logs.first_waits import Arrivals, estimate_arrivals
from qnet._fitting.logs.model import Model, Sizes
from qnet._fitting.logs.priorities import Priorities, find_priorities
from qnet._fitting.logs.route_rows import WrittenRoutes
from qnet._fitting.logs.routes import infer_routes
from qnet._fitting.logs.staffing import find_staffing
from qnet._fitting.logs.visits import history_of
from qnet._fitting.logs.waiting import split_waiting
from qnet._formats.document import to_shop
from qnet._formats.schema import FORMAT
from qnet._network.capacity import expected_split, utilizations
from qnet._network.compile import compile_shop
from qnet._network.stability import instability
from qnet._shop.shop import Shop
from qnet._studies.log_fit.delay_sizes import delay_sizes
from qnet._studies.log_fit.replay import Replay, Seen, entrants_of, runs_for, seen_in_log
from qnet._units import in_unit
from qnet.dist import parse

_SIZING_SEED = 0  # so that the shop depends on the log alone
_SIZING_VISITS, _MOST_SIZING_VISITS = 25_000, 60_000
_FEW = 0.01  # of the jobs
_TOO_SLOW, _ENOUGH_JOBS = 0.15, 50
_MOST_ADDED = 20  # rounds of adding capacity


class Inferred:
    """A fitted shop, with all that was read from the log on the way."""

    def __init__(self, events: Events, choices: Choices) -> None:
        self.events, self.choices = events, choices
        self.history = history = history_of(events, choices.repeats, choices.parallel)
        self.routes = routes = infer_routes(history, choices.cut_off)
        self.until = history.until if routes.unfinished.mean() > _FEW else np.inf
        """Until when the model is watched. If the log follows its jobs to their ends, so is the model's."""
        self.batches = batches = find_batches(history) if choices.batches.infers else no_batches(history)
        self.priorities = find_priorities(history, routes) if choices.priorities.infers else Priorities()
        self.notes = [*batches.notes, *self.priorities.notes]
        visit = history.pieces["visit"].to_numpy()
        occupies = batches.leader[visit] == visit
        gathered = np.where(
            history.pieces["station"].isin(list(batches.rules)), batches.filled[visit], np.nan
        )
        self.staffing = find_staffing(history, events.clock, choices, occupies)
        given_delays = self._given_delays()
        may_delay = [choices.delays.infers and given_delays.get(name, 1) != 0 for name in history.stations]
        self.waiting = split_waiting(history, routes, self.staffing, gathered, may_delay)
        self.arrivals = Arrivals(history.cases["entry"].to_numpy())
        if not events.estimated:  # estimated starts show no queues of their own
            self.arrivals = estimate_arrivals(history, self.staffing, self.waiting, ~routes.began_earlier)
        self.model = model = Model(history, routes, self.staffing, self.arrivals)
        model.given_delays = given_delays
        self._add_rules()
        if choices.delays.infers:
            model.add_delays(self.waiting)
        self.entrants = entrants_of(history, routes).assign(
            early=history.cases["entry"] - self.arrivals.times
        )
        self.sizes = Sizes(np.ones(len(history.stations) + 1))
        self._make_room()
        self.delay_share = 0.0
        """Of the model's flow time: what it would lose without its delays."""
        self.recorded: dict[str, float] = {}
        """For the shop file: that share, and the model's flow time over the log's."""
        self.excess = 0.0
        """The share by which the model's flow time passes the log's, beyond chance."""
        if not self.is_plain:
            self._size_delays()
        self.written = model.routes(self.sizes)
        self.shop: Shop = to_shop(self.data(self.written))

    def _given_delays(self) -> dict[str, Any]:
        given = self.choices.delays.among(self.history.stations, "station", self.choices.strict)
        for name, delay in given.items():
            try:
                with in_unit(self.events.time_unit):
                    given[name] = delay if parse(delay).mean else 0
            except ShopError as error:
                raise ShopError(f"delays: {quote(name)}: {error.cause}") from None
        return given

    def _add_rules(self) -> None:
        """Batches and priorities, as they were found or given."""
        model, choices, stations = self.model, self.choices, self.history.stations
        rules = {stations[station]: rule for station, rule in self.batches.rules.items()}
        for name, rule in (rules | choices.batches.among(stations, "station", choices.strict)).items():
            if rule not in (1, "1"):
                model.station_settings[name]["batch"] = rule
        ranked, jobs = [stations[station] for station in self.priorities.stations], self.priorities.jobs
        if levels := choices.priorities.among(self.routes.jobs, "job type", choices.strict):
            ranked, jobs = stations, {job: {"priority": level} for job, level in levels.items()}
        model.job_settings |= jobs
        for name in ranked:
            model.station_settings[name]["discipline"] = "priority"

    @cached_property
    def _start(self) -> pd.Timestamp | None:
        clock = self.events.clock
        if clock is None or clock.is_open is not None or not self.events.period:
            return None
        return clock.date(self.history.cases["entry"].min()).normalize()

    def shop_time(self, times: Any) -> Any:
        """The log's times on the shop's clock."""
        clock = self.events.clock
        if clock is None or self._start is None:
            return np.asarray(times, dtype=float) - min(self.history.cases["entry"].min(), 0)
        return (clock.local(times) - self._start.as_unit("ms").asm8.astype(np.int64)) / clock.unit

    def data(self, written: WrittenRoutes) -> dict[str, Any]:
        top = {"format": FORMAT, "time_unit": self.events.time_unit}
        return (
            top
            | ({} if self._start is None else {"start": self._start.date().isoformat()})
            | self.model.data(written)
        )

    @property
    def is_plain(self) -> bool:
        """Whether jobs wait for nothing but a free server, round the clock."""
        model, posts = self.model, self.staffing.posts
        hours = [stream.hours for stream in model.streams] + [post.hours for post in posts]
        has_calendars = any(own is not ROUND_THE_CLOCK for own in hours)
        return not (has_calendars or model.has_delays or self.staffing.pools or self.routes.moves.forks)

    def replay(self, entrants: pd.DataFrame, until: float, seed: int, runs: int, sizes: Sizes | None) -> Seen:
        history, written = self.history, self.model.routes(sizes)
        times = self.shop_time(entrants["time"] - entrants["early"])
        if self.events.clock and not history.sees_first_wait and not self.is_plain:
            times = times - 1000 / self.events.clock.unit  # work that began at closing time still begins
        timed = entrants.assign(shop_time=np.maximum(times, 0))
        ends = float(self.shop_time(until)) if np.isfinite(until) else until
        replay = Replay(
            timed, ends, history.stations, self.model.outside, history.sees_first_wait, seed, runs
        )
        return replay(self.data(written), written)

    def time_of_visit(self, count: int) -> float:
        """When so many visits had ended; infinite if the log has no more."""
        ends = self.history.visits["end"].to_numpy()
        return float(np.partition(ends, count)[count]) if count < len(ends) else np.inf

    def _size_delays(self) -> None:
        history, until = self.history, min(self.until, self.time_of_visit(_MOST_SIZING_VISITS))
        entrants = self.entrants[self.entrants["time"] <= until]
        observed = seen_in_log(history, entrants, until)
        runs = runs_for(_SIZING_VISITS, len(observed.visits))

        def simulate(sizes: Sizes | None) -> Seen:
            return self.replay(entrants, until, _SIZING_SEED, runs, sizes)

        if self.model.delays or self.model.tails:
            self.sizes, seen = delay_sizes(observed, simulate, len(history.stations))
        else:
            seen = simulate(self.sizes)
        logged, by_run = observed.jobs["flow_time"].mean(), seen.jobs.groupby("run")["flow_time"].mean()
        if not (flow := by_run.mean()) > 0:
            return
        if len(observed.jobs) >= _ENOUGH_JOBS:
            self.excess = (flow - 2 * np.nan_to_num(by_run.std())) / logged - 1
        bare = simulate(None).jobs["flow_time"].mean() if self.model.has_delays else flow
        self.delay_share = max(float(1 - bare / flow), 0)
        self.recorded = {
            "fitted_delay": round(self.delay_share, 2),
            "model_over_log": round(float(flow / logged), 2),
        }

    def _make_room(self) -> None:
        """The shop did its work, so inferred hours and pools that leave no room for it are too small."""
        if self.is_plain:
            return
        model, written, added = self.model, self.model.routes(), {}
        inferred = {*self.staffing.counts.index[self.staffing.counts["is_inferred"]]}
        inferred |= {pool.name for pool in self.staffing.pools if pool.is_inferred}
        for _ in range(_MOST_ADDED):
            with quietly():
                network = compile_shop(to_shop(self.data(written)))
                if instability(network) is None:
                    break
                used = utilizations(network, expected_split(network, np.ones(network.operations)))
            names = [str(name) for name in (*network.stations, *network.resources)]
            full = {
                name: load for name, load in zip(names, used, strict=True) if load >= 1 and name in inferred
            }
            if not full:
                break
            for name, load in full.items():
                counts = model.units if name in model.units else model.servers
                counts[name] = added[name] = int(counts[name] * load) + 1
        if added:
            self.notes.append(
                f"As the log shows them, {listing(added, 4)} could not keep up in the long run, so they "
                "were given more servers or people. To say how many there are, give --servers NAME=N."
            )


def infer(events: Events, choices: Choices | None = None) -> Inferred:
    """No delay can make a model quicker. So if pools make it far slower than the log, they are left out."""
    choices = choices or Choices()
    fitted = Inferred(events, choices)
    names = {
        spelling_of(name, [pool.name for pool in fitted.staffing.pools])
        for name in (*choices.servers.given, *choices.calendars.given)
    }
    if fitted.excess > _TOO_SLOW and fitted.staffing.pools and not choices.pools.given and names <= {None}:
        other = Inferred(events, replace(choices, pools=Choice("pools", infers=False)))
        if other.excess < fitted.excess / 2:
            other.notes.append(
                "Workers are shared between stations, but pools of them made the model far slower than the "
                "log, so it has none. To keep one, give --pool."
            )
            return other
    return fitted
