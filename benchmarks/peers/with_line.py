"""The shops in line-solver, on the native engine that its wheel bundles. That runs as a child process."""

import itertools

import line_solver as line
from line_solver.solvers.wrappers.solver_ldes import LDESOptions, SolverLDES

from peers import Answer, CannotRun, Run
from peers.shops import Shop, Time

MOST_BYTES = 4e9  # it keeps a number for each pair of stations and each pair of job types


def distribution(time: Time, share: float = 1) -> object:
    if time.family == "lognormal":
        return line.Lognormal(*time.normal)
    if time.family == "exponential":
        return line.Exp(share / time.mean)
    chance, fast, slow = time.branches
    return line.HyperExp(chance, 1 / fast, 1 / slow)


def network(shop: Shop) -> line.Network:
    model = line.Network("shop")
    discipline = line.SchedStrategy.HOL if shop.has_priorities else line.SchedStrategy.FCFS
    source = line.Source(model, "source")
    queues = [line.Queue(model, f"s{number}", discipline) for number in range(len(shop.stations))]
    sink = line.Sink(model, "sink")
    classes = [line.OpenClass(model, f"j{kind}", job.priority) for kind, job in enumerate(shop.jobs)]
    routing = model.init_routing_matrix()
    for job, kind in zip(shop.jobs, classes, strict=True):
        source.set_arrival(kind, distribution(shop.interarrival, job.share))
        for step in job.route:
            queues[step.station].set_service(kind, distribution(step.service))
        path = [source, *(queues[step.station] for step in job.route), sink]
        for here, there in itertools.pairwise(path):
            routing.set(kind, kind, here, there, 1.0)
    model.link(routing)  # first, as it overwrites drop rules
    for station, queue in zip(shop.stations, queues, strict=True):
        queue.set_number_of_servers(station.servers)
        if station.buffer is not None:
            queue.set_capacity(station.servers + station.buffer)
            for job, kind in zip(shop.jobs, classes, strict=True):
                enters = queues[job.route[0].station] is queue
                queue.set_drop_rule(kind, line.DropStrategy.DROP if enters else line.DropStrategy.BAS)
    return model


def build(shop: Shop, visits: float, seed: int) -> Run:
    if shop.has_router:
        raise CannotRun("cannot call a Python router")
    if shop.failures:
        raise CannotRun("its breakdowns stop a whole station, on the calendar clock")
    if (size := 8 * (len(shop.stations) * len(shop.jobs)) ** 2) > MOST_BYTES:
        raise CannotRun(f"its routing tables would take {size / 1e9:.0f} GB")
    if SolverLDES._get_ldes_native_path() is None:
        raise CannotRun("no native engine for this platform; it would download a Java one")
    # No warm-up filter and no intervals: the least work that it can be asked for.
    options = LDESOptions(
        samples=int(visits), seed=seed, tranfilter="none", cimethod="none", verbose="silent"
    )
    solver = SolverLDES(network(shop), options)

    def run() -> Answer:
        result = solver.runAnalyzer()
        # Row 0 is the source.
        return Answer(int(visits), visits / result.TN[1:].sum(), result.QN[1:].sum(axis=0).tolist())

    return run
