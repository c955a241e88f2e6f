"""What an engine must do, and the list of engines."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol

from qnet._errors import ShopError, unknown
from qnet._network.network import Floats, Network
from qnet._simulation.options import Options
from qnet._simulation.slices import Slices
from qnet._simulation.standstill import Watch
from qnet._simulation.streams import Streams
from qnet._simulation.tally import Tally
from qnet._simulation.windows import WindowSums

# Imported when chosen, so that one engine works without the other.
ENGINES = {
    "fast": ("qnet._simulation.fast", "fast_engine"),
    "simpy": ("qnet._simpy.engine", "SimPyEngine"),
}

# Called many times a second with the share done of the present stretch; it may raise to stop the run.
Heartbeat = Callable[[float], None]


@dataclass(frozen=True)
class Setup:
    network: Network
    streams: Streams
    slices: Slices
    options: Options
    heartbeat: Heartbeat


class Engine(Protocol):
    watch: Watch

    def run(self, last_job: int) -> bool:
        """Go on until job `last_job` has arrived and all before it have left; False if the run ends first."""

    def slices_begun(self) -> int: ...

    def tally(self, first: int, stop: int) -> Tally:
        """The sums for slices first to stop − 1."""

    def flow_times(self, first: int, stop: int) -> Floats:
        """Their histogram. Each bound is a cut, or the end of the run."""

    def visits(self) -> Floats:
        """A row for each finished visit, in order of leaving: job id, operation, arrival, start, end,
        the time that it left, and its wait.
        """

    def windows(self, width: float) -> WindowSums: ...


def find_engine(name: object) -> tuple[str, Callable[[Setup], Engine]]:
    chosen = str(name).lower()
    chosen = "fast" if chosen == "auto" else chosen
    if chosen not in ENGINES:
        raise ShopError(unknown("unknown engine", name, ["auto", *ENGINES]))
    module, engine = ENGINES[chosen]
    return chosen, getattr(import_module(module), engine)


def share_done(arrived: int, last_job: int, now: float, until: float) -> float:
    return min(max(arrived / max(last_job, 1), now / until), 1.0)
