"""The shop that a history suggests, as the data of a shop file, and the samples behind its times."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qnet._errors import ShopError
from qnet._fitting.logs.calendars import ROUND_THE_CLOCK, Hours
from qnet._fitting.logs.first_waits import Arrivals
from qnet._fitting.logs.laws import delay_law, law_of, scaled
from qnet._fitting.logs.route_rows import WrittenRoutes, write_routes
from qnet._fitting.logs.routes import Routes, unused_name
from qnet._fitting.logs.staffing import Staffing
from qnet._fitting.logs.streams import STREAM, find_streams
from qnet._fitting.logs.visits import History
from qnet._fitting.logs.waiting import Waiting
from qnet._fitting.observations import FEWEST
from qnet._types import Floats

MOST_STEPS = 20_000
_LEAST_TAIL = 0.005  # of the flow time


class Sizes(NamedTuple):
    """How the delays in the file differ from those that the log shows."""

    factors: Floats
    """For the delays before each station, and last for those after a job's last step."""
    spread: float = 1.0


class Model:
    """Its delays are as the log shows them. They can be written at another size, station by station."""

    def __init__(self, history: History, routes: Routes, staffing: Staffing, arrivals: Arrivals) -> None:
        if len(routes.steps) > MOST_STEPS:
            raise ShopError(
                f'the routes have more than the limit of {MOST_STEPS:,} steps; try --job "" or --activity ""'
            )
        self._history, self._routes, self._staffing = history, routes, staffing
        self.samples: dict[str, Floats] = {}
        """By the name that `qnet.robust` knows each time by."""
        self.poor_fits: list[str] = []
        self.thin_steps: list[str] = []
        self.delays: dict[int, Any] = {}
        """The laws of those that were inferred, by step."""
        self.tails: dict[int, Any] = {}
        """By job type."""
        self.given_delays: dict[str, Any] = {}
        self.station_settings: dict[str, dict[str, Any]] = {name: {} for name in history.stations}
        self.job_settings: dict[str, dict[str, Any]] = {name: {} for name in routes.jobs}
        self.units = {pool.name: pool.units for pool in staffing.pools}
        self.servers = {
            name: post.servers for name, post in zip(history.stations, staffing.posts, strict=True)
        }
        self.outside = unused_name("outside", {*history.stations, *self.units})
        """The station at which jobs spend the time after their last step."""
        self.step_station = np.array([history.operations[own][0] for own in routes.steps["operation"]])
        self._rows = self._work_rows()
        self.streams = list(find_streams(history, routes, staffing, arrivals, self.routes()))
        self.arrival_hours = max(self.streams, key=lambda stream: len(stream.gaps)).hours
        """Those of the main stream."""
        for stream in self.streams:
            self._keep(stream.name, stream.gaps)
            self.poor_fits += [f"the arrivals of {stream.name}"] * bool(stream.law.is_poor)

    def _work_rows(self) -> list[dict[str, Any]]:
        history, routes, rows = self._history, self._routes, []
        work = np.bincount(history.pieces["visit"], self._staffing.work, len(history.visits))
        visits = routes.visits[["start", "step", "visit"]].sort_values("start", kind="stable")
        for step, own in visits.groupby("step")["visit"]:
            job, name = routes.jobs[routes.steps["job"].iloc[step]], routes.names[step]
            times, label = work[own], name + f" of {job}" * (len(routes.jobs) > 1)
            law = law_of(times)
            rows.append(
                {"station": history.stations[self.step_station[step]], "service": law.spec, "step": name}
            )
            self._keep(f"jobs.{job}.{name}.service", times)
            self.poor_fits += [label] * bool(law.is_poor)
            self.thin_steps += [label] * (len(times) < FEWEST)
        return rows

    def _keep(self, name: str, times: Floats) -> None:
        """Robust design needs positive times, so one that the log rounds to 0 counts as half its shortest."""
        positive = times[times > 1e-9 * times.max(initial=0)]
        if len(positive) >= max(FEWEST, len(times) / 2) and np.ptp(positive) > 1e-5 * positive.mean():
            self.samples[name] = np.maximum(times, positive.min() / 2)

    def add_delays(self, waiting: Waiting) -> None:
        """A job that enters at a step travels too, so its unseen wait counts there as a delay of 0."""
        routes, cases, by_visit, unended = self._routes, self._history.cases, waiting.delay, waiting.unended
        visits = routes.visits[routes.visits["wait"].notna() | ~routes.began_earlier[routes.visits["case"]]]
        for step, own in visits.groupby("step")["visit"]:
            is_given = self._history.stations[self.step_station[step]] in self.given_delays
            if by_visit[own].sum() > 1e-9 * visits["service"].iloc[0] and not is_given:
                self.delays[step] = delay_law(
                    np.append(by_visit[own], unended["delay"][unended["step"] == step])
                )
        is_material = cases["tail"].sum() > _LEAST_TAIL * (cases["exit"] - cases["entry"]).sum()
        if is_material and np.count_nonzero(cases["tail"]) >= FEWEST:
            self.tails = {job: delay_law(times) for job, times in routes.tails.items()}

    @property
    def has_delays(self) -> bool:
        return bool(self.delays or self.tails or any(self.given_delays.values()))

    def routes(self, sizes: Sizes | None = None) -> WrittenRoutes:
        """Without `sizes`, they have no delays at all."""
        rows = [[dict(row)] for row in self._rows]
        if sizes is None:
            return write_routes(self._routes, rows)
        factors, spread = sizes
        for step, (row,) in enumerate(rows):
            if step in self.delays:
                row["travel"] = scaled(self.delays[step], factors[self.step_station[step]], spread)
            elif self.given_delays.get(row["station"]):
                row["travel"] = self.given_delays[row["station"]]
        name = unused_name("closing", set(self._routes.names))
        closing = {
            job: [{"station": self.outside, "service": scaled(law, factors[-1], spread), "step": name}]
            for job, law in self.tails.items()
        }
        return write_routes(self._routes, rows, closing)

    def data(self, written: WrittenRoutes) -> dict[str, Any]:
        """All of a shop file but its format, unit and start."""
        calendars = _Calendars()
        pools = {p.name: {"units": self.units[p.name]} | calendars.key(p.hours) for p in self._staffing.pools}
        stations: dict[str, Any] = {}
        for (name, servers), post in zip(self.servers.items(), self._staffing.posts, strict=True):
            stations[name] = {"servers": servers} | calendars.key(post.hours) | self.station_settings[name]
            if needs := [pool.name for pool in post.pools]:
                stations[name]["needs"] = needs[0] if len(needs) == 1 else {"any_of": needs}
        if any(row["station"] == self.outside for job in written.jobs.values() for row in job["route"]):
            stations[self.outside] = {"servers": float("inf")}
        arrivals = {
            stream.name: {"interarrival": stream.law.spec}
            | stream.settings
            | calendars.key(stream.hours, STREAM)
            for stream in self.streams
        }
        jobs = {name: self.job_settings[name] | job for name, job in written.jobs.items()}
        data = {"calendars": calendars.named, "resources": pools, "stations": stations | written.stations}
        return {key: part for key, part in data.items() if part} | {"jobs": jobs, "arrivals": arrivals}


class _Calendars:
    """Parts with the same hours share one calendar."""

    def __init__(self) -> None:
        self.named: dict[str, Mapping[str, Any]] = {}

    def key(self, hours: Hours, stem: str = "hours") -> dict[str, str]:
        if hours is ROUND_THE_CLOCK:
            return {}
        name = next((name for name, data in self.named.items() if data == hours.data), None)
        name = name or unused_name(stem, self.named)
        self.named[name] = hours.data
        return {"calendar": name}
