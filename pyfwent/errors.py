"""The package's exceptions, and checks of plain arguments."""

import math
import numbers
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause, its size and the remedy."""


class EngineError(RuntimeError):
    """An engine is missing or has failed. The message names the next command to type."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a job. `result` is the best that it had."""

    def __init__(self, result: Any) -> None:
        super().__init__("interrupted; the best result so far is this exception's .result")
        self.result = result


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int in [low, high], or an `InputError` about the argument `name`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float = math.inf, *, strict: bool = False) -> float:
    """`value` as a float in [low, high], or in (low, high) if `strict`, or an `InputError`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (not strict and number in (low, high)):
            return number
    span = f"({low:g}, {high:g})" if strict else f"[{low:g}, {high:g}]"
    raise InputError(f"{name} must be a number in {span}, not {value!r}")
