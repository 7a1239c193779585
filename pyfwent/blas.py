"""One BLAS thread for small systems, where NumPy's and SciPy's pools only wait for each other."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

SMALL = 64

_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def threads_for(dimension: int) -> Iterator[None]:
    """The limit holds for the whole process, so the last of several jobs to finish lifts it."""
    global _users
    if dimension > SMALL:
        yield
        return
    with _lock:
        if _users == 0:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
