"""What a running job shares with its parts: the time limit, Ctrl-C and the progress bar."""

import copy
import math
import signal
import sys
import threading
import time
from contextlib import suppress
from types import FrameType
from typing import Any, Self, TypeVar

from tqdm.auto import tqdm

from pyfwent.errors import Interrupted, real_number

Result = TypeVar("Result")

BAR_DELAY = 1.0  # seconds: a short run shows no bar


class Clock:
    """Loops poll `expired`, and wind up with the best that they have.

    As a context manager it turns the first Ctrl-C into an expired clock, and `finish` raises it again
    with the result attached. A second Ctrl-C raises at once.

    Args:
        time_limit: seconds, or None for no limit.
        progress: whether to draw a bar on a long run; None draws it on a terminal only. False also
            silences `say`.
    """

    def __init__(self, time_limit: float | None = None, progress: bool | None = False, job: str = "") -> None:
        self.limit = math.inf if time_limit is None else real_number("time_limit", time_limit, 0)
        self._interruption = threading.Event()
        self._started = time.perf_counter()
        self._progress, self._job = progress, job
        self._bar: Any = None
        self._owns_signal = False

    @property
    def interrupted(self) -> bool:
        return self._interruption.is_set()

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        if value:
            self._interruption.set()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left: infinite without a limit, zero after Ctrl-C."""
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def portion(self, share: float) -> "Clock":
        """A clock for one stage, which expires after `share` of the time that is left."""
        stage = copy.copy(self)
        stage.limit = self.elapsed + share * self.remaining
        stage.show = self.show  # type: ignore[method-assign]
        return stage

    def show(self, status: str) -> None:
        """Put `status` on the progress bar, which fills towards the time limit."""
        if self._progress is False or self.elapsed < BAR_DELAY:
            return
        if self._bar is None:
            bounded = math.isfinite(self.limit)
            self._bar = tqdm(
                desc=self._job,
                total=self.limit if bounded else None,
                bar_format="{desc} "
                + ("|{bar:20}| {n:.0f}/{total:.0f} s" if bounded else "{n:.0f} s")
                + "{postfix}",
                disable=None if self._progress is None else False,
                leave=False,
                miniters=0,
            )
        if not self._bar.disable:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update(min(self.elapsed, self.limit) - self._bar.n)

    def say(self, line: str) -> None:
        """Explain a long wait on standard error, also where that is no terminal and there is no bar."""
        if self._progress is not False and sys.stderr is not None:
            with suppress(OSError):  # a closed pipe must not cost the result
                tqdm.write(f"pyfwent: {line}", file=sys.stderr)
                sys.stderr.flush()

    def finish(self, result: Result) -> Result:
        """Return `result`, or raise it inside `Interrupted` after Ctrl-C."""
        if self.interrupted:
            raise Interrupted(result)
        return result

    def __enter__(self) -> Self:
        self._owns_signal = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._owns_signal:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._owns_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self.close()

    def close(self) -> None:
        """Take the progress bar away."""
        if self._bar is not None:
            self._bar.close()

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
