"""The most accurate method that covers a shop. docs/best.md says how it is chosen, and what it adds."""

from dataclasses import replace
from functools import partial

from qnet._analysis.best_bands import with_best_band
from qnet._analysis.limits.solve import solve_with_limits
from qnet._analysis.limits.steady import LIMITS, PERIODIC
from qnet._analysis.method import Method, Waits
from qnet._analysis.methods import mva, qna, rqna, spectral
from qnet._analysis.open_shops import solve_open
from qnet._analysis.reduction.coverage import REDUCIBLE
from qnet._analysis.visits import Visits
from qnet._errors import ShopError
from qnet._network.features import features, named, require
from qnet._network.network import Network

# What each limit is called in a result's `method`, and what is done for it.
_ADDITIONS = [
    ("periodic", PERIODIC, "follows each queue through the period"),
    ("blocking", named("blocking"), "takes blocking by decomposition"),
    ("semi_open", named("shop.wip_limit"), "takes the wip_limit as a semi-open network"),
    ("pooled", named("policy"), "pools the stations among which jobs choose"),
    ("spt", named("station.discipline.spt"), "shares out the waits by service time"),
    ("edd", named("station.discipline.edd"), "shares out the waits by due date"),
]


def waits(network: Network, window: float | str | None = None) -> Waits:
    visits, found = solve_best(network, window)
    return replace(found, mean=visits.station_wait)


def solve_best(network: Network, window: float | str | None = None) -> tuple[Visits, Waits]:
    used = features(network)
    if window is not None and (not used & PERIODIC or network.decisions):
        raise ShopError(
            "window needs a shop with shifts, a calendar or varying rates, and with no routing policy"
        )
    if network.is_closed:
        visits, found = mva.solve_closed(network)
        return visits, replace(found, chosen="mva")
    require(network, METHOD.supports, "analysis")
    name, method = "spectral", spectral.METHOD
    if not spectral.is_quick(network):
        name, method = ("rqna", rqna.METHOD) if "arrivals.mmpp" in used else ("qna", qna.METHOD)
    solve = partial(solve_open, method=method, options={})
    visits, found = solve_with_limits(network, solve, window) if used & LIMITS else solve(network)
    added = [(word, what) for word, having, what in _ADDITIONS if used & having]
    names = [name] * (not network.has_unlimited) + [word for word, _ in added]
    done = [f"starts from {name}"] * (not network.has_unlimited) + [what for _, what in added]
    notes = [f"Best {', and '.join(done)}." if added else f"Best is {name} here."]
    if any(schedule.once or not schedule.period for schedule in network.duty_schedules):
        notes.append("The figures are those of the long run, without closed dates or shifts that come once.")
    found = replace(found, chosen="+".join(names), notes=[*notes, *found.notes])
    return visits, with_best_band(network, found, visits)


METHOD = Method("Best", spectral.METHOD.supports | REDUCIBLE | LIMITS, waits)
