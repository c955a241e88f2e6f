"""The `--scheduler` flag."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from qnet._errors import ShopError, quote
from qnet._extras import optional

CONNECT_SECONDS = 5.0


@contextmanager
def connected(address: str) -> Iterator[Any]:
    distributed = optional("distributed", "dask", "--scheduler")
    if not address.strip():  # Dask would start a cluster of its own
        raise ShopError("--scheduler needs an address, such as tcp://host:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = f"no Dask scheduler answers at {quote(address)} ({error})"
        raise ShopError(f"{cause}; check the address, such as tcp://host:8786") from None
    with client:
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
