"""A pool of threads that never keeps Python from exiting, as those of `concurrent.futures` do."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class Threads:
    def __init__(self, most: int) -> None:
        self._most = most
        self._threads: list[threading.Thread] = []
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def submit(self, call: Callable[..., T], *arguments: Any) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put((future, partial(call, *arguments)))
        if len(self._threads) < self._most:
            thread = threading.Thread(target=self._work, daemon=True)
            thread.start()
            self._threads.append(thread)
        return future

    def close(self, seconds: float | None) -> None:
        """Wait for the calls under way, but no longer than `seconds` if that is given."""
        for _ in range(self._most):
            self._calls.put(None)
        started = time.monotonic()
        for thread in self._threads:
            thread.join(None if seconds is None else max(started + seconds - time.monotonic(), 0))

    def _work(self) -> None:
        for future, call in iter(self._calls.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
