"""When jobs arrive: the ways to say it, in checked form."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qnet import _checks
from qnet._errors import ShopError, inside, listing, quote
from qnet._shop.schedule import Schedule, read_schedule
from qnet.dist import Distribution, Exponential, Hyperexponential, parse
from qnet.dist._modulated import long_run

TIMINGS = ("interarrival", "rates", "mmpp", "times", "initial")
MOST_AT_ONCE = 1_000_000  # jobs in one arrival, or in the shop at time 0
MOST_STATES = 500


@dataclass(frozen=True)
class Modulated:
    """A Poisson stream whose rate is `rates[i]` while a Markov chain is in state i."""

    rates: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]

    @cached_property
    def renewal(self) -> Distribution:
        """Times between arrivals with the same rate and the same variability in the long run."""
        counts = long_run(self.rates, self.generator)
        if counts.limit < 1 + 1e-9:
            return Exponential(rate=counts.rate)
        return Hyperexponential(rate=counts.rate, scv=min(counts.limit, 1e8))


@dataclass(frozen=True)
class Recorded:
    times: tuple[float, ...]


@dataclass(frozen=True)
class Present:
    """Jobs that are in the shop at time 0."""

    count: int
    replaced: bool = False  # in a closed shop, by a new job whenever one leaves


Pattern = Schedule | Modulated | Recorded | Present
Timing = Distribution | Pattern
_KEY_OF = {Schedule: "rates", Modulated: "mmpp", Recorded: "times", Present: "initial"}


def timing_key(timing: Timing) -> str:
    return _KEY_OF.get(type(timing), "interarrival")


def timing_data(timing: Timing) -> Any:
    """As a shop file spells it."""
    match timing:
        case Schedule():
            return timing.to_dict("rates")
        case Modulated():
            return {"rates": list(timing.rates), "generator": [list(row) for row in timing.generator]}
        case Recorded():
            return list(timing.times)
        case Present():
            return timing.count
    return timing.to_dict()


def read_timing(settings: Mapping[str, Any]) -> tuple[Timing, Distribution | None]:
    """When a stream's arrivals come, and how many jobs each brings if not one."""
    given = [key for key in TIMINGS if settings.get(key) is not None]
    if not given:
        raise ShopError('the key "interarrival" is missing; add it, or else rates, mmpp, times or initial')
    if len(given) > 1:
        raise ShopError(f"{listing(given)} each say when jobs arrive; keep one", (given[1],))
    (key,) = given
    timing: Timing = settings[key]
    if key == "interarrival":
        timing = interarrival_time(timing)
    elif _KEY_OF.get(type(timing)) != key:
        with inside(key):
            timing = {"rates": _rates, "mmpp": _modulated, "times": _recorded, "initial": _present}[key](
                timing
            )
    if settings.get("batch") is None:
        return timing, None
    with inside("batch"):
        if key == "initial":
            raise ShopError("initial is a count of jobs, so batch does nothing; remove it")
        return timing, _batch_size(settings["batch"])


def interarrival_time(given: Any) -> Distribution:
    with inside("interarrival"):
        interarrival = parse(given)
        if interarrival.mean == 0:
            raise ShopError("every time between arrivals is 0, so the clock never advances; make it positive")
    return interarrival


def _rates(given: Any) -> Timing:
    if not isinstance(given, Mapping):
        raise ShopError(f"rates must be as in {{period: 24, rates: {{0: 1, 8: 5}}}}, not {quote(given)}")
    settings = _checks.lower_keys(given)
    if not any(isinstance(value, Mapping) for value in settings.values()):  # the times stand beside period
        settings = {"period": settings.pop("period", None), "rates": settings}
    _checks.known_keys(settings, ["period", "rates"])
    return read_schedule(settings, "rates", lambda rate: _checks.non_negative(rate, "the rate"))


def _modulated(given: Any) -> Timing:
    settings = _checks.settings(given, "mmpp", ["rates", "generator"])
    rates = _checks.numbers(settings.get("rates"), "rates")
    if len(rates) > MOST_STATES:
        raise ShopError(f"mmpp may have at most {MOST_STATES} states; merge some")
    generator: Any = settings.get("generator")
    long_run(rates, generator)
    return Modulated(rates, tuple(map(tuple, np.array(generator, dtype=float).tolist())))


def _recorded(given: Any) -> Timing:
    if isinstance(given, str | os.PathLike):
        from qnet._tables.times_column import read_times

        try:
            given = read_times(given, moments=True).tolist()
        except ShopError as error:  # its own file and line must outlive those of the shop file
            raise ShopError(str(error)) from None
    times = _checks.numbers(given, "times")
    for index, (earlier, later) in enumerate(itertools.pairwise(times), 1):
        if later < earlier:
            raise ShopError(
                f"item {index + 1} of times, {quote(later)}, is before the one ahead of it; "
                "list moments of arrival in order, not the gaps between them",
                (index,),
            )
    return Recorded(times)


def _present(given: Any) -> Timing:
    return Present(_checks.whole(given, "initial", 1, MOST_AT_ONCE))


def _batch_size(given: Any) -> Distribution:
    size = parse(given)
    atoms = size._atoms()
    if atoms is None or np.any(atoms[0] % 1) or not 0 < size.mean < math.inf:
        raise ShopError(
            "batch must be a whole number of jobs, or a distribution of whole numbers such as "
            "{dist: discrete, values: [1, 4], probabilities: [0.5, 0.5]}"
        )
    if atoms[0].max() > MOST_AT_ONCE:
        raise ShopError(f"an arrival may bring at most {MOST_AT_ONCE:,} jobs; lower batch")
    return size
