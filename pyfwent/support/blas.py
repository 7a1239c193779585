"""One BLAS thread for small systems: more only wait for each other, and on a busy machine for long.

NumPy and SciPy each bring a BLAS, whose idle threads spin for a while. A short call to one between calls to
the other is therefore quickest on one thread too.
"""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

SMALL = 256

_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def threads_for(dimension: int, small: int = SMALL) -> Iterator[None]:
    """The limit holds for the whole process, so the last of several jobs to finish lifts it."""
    global _users
    if dimension > small:
        yield
        return
    with _lock:
        if _users == 0:
            with suppress(ImportError):  # `verify` runs on NumPy alone
                _limit.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()


@functools.lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """Finding them takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
