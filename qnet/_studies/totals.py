"""From a Network to the figures of `.total`, without the tables of a whole result."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qnet._arrays import ratio
from qnet._engines import tally as sums
from qnet._engines.engine import Heartbeat
from qnet._engines.flow_times import Bins
from qnet._engines.options import Options
from qnet._engines.tally import Tally
from qnet._errors import DeadlockError, ShopError, UnstableError
from qnet._network.network import Network
from qnet._results import tables
from qnet._results.result import SimulationResult
from qnet._simulation.engines import choose_engine
from qnet._simulation.job_table import job_ratios, together
from qnet._simulation.options import checked_options, with_wait_target
from qnet._simulation.replications import Task, replicate
from qnet._simulation.run import Outcome, count_of, rows_of, steady_options
from qnet._simulation.service_levels import total_service_ratios, total_wait_percentiles
from qnet._simulation.summary import resource_columns
from qnet._simulation.totals import PERCENTS, Simulated, Totals
from qnet._simulation.workers import Workers
from qnet._types import Floats

_LENGTH_KEYS = ("jobs", "until", "precision", "warmup", "warmup_time", "max_wip")
RUN_KEYS = (*_LENGTH_KEYS, "wait_target", "engine")  # those of `simulate` that a run from a Network takes

_COMMON = {"throughput": sums.COUNT, "wait": sums.WAIT, "flow_time": sums.FLOW_TIME}  # need few of the sums
PERCENTILES = [f"flow_time_p{percent}" for percent in tables.PERCENTILES]
_COLUMNS = [key for name in tables.JOB_COLUMNS for key in (name, f"{name}_ci")]


class EngineChoice:
    """For one design after another. Patched ones share their steps' rules, and no patch bears on it."""

    def __init__(self, name: object) -> None:
        self._name = name
        self._last: tuple[object, str] = (None, "")

    def __call__(self, network: Network) -> str:
        last = self._last  # another thread may replace it
        if last[0] is not network.step_rules:
            last = self._last = network.step_rules, choose_engine(self._name, network)
        return last[1]


class RunCheck:
    """The options of one design after another. Without a time among them, they are those of the last."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given
        self._has_times = any(given.get(key) is not None for key in ("until", "warmup_time", "wait_target"))
        self._known: dict[bool, Options] = {}

    def __call__(self, network: Network) -> Options:
        if self._has_times or network.runs_dry not in self._known:
            options = checked_options(
                network, trace=False, **{key: self._given.get(key) for key in _LENGTH_KEYS}
            )
            self._known[network.runs_dry] = with_wait_target(network, options, self._given.get("wait_target"))
        return self._known[network.runs_dry]


def run_replications(task: Task, numbers: range, heartbeat: Heartbeat, apart: bool = True) -> list[Outcome]:
    """Unless they are wanted `apart`, they may come as one block, which has no percentiles for each."""
    if len(numbers) == 1:
        return [task(numbers[0], heartbeat)]
    if not apart and task.keeps_only_sums:
        return [task.block(numbers, heartbeat)]
    return Workers().run((partial(task, number) for number in numbers), len(numbers), heartbeat)


def figures_by_run(
    network: Network, outcomes: Sequence[Outcome], wanted: Collection[str] | None
) -> dict[str, Floats]:
    """The columns of each run's own total, without intervals: those `wanted`, or all if one is missing."""
    is_one = count_of(outcomes) == 1
    rows = outcomes[0].tally if len(outcomes) == 1 else rows_of(outcomes)

    def by_run(by_row: Floats) -> Floats:
        return np.add.reduce(by_row) if is_one else by_row[:, 0]

    if wanted is not None and all(name in _COMMON for name in wanted):
        return {name: _common_figure(rows, name, is_one) for name in wanted}
    ratios = job_ratios(network, rows, together()) | total_service_ratios(rows)
    has_all = wanted is not None and all(name in ratios for name in wanted)
    names = wanted if wanted is not None and has_all else ratios
    figures = {name: ratio(by_run(ratios[name][0]), by_run(ratios[name][1]), np.nan) for name in names}
    if has_all:
        return figures
    exits, bins = together()(rows.exits), Bins.of(network)
    square = ratio(by_run(exits[:, :, sums.FLOW_TIME_SQUARED]), by_run(exits[:, :, sums.COUNT]), np.nan)
    figures["flow_time_sd"] = np.sqrt(np.maximum(square - figures["flow_time"] ** 2, 0))
    percentiles = np.array([bins.percentiles(outcome.flow_times, PERCENTS) for outcome in outcomes])
    if waits := [outcome.waits for outcome in outcomes if outcome.waits is not None]:
        figures |= total_wait_percentiles(network, waits)
    return figures | dict(zip(PERCENTILES, percentiles.T, strict=True))


