"""Where the `qnet` command starts. It guards against Ctrl-C and broken streams before it imports much."""

import _thread
import atexit
import errno
import gc
import io
import os
import signal
import sys
import time
from typing import Any, NoReturn

OUTPUT_LOST, INTERRUPTED = 1, 130
_GRACE_SECONDS = 2.0  # for cleaning up after Ctrl-C
_SHOW_CURSOR = b"\x1b[?25h"  # which a progress bar may have left hidden


class _Outlet(io.RawIOBase):
    """A standard stream that keeps its first failure for the end, so that the command finishes its files."""

    def __init__(self, name: str) -> None:
        stream = getattr(sys, name)  # None if the shell closed it
        self._raw = stream and getattr(stream.buffer, "raw", stream.buffer)
        self.failure: str | None = None
        # A name or a ± that the terminal cannot show must not cost the result either.
        self._text = io.TextIOWrapper(io.BufferedWriter(self), stream and stream.encoding, "backslashreplace")
        self._text.reconfigure(line_buffering=True)
        setattr(sys, name, self._text)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._raw and self._raw.isatty())

    def fileno(self) -> int:
        return self._raw.fileno() if self._raw else super().fileno()

    def write(self, data: Any) -> int:
        try:
            if self._raw and self.failure is None:
                return self._raw.write(data) or 0
            self.failure = self.failure or os.strerror(errno.EBADF)
        except OSError as error:
            self.failure = error.strerror
        return len(data)


class _CtrlC(KeyboardInterrupt):
    """Once a plain KeyboardInterrupt has left an `exec`, Python ignores the status that we ask for."""


class _Interruption:
    """Libraries swallow KeyboardInterrupt or turn it into other errors, and threads can outlast it."""

    def __init__(self, stderr: _Outlet) -> None:
        self._stderr, self._once = stderr, _thread.allocate_lock()
        self.has_come = self.can_unwind = False
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, self._handle)
            atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)  # by then all is done

    def _handle(self, number: int, frame: object) -> None:
        if not self.has_come:
            self.has_come, sys.stderr = True, io.StringIO()  # any error from here on is only its echo
            if not self.can_unwind:
                self._leave(0)
            _thread.start_new_thread(self._leave, (_GRACE_SECONDS,))
            raise _CtrlC

    def announce(self) -> None:
        if self._once.acquire(blocking=False):
            self._stderr.write(_SHOW_CURSOR * self._stderr.isatty() + b"interrupted\n")

    def _leave(self, delay: float) -> NoReturn:
        time.sleep(delay)
        self.announce()
        os._exit(INTERRUPTED)


def main() -> None:
    stdout, stderr = _Outlet("stdout"), _Outlet("stderr")
    interruption, status = _Interruption(stderr), None
    # Imports make long-lived objects. Collecting among them, also at exit, is a fifth of a short command.
    gc.set_threshold(200_000)
    try:
        interruption.can_unwind = True
        from qnet._cli.commands import app

        app(prog_name="qnet")
    except SystemExit as end:
        status = end.code
    finally:
        interruption.can_unwind = False
        gc.freeze()
        if interruption.has_come or status == INTERRUPTED:
            interruption.announce()
            sys.exit(INTERRUPTED)
    sys.stdout.flush()
    if stdout.failure:
        print(f"error: the output cannot be written: {stdout.failure}", file=sys.stderr)
    sys.exit(status or (OUTPUT_LOST if stdout.failure or stderr.failure else 0))
