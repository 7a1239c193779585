"""A child process under a clock."""

import os
import signal
import subprocess
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from pyfwent.bridge import console
from pyfwent.support.clock import Clock

POLL = 0.02  # seconds


class Child:
    """It has a session of its own, so that Ctrl-C reaches only the clock, and ends with this object."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str] | None = None) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by _end)
        self._process = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            env=environment,
            **console.DETACHED,
        )
        self.end = weakref.finalize(self, _end, self._process, self._log.close, os.getpid())

    @property
    def status(self) -> int | None:
        """Its exit status, or None while it runs. To a forked process it counts as ended."""
        return self._process.poll()

    def send(self, line: str) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # `wait` finds that it has ended
            self._process.stdin.write(f"{line}\n".encode())

    def wait(self, clock: Clock, status: str, until: Callable[[], bool] = lambda: False) -> bool:
        """Wait for its end, or for `until()`. If `clock` expires first, end it and return False."""
        try:
            while self.status is None and not until():
                if clock.expired:
                    self.end()
                    return False
                clock.show(status)
                time.sleep(POLL)
        except BaseException:
            self.end()
            raise
        return True

    def output(self) -> str:
        """All that it has written to standard error."""
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def complaint(self) -> str:
        """Why it has failed, in one line: Julia's first error, a fatal signal, or its last words."""
        lines, status = self.output().strip().splitlines(), self.status or 0
        ours = [line for line in lines if line.startswith("pyfwent: error: ")]
        errors = [line for line in lines if line.startswith(("ERROR: ", "InitError("))]
        crash = [f"it crashed ({signal.strsignal(-status)})"] if status < 0 else []
        return (errors or ours or crash or lines[-1:] or [f"exit status {status}"])[0]


def _end(process: subprocess.Popen[bytes], close_log: Callable[[], None], parent: int) -> None:
    if os.getpid() == parent:
        with process:
            process.kill()
    close_log()
