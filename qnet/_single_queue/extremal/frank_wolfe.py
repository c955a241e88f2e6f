"""The laws that make E[W_n] largest or smallest for given first and second moments.

The wait is not concave in the law, so what is found is a stationary point, not surely the extreme.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qnet import _checks
from qnet._checks import word
from qnet._errors import ShopError, warn
from qnet._single_queue.extremal.slopes import Slopes
from qnet._single_queue.extremal.transient import transient_wait
from qnet._types import DistributionLike, Floats
from qnet.dist import Discrete, Distribution, parse
from qnet.dist._lattice import points_to_cover

MOST_JOBS = 1000
_MOST_ROUNDS = 10


@dataclass(frozen=True)
class Stationarity:
    gap: float
    """How much the wait would gain, to first order, on moving all the way to `direction`."""
    direction: Discrete
    """The solution of the linear program. Two neighbouring points stand for one between them."""
    is_stationary: bool


@dataclass(frozen=True)
class Extremal:
    interarrival: Distribution
    service: Distribution
    wait: float
    gap: float
    steps: int
    converged: bool


class _Settings(NamedTuple):
    n: int
    sign: int
    points: int
    paths: int | None
    seed: int
    tolerance: float


def _settings(n: Any, sense: str, points: Any, paths: Any, seed: Any, tolerance: Any) -> _Settings:
    return _Settings(
        _checks.whole(n, "n", 1, MOST_JOBS),
        1 if word(sense, "sense", ["max", "min"]) == "max" else -1,
        _checks.whole(points, "points", 3, 20_001),
        None if paths is None else _checks.whole(paths, "paths", 1, 1e8),
        _checks.whole(seed, "seed", 0),
        _checks.positive(tolerance, "tolerance"),
    )


class _Problem:
    """One law varies on a grid from 0 to `high`, keeping the moments of `start`; the other is fixed."""

    def __init__(
        self, gaps: Distribution, work: Distribution, over: str, high: Any, settings: _Settings
    ) -> None:
        varies_gaps = word(over, "over", ["arrivals", "service"]) == "arrivals"
        self.start, fixed = (gaps, work) if varies_gaps else (work, gaps)
        if gaps.mean == 0 or work.mean == 0:
            raise ShopError("the interarrival and service times must both have a positive mean")
        self.high = 10 * gaps.mean if high is None else _checks.positive(high, "high")
        self._settings = settings
        own_step = self.start.mean / 64
        reach = max(self.high, own_step * points_to_cover(self.start, own_step, 1 << 13, 1e-8))
        self.slopes = Slopes(fixed, varies_gaps, settings.n, self.high / (settings.points - 1), reach)
        self._grid = self.slopes.stride * np.arange(settings.points)

    def law(self, shares: Floats) -> Discrete:
        kept = shares > 1e-10
        return Discrete(self.slopes.values[kept].round(12), shares[kept] / shares[kept].sum())

    def gradient(self, shares: Floats) -> Floats:
        paths, seed = self._settings.paths, self._settings.seed
        return (
            self.slopes.exact(shares) if paths is None else self.slopes.sampled(self.law(shares), paths, seed)
        )

    def step_from(self, shares: Floats) -> tuple[Floats, float]:
        """The law that the gradient points to, and the gap."""
        from scipy.optimize import linprog

        slope = self._settings.sign * self.gradient(shares)
        relative = self.slopes.values[self._grid] / self.start.mean
        moments = np.stack([relative**0, relative, relative**2])
        # Scaled up, as the solver's tolerance is absolute and the optimum can be very flat.
        cost = -1e3 * slope[self._grid] / (np.abs(slope).max() or 1)
        solution = linprog(cost, A_eq=moments, b_eq=[1, 1, min(1 + self.start.scv, 1e15)], method="highs-ds")
        if not solution.success:
            raise ShopError(
                f"no law on the grid up to {self.high:g} has mean {self.start.mean:g} and scv "
                f"{self.start.scv:g}; high must be at least (1 + scv) × mean, or points must be more"
            )
        target = np.zeros(len(shares))
        target[self._grid] = np.maximum(solution.x, 0)
        return target, float(slope @ (target - shares))

    def is_flat(self, gap: float, wait: float) -> bool:
        return gap <= self._settings.tolerance * wait + 1e-12 * self.start.mean

    def solve(self, most_steps: int) -> tuple[Distribution, float, int, bool]:
        """Frank–Wolfe. Each point that the program returns is a candidate too, and often the answer."""
        start = self.slopes.shares(self.start)
        shares, tried = self.step_from(start)[0], set()
        # The start may lie off the grid or pass `high`, so the first step goes all the way.
        found = [(self.slopes.wait(shares), shares)]
        steps, converged = 1, False
        while steps < most_steps and not converged:
            target, gap = self.step_from(shares)
            wait, support = self.slopes.wait(shares), tuple(np.flatnonzero(target))
            found += [(wait, shares), (self.slopes.wait(target), target)]
            converged = self.is_flat(gap, wait)
            if not converged and support in tried:
                converged = self.is_flat(self.step_from(target)[1], wait)
            tried.add(support)
            shares, steps = shares + 2 / (steps + 2) * (target - shares), steps + 1
        wait, best = max(found, key=lambda pair: self._settings.sign * pair[0])
        return self.law(best), max(self.step_from(best)[1], 0.0), steps, converged


def gradient(
    interarrival: DistributionLike,
    service: DistributionLike,
    n: int,
    at: ArrayLike,
    *,
    over: str = "arrivals",
    paths: int | None = None,
    seed: int = 0,
) -> Floats:
    """How E[W_n] changes with the probability at each time in `at`, of the "arrivals" or of the "service".

    It is free of noise unless `paths` is given, which estimates it from that many sampled paths.
    """
    times = np.array(_checks.numbers(np.atleast_1d(at), "at"))
    gaps, settings = parse(interarrival), _settings(n, "max", 401, paths, seed, 1)
    problem = _Problem(gaps, parse(service), over, max(times.max(), 10 * gaps.mean), settings)
    return np.interp(times, problem.slopes.values, problem.gradient(problem.slopes.shares(problem.start)))


def stationarity(
    interarrival: DistributionLike,
    service: DistributionLike,
    n: int,
    *,
    over: str = "arrivals",
    sense: str = "max",
    high: float | None = None,
    points: int = 401,
    paths: int | None = None,
    seed: int = 0,
    tolerance: float = 1e-4,
) -> Stationarity:
    """Check by one linear program whether a law with the same two moments does better, to first order.

    The keywords are those of `extremal`.
    """
    settings = _settings(n, sense, points, paths, seed, tolerance)
    problem = _Problem(parse(interarrival), parse(service), over, high, settings)
    shares = problem.slopes.shares(problem.start)
    target, gap = problem.step_from(shares)
    return Stationarity(gap, problem.law(target), problem.is_flat(gap, problem.slopes.wait(shares)))


def extremal(
    interarrival: DistributionLike,
    service: DistributionLike,
    n: int,
    *,
    over: str = "arrivals",
    sense: str = "max",
    high: float | tuple[float, float] | None = None,
    points: int = 401,
    paths: int | None = None,
    seed: int = 0,
    tolerance: float = 1e-4,
    steps: int = 60,
) -> Extremal:
    """Search for the laws that make E[W_n] extreme, keeping the mean and scv of those given.

    Parameters
    ----------
    over : "arrivals", "service", or "both", which alternates until neither moves.
    sense : "max" or "min".
    high : the longest time allowed, or one for each law; by default ten mean interarrival times.
    points : the size of the grid from 0 to `high`.
    paths : estimate gradients from this many sampled paths, as the paper does; by default they have no noise.
    tolerance : stop when the gap is below this share of the wait.
    steps : the most steps for one law.
    """
    settings, steps = _settings(n, sense, points, paths, seed, tolerance), _checks.whole(steps, "steps", 2)
    laws = {"arrivals": parse(interarrival), "service": parse(service)}
    over = word(over, "over", [*laws, "both"])
    highs = dict(
        zip(laws, high if isinstance(high, tuple | list) and len(high) == 2 else (high, high), strict=True)
    )
    taken, wait = 0, np.nan
    for _ in range(_MOST_ROUNDS):
        outcomes = []
        for name in laws if over == "both" else [over]:
            problem = _Problem(laws["arrivals"], laws["service"], name, highs[name], settings)
            laws[name], gap, count, converged = problem.solve(steps)
            outcomes.append((gap, converged))
            taken += count
        previous, wait = wait, transient_wait(laws["arrivals"], laws["service"], settings.n)
        settled = over != "both" or abs(wait - previous) <= settings.tolerance * wait
        if settled:
            break
    gap, converged = max(gap for gap, _ in outcomes), settled and all(done for _, done in outcomes)
    if not converged:
        warn(f"The search stopped after {taken} steps with a gap of {gap:.2g}; raise steps or tolerance.")
    return Extremal(laws["arrivals"], laws["service"], wait, gap, taken, converged)
