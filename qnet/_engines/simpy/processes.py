"""Running the modeler's own generator functions: a step's work, and the processes of the shop."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import simpy

from qnet._engines.simpy.clock import Steps
from qnet._engines.simpy.jobs import Job
from qnet._errors import Place, ShopError, quote
from qnet._shop.processes import ProcessFunction

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = "step.process shop.processes"


def step_process(shop: "LiveShop", job: Job, function: ProcessFunction) -> Steps[None]:
    began, operation = shop.now, job._operation
    try:
        yield from _follow(function(job, shop.model), (*shop.network.place(operation.index), "process"))
    except Exception as error:
        whose = f"step {quote(operation.step)}, for job {job.id} ({job.job})"
        error.add_note(f"Raised by the process of {whose} at time {shop.now:g}.")
        raise
    shop.log.add_process_time(job, shop.now - began)


def shop_process(shop: "LiveShop", function: ProcessFunction) -> Steps[None]:
    try:
        yield from _follow(function(shop.model), ("processes",))
    except Exception as error:
        name = getattr(function, "__name__", type(function).__name__)
        error.add_note(f"Raised by the process {name} at time {shop.now:g}.")
        raise


def _follow(steps: Any, place: Place) -> Steps[None]:
    """As `yield from`, but a slip in what is yielded is reported at the modeler's own line."""
    if not isinstance(steps, Generator):
        cause = f"a process must be a generator function, but this one returned {quote(steps)}"
        raise ShopError(f"{cause}; write, for instance, yield model.env.timeout(1)", place)
    resume: Any = steps.send
    value = None
    while True:
        try:
            event = resume(value)
        except StopIteration:
            return
        try:
            if not isinstance(event, simpy.Event):
                raise TypeError(f"a process yields events, such as model.env.timeout(1), not {quote(event)}")
            resume, value = steps.send, (yield event)
        except Exception as error:
            resume, value = steps.throw, error
