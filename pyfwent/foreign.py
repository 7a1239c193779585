"""States held by other libraries, as arrays with their dimensions."""

from typing import Any

from pyfwent.tensor import Dims


def unwrap(value: Any) -> tuple[Any, Dims | None]:
    """The array inside `value`, party 0 leftmost, and the local dimensions if `value` carries them."""
    return value, None
