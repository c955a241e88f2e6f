"""The figures of job types: of each, or of several together."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qnet._engines import tally as sums
from qnet._engines.tally import Tally
from qnet._errors import listing
from qnet._network.network import Network
from qnet._results.tables import Columns
from qnet._simulation.intervals import Ratios, deviation, estimates_along
from qnet._simulation.stack import Stack
from qnet._types import Flags, Floats

Pooling = Callable[[Floats], Floats]  # of sums whose second axis is by job type


def each(by_type: Floats) -> Floats:
    return by_type


def together(types: Flags | slice = slice(None)) -> Pooling:
    return lambda by_type: by_type[:, types].sum(axis=1, keepdims=True)


def are_parts(network: Network) -> Flags:
    """By job type: whether some kit takes it."""
    return np.isin(np.arange(len(network.jobs)), [part for kit in network.kits.values() for part, _ in kit])


def job_columns(stack: Stack, pooled: Pooling) -> Columns:
    """By design, and then by job type or group of them."""
    exits = stack.split(pooled(stack.rows.exits))
    spread = deviation(
        exits[..., sums.FLOW_TIME], exits[..., sums.FLOW_TIME_SQUARED], exits[..., sums.COUNT], 1
    )
    ratios = job_ratios(stack.like, stack.rows, pooled)
    by_design = {name: (stack.split(top), stack.split(bottom)) for name, (top, bottom) in ratios.items()}
    return estimates_along(1, by_design) | {"flow_time_sd": spread}


def job_ratios(network: Network, rows: Tally, pooled: Pooling) -> Ratios:
    """The two sums, by row, whose ratio is each figure."""
    time, exits, period = rows.duration[:, None], pooled(rows.exits), rows.period
    count, flow_time = exits[:, :, sums.COUNT], exits[:, :, sums.FLOW_TIME]
    inside: Floats = period[:, :, sums.WAITING] + period[:, :, sums.WORKING] + rows.area(sums.MOVING)
    if network.branches.dividing or network.kits:  # a job counts once, wherever its parts are
        inside = rows.area(sums.ORDERS)
    ratios = {
        "throughput": (pooled(rows.left), time),
        "wait": (exits[:, :, sums.WAIT], count),
        "flow_time": (flow_time, count),
        "queue_length": (np.maximum(pooled(network.by_job(period[:, :, sums.WAITING])), 0), time),
        "wip": (np.maximum(pooled(network.by_job(inside)), 0), time),
    }
    # The engines count jobs, which gives the pieces only where all lots of a type have one size.
    if sums.has_lots(network) and all(len(sizes) == 1 for sizes in network.lots):
        ratios["piece_throughput"] = pooled(rows.left * [next(iter(sizes)) for sizes in network.lots]), time
    if network.loses_jobs:
        lost = pooled(network.by_job(rows.visits[:, :, sums.LOST]))
        ratios["lost"] = lost, lost + count + pooled(scrapped_jobs(network, rows))
    if network.due or any(order.due is not None for book in network.books.values() for order in book.orders):
        for name, column in [
            ("on_time", sums.ON_TIME),
            ("lateness", sums.LATENESS),
            ("tardiness", sums.TARDINESS),
        ]:
            ratios[name] = pooled(rows.promises[:, :, column]), pooled(rows.promises[:, :, sums.WITH_DUE])
    if network.scrap_moves:
        scrapped = pooled(scrapped_jobs(network, rows))
        ratios["scrapped"] = scrapped, scrapped + count
        ratios["scrap_flow_time"] = pooled(rows.promises[:, :, sums.SCRAP_TIME]), scrapped
    if math.isfinite(network.wip_limit) or network.overall.order_release:
        ratios["backlog"] = pooled(network.by_job(rows.area(sums.BACKLOG))), time
        ratios["backlog_wait"] = pooled(rows.promises[:, :, sums.BACKLOG_WAIT]), count
    if network.kits:
        ratios["stock"] = pooled(network.by_job(rows.area(sums.STOCK))), time
    return ratios


def scrapped_jobs(network: Network, rows: Tally) -> Floats:
    return rows.promises[:, :, sums.SCRAPPED] if network.scrap_moves else np.zeros_like(rows.left)


def job_notes(network: Network) -> Iterator[str]:
    """What the figures count, where a reader could take them for something else."""
    if network.scrap_moves:
        yield "A job type's throughput, wait, flow time and delivery are those of its good jobs."
    if network.branches.dividing:
        yield (
            "Each branch and sublot makes its own visits. A job's wait is the sum of theirs, so it can be "
            "longer than its flow time."
        )
    if network.kits:
        parts = [network.jobs[part] for part in np.flatnonzero(are_parts(network))]
        yield (
            f"The figures for all jobs count the parts ({listing(parts, 5)}) as jobs too; for a product, "
            "read its own row. The wait for a kit is in the flow time, and not in the wait."
        )