def _common_figure(rows: Tally, name: str, is_one: bool) -> Floats:
    """By run. `rows` are the slices of one, or else the runs."""
    if name == "throughput":
        top, bottom = rows.left, rows.duration[:, None]
    else:
        top, bottom = rows.exits[:, :, _COMMON[name]], rows.exits[:, :, sums.COUNT]
    if is_one:
        total, count = np.add.reduce(top, None), np.add.reduce(bottom, None)
        return np.array([total / count if count else np.nan])
    return ratio(top.sum(axis=1), bottom.sum(axis=1), np.nan)


class Total(NamedTuple):
    """What a `SimulationResult` says of all jobs together."""

    row: dict[str, float]
    pools: Mapping[Any, Mapping[Any, float]]  # by name and column
    warnings: tuple[str, ...]
    batch_waits: Floats

    @staticmethod
    def of(result: SimulationResult) -> "Total":
        pools = {} if result.resources is None else result.resources.to_dict("index")
        return Total(result.total.to_dict(), pools, result.warnings, result._batch_waits)


def simulated_totals(
    networks: Sequence[Network], *, seed: int, replications: int, progress: Heartbeat, **given: Any
) -> list[Total | ShopError]:
    """The same figures and warnings as `simulate` gives, or else the error of an overload or a deadlock."""
    found: dict[int, Total | ShopError] = {}
    choose, check = EngineChoice(given.get("engine", "auto")), RunCheck(given)
    tasks, made, kinds = {}, {}, dict[object, dict[int, Simulated]]()
    # Each stage is done for all before the next, as a run empties the processor's caches.
    for at, network in enumerate(networks):
        try:
            options, overload = steady_options(network, check(network), engine := choose(network))
            tasks[at] = Task(network, options, engine, seed), overload
        except ShopError as error:
            found[at] = error
    for at in range(len(networks)):
        if at in tasks:
            try:
                made[at] = replicate(
                    tasks[at][0], replications, 1, None, part_of(progress, at, len(networks))
                )
            except (UnstableError, DeadlockError) as error:
                found[at] = error
        if isinstance(failure := found.get(at), UnstableError | DeadlockError):
            failure.with_traceback(None)  # which would keep the whole run alive
        elif isinstance(failure, ShopError):
            raise failure
    for at, outcomes in made.items():
        task, overload = tasks[at]
        design = Simulated.of(task.network, task.options, outcomes, overload)
        kinds.setdefault(design.kind, {})[at] = design
    for designs in kinds.values():
        found.update(zip(designs, _totals(list(designs.values())), strict=True))
    return [found[at] for at in range(len(networks))]


def part_of(progress: Heartbeat, done: int, count: int) -> Heartbeat:
    return lambda share: progress((done + share) / count)


def _totals(designs: Sequence[Simulated]) -> Iterator[Total]:
    totals = Totals(designs)
    keys = [key for key in _COLUMNS if key in totals.columns]
    rows = np.column_stack([totals.columns[key] for key in keys]).tolist()
    for design, row, warnings, waits in zip(
        totals.stack.designs, rows, totals.warnings, totals.batch_waits, strict=True
    ):
        names = design.network.resources
        columns = resource_columns(design.network, design.rows) if names else {}
        pools = {name: {key: column[at] for key, column in columns.items()} for at, name in enumerate(names)}
        yield Total(dict(zip(keys, row, strict=True)), pools, warnings, waits)
