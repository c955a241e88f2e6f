"""What runs say of all jobs together, with the warnings: for one simulation, or many designs at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qnet._arrays import ratio
from qnet._engines.flow_times import Bins
from qnet._engines.options import Options
from qnet._network.network import Network
from qnet._results import tables
from qnet._simulation.job_table import job_columns, together
from qnet._simulation.memory import total_wait
from qnet._simulation.rare_events import RareEvents
from qnet._simulation.run import Outcome, count_of, in_detail, is_transient, rows_of
from qnet._simulation.run_warnings import RunWarnings
from qnet._simulation.stack import Measured, Stack
from qnet._types import Floats

PERCENTS = np.array(tables.PERCENTILES, dtype=float)


@dataclass(frozen=True)
class Simulated:
    """All the replications of one design."""

    options: Options
    outcomes: Sequence[Outcome]
    overload: str | None  # the warning, if it has no steady state
    measured: Measured
    flow_times: Floats

    @staticmethod
    def of(
        network: Network, options: Options, outcomes: Sequence[Outcome], overload: str | None
    ) -> "Simulated":
        detailed, is_steady = in_detail(outcomes), not (overload or is_transient(network, options))
        runs, settled = [o.tally for o in detailed], [o.settled for o in detailed]
        measured = Measured(network, rows_of(outcomes), runs, settled, count_of(outcomes), is_steady)
        histograms = [outcome.flow_times for outcome in outcomes]
        flow_times = Bins.of(network).merged(histograms) if histograms[1:] else histograms[0]
        return Simulated(options, outcomes, overload, measured, flow_times)

    @property
    def kind(self) -> tuple[object, ...]:
        return *self.measured.kind, self.overload is None


class Totals:
    """Of designs of one `kind`. Each attribute is by design."""

    def __init__(self, designs: Sequence[Simulated]) -> None:
        stack = self.stack = Stack([design.measured for design in designs])
        rare = self.rare = RareEvents(stack)
        percentiles = [Bins.of(d.measured.network).percentiles(d.flow_times, PERCENTS) for d in designs]
        self.columns = {name: column[:, 0] for name, column in job_columns(stack, together()).items()}
        self.columns |= tables.percentile_columns(np.array(percentiles))
        if not designs[0].overload:
            rare.widen_totals(self.columns)
        warnings = RunWarnings(stack, rare)
        self.warnings = [
            (design.overload,) if design.overload else tuple(warnings.of(at, design.options, design.outcomes))
            for at, design in enumerate(designs)
        ]
        self.batch_waits = stack.split(ratio(*total_wait(stack.rows), np.nan)[:, 0])
