"""The `--scheduler` flag."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from qnet._errors import ShopError, listing, quote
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
        _require_qnet(client)
        try:
            yield client
        except distributed.KilledWorker:
            raise ShopError("one run killed each worker that took it; look in their logs for why") from None
        except CancelledError:
            raise ShopError(f"the scheduler at {quote(address)} went away during the run") from None


def _require_qnet(client: Any) -> None:
    def has_qnet() -> bool:  # nested, so that it travels by value and needs no qnet to unpickle
        from importlib.util import find_spec

        return find_spec("qnet") is not None

    found = {"the scheduler": client.run_on_scheduler(has_qnet)} | client.run(has_qnet)
    if lacking := listing((name for name, has in found.items() if not has), 5):
        raise ShopError(f"qnet is not installed on {lacking}; install qnet-shop there")
