"""A child process under a clock."""

import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress

from pyfwent.clock import Clock

POLL = 0.1  # seconds


def run(
    command: Sequence[str], clock: Clock, status: str, environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str] | None:
    """The ended process with its output, or None if `clock` expired first. Ctrl-C reaches only the clock."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=environment, start_new_session=True
        )
        try:
            while child.poll() is None:
                if clock.expired:
                    return None
                clock.show(status)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(POLL)
        finally:
            child.kill()
            child.wait()
        out.seek(0)
        err.seek(0)
        stdout, stderr = (stream.read().decode(errors="replace") for stream in (out, err))
    return subprocess.CompletedProcess(command, child.returncode, stdout, stderr)


def complaint(done: subprocess.CompletedProcess[str]) -> str:
    """In one line, why a process has failed: Julia's first error, or else its last words."""
    lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
    return next((line for line in lines if line.startswith("ERROR: ")), lines[-1])
