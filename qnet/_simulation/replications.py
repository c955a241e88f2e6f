"""Independent runs, in turn or side by side. A result never depends on where they ran."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from qnet._engines.engine import Heartbeat, Setup
from qnet._engines.options import Options
from qnet._engines.slices import plan_slices
from qnet._engines.streams import Streams
from qnet._network.network import Network
from qnet._simulation.engines import open_engine
from qnet._simulation.run import Outcome, measure
from qnet._simulation.workers import Workers


@dataclass(frozen=True)
class Task:
    """All that a worker needs. It pickles if the shop's routers do."""

    network: Network
    options: Options
    engine: str
    seed: int

    def __call__(self, replication: int, heartbeat: Heartbeat) -> Outcome:
        streams = Streams(self.network, self.seed, replication)
        setup = Setup(self.network, streams, plan_slices(self.network, self.options), self.options, heartbeat)
        return measure(setup, open_engine(self.engine, setup))


def replicate(
    task: Task, count: int, workers: int, executor: Executor | None, progress: Callable[[float], None] | None
) -> list[Outcome]:
    return Workers(workers, executor).run((partial(task, number) for number in range(count)), count, progress)
