"""The `--scheduler` flag."""

import io
import marshal
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from types import CodeType
from typing import Any

from qnet._cli.plugins import own_modules
from qnet._errors import ShopError, quote
from qnet._extras import optional

CONNECT_SECONDS = 5.0


@contextmanager
def connected(address: str, plugins: Sequence[str]) -> Iterator[Any]:
    distributed = optional("distributed", "dask", "--scheduler")
    if not address.strip():  # Dask would start a cluster of its own
        raise ShopError("--scheduler needs an address, such as tcp://host:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = f"no Dask scheduler answers at {quote(address)} ({error})"
        raise ShopError(f"{cause}; check the address, such as tcp://host:8786") from None
    with client:
        if plugins:
            _send_by_value(client, plugins)
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise ShopError(
                f"the scheduler at {quote(address)} has no workers; start one with dask worker"
            ) from None
        try:
            yield client
        except distributed.KilledWorker:
            raise ShopError("one run killed each worker that took it; look in their logs for why") from None
        except CancelledError:
            raise ShopError(f"the scheduler at {quote(address)} went away during the run") from None


def _send_by_value(client: Any, plugins: Sequence[str]) -> None:
    """Workers cannot import a plugin, so its code goes with each task. Dask alone would send only names."""
    cloudpickle, submit = optional("cloudpickle", "dask", "--scheduler"), client.submit
    for module in own_modules(plugins):
        cloudpickle.register_pickle_by_value(module)

    class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined]
        def reducer_override(self, value: Any) -> Any:
            # cloudpickle drops the name of the code's file, which a traceback needs.
            is_code = isinstance(value, CodeType)
            return (marshal.loads, (marshal.dumps(value),)) if is_code else super().reducer_override(value)

    def submit_pickled(function: Any, *arguments: Any, **options: Any) -> Any:
        Pickler(task := io.BytesIO()).dump(partial(function, *arguments))
        return submit(_run, task.getvalue(), **options)

    client.submit = submit_pickled


def _run(task: bytes) -> Any:
    return pickle.loads(task)()
