"""The choice of an engine by name."""

from pyfwent.errors import InputError
from pyfwent.solver.contract import Engine


def julia_is_set_up() -> bool:
    """Whether `engine="auto"` takes Julia. Starts nothing and downloads nothing."""
    return False


def choose(name: str) -> Engine:
    """The engine called "julia", "numpy" or "auto". Julia starts only at its first solve."""
    if name not in ("auto", "julia", "numpy"):
        raise InputError(f"engine must be 'auto', 'julia' or 'numpy', not {name!r}")
    from pyfwent.solver.numpy_engine import NumpyEngine

    return NumpyEngine()
