"""Other Python processes, to which worker threads hand the tasks that would otherwise wait for Python's lock.

They are only ever a quicker way to the same result. A task stays on its thread if it has any of the modeler's
own code, if no process is ready, or if anything at all goes wrong in one. A process never imports the
modeler's script, so that needs no `if __name__ == "__main__"`, and a notebook is no different.
"""

import atexit
import io
import os
import pickle
import subprocess
import sys
import threading
import time
import types
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Generic, TypeVar

from qnet._engines.engine import Heartbeat

T = TypeVar("T")

WORTH_STARTING = 3.0  # seconds of work on threads, done or still to do; a process takes about one to start
IDLE_SECONDS = 30.0  # after which they end
_SECONDS_A_REPORT = 0.1
_LIBRARIES = ("qnet", "numpy", "scipy", "pandas", "networkx")
_START = "import sys; sys.path[:] = sys.argv[1:]; from qnet._simulation.interpreters import serve; serve()"


class _Refused(Exception):
    pass


class _LibraryPickler(pickle.Pickler):
    """The modeler's code may keep state, or be unknown to another process."""

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, type | types.FunctionType | types.BuiltinFunctionType):
            package = str(part.__module__).partition(".")[0]
            if package not in _LIBRARIES and package not in sys.stdlib_module_names:
                raise _Refused
        return NotImplemented


def _packed(task: object) -> bytes | None:
    with suppress(Exception):  # whatever the modeler's own data raise
        _LibraryPickler(packed := io.BytesIO()).dump(task)
        return packed.getvalue()
    return None


def _releases() -> list[tuple[str | None, str]]:
    return [(library.__file__, library.__version__) for library in map(__import__, _LIBRARIES)]


def _send(pipe: IO[bytes], *message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


class _Process:
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", _START, *(os.path.abspath(path) for path in sys.path)]
        # In a session of its own, Ctrl-C reaches it only through the caller.
        self._child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def ask(self, *message: object, heartbeat: Heartbeat) -> Any:
        assert self._child.stdin
        assert self._child.stdout
        try:
            _send(self._child.stdin, *message)
        except (OSError, ValueError):
            raise _Refused from None
        while True:
            try:
                is_result, content = pickle.load(self._child.stdout)
            except Exception:  # it has ended, or was ended
                raise _Refused from None
            if is_result:
                return content
            heartbeat(content)

    def end(self) -> None:
        self._child.kill()
        self._child.wait()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with suppress(OSError):
                pipe.close()


class _Pool:
    """Kept for a short while between calls, as studies often come one after another."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._all: set[_Process] = set()
        self._idle: list[_Process] = []
        self._timer: threading.Timer | None = None
        self.seconds_on_threads, self.is_broken = 0.0, not _can_start()

    def start(self, count: int, sample: bytes) -> None:
        """Up to so many in all. Each unpacks a sample task first, to import what that needs."""
        with self._lock:
            while not self.is_broken and len(self._all) < count:
                try:
                    self._all.add(process := _Process())
                except OSError:
                    self.is_broken = True
                else:
                    threading.Thread(target=self._await, args=(process, sample), daemon=True).start()

    def _await(self, process: _Process, sample: bytes) -> None:
        with suppress(_Refused):
            if process.ask(sample, heartbeat=lambda _: None) == _releases():
                return self.give_back(process)
        self.is_broken |= process in self._all
        return self.drop(process)

    def take(self) -> _Process | None:
        with self._lock:
            return self._idle.pop() if self._idle else None

    def give_back(self, process: _Process) -> None:
        with self._lock:
            self._idle += [process] * (process in self._all)
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(IDLE_SECONDS, self._end_idle)
            self._timer.daemon = True
            self._timer.start()

    def drop(self, process: _Process) -> None:
        with self._lock:
            self._all.discard(process)
        process.end()

    def _end_idle(self) -> None:
        self.seconds_on_threads = 0.0
        for process in iter(self.take, None):
            self.drop(process)

    def close(self) -> None:
        self._end_idle()
        for process in list(self._all):
            self.drop(process)


def _can_start() -> bool:
    """In a frozen or embedded Python, `sys.executable` is some other program."""
    return not getattr(sys, "frozen", False) and os.path.basename(sys.executable or "").lower().startswith(
        "python"
    )


POOL = _Pool()
atexit.register(POOL.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.forget)


class Handover(Generic[T]):
    """For the `count` tasks of one study on so many threads."""

    def __init__(self, count: int, threads: int) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._most = min(threads, cores, count) * (cores > 1)
        self._threads, self._unbegun, self._has_failed = threads, count, False

    def __call__(self, task: Callable[[Heartbeat], T], heartbeat: Heartbeat) -> T:
        self._unbegun -= 1
        if not self._has_failed and (process := POOL.take()):
            with suppress(_Refused):
                return self._away(process, task, heartbeat)
            self._has_failed = True
        started = time.monotonic()
        result = task(heartbeat)
        share = (time.monotonic() - started) / self._threads
        POOL.seconds_on_threads += share
        is_worth_it = POOL.seconds_on_threads + share * self._unbegun > WORTH_STARTING
        if self._most > 0 and self._unbegun > 0 and is_worth_it and (sample := _packed(task)):
            POOL.start(self._most, sample)
            self._most = 0
        return result

    @staticmethod
    def _away(process: _Process, task: Callable[[Heartbeat], T], heartbeat: Heartbeat) -> T:
        if (packed := _packed(task)) is None:
            POOL.give_back(process)
            raise _Refused
        try:
            result: T = process.ask(packed, os.getcwd(), heartbeat=heartbeat)
        except BaseException:  # it may be in mid-task
            POOL.drop(process)
            raise
        POOL.give_back(process)
        return result


def serve() -> None:
    """The life of such a process. It ends with its caller, and at any error or warning, which the caller then
    meets for itself as it does the task again.
    """
    tasks, answers, reported = sys.stdin.buffer, os.fdopen(os.dup(1), "wb"), 0.0
    os.dup2(2, 1)  # so that nothing printed can pass for an answer

    def report(share: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + _SECONDS_A_REPORT:
            reported = time.monotonic()
            _send(answers, False, share)

    pickle.loads(pickle.load(tasks)[0])
    _send(answers, True, _releases())
    while True:
        packed, folder = pickle.load(tasks)
        os.chdir(folder)
        with warnings.catch_warnings(record=True) as issued:
            result = pickle.loads(packed)(report)
        if issued:
            return
        _send(answers, True, result)
