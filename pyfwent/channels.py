"""Noise, applied to a state. `p` is always the strength of the noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyfwent.errors import real_number
from pyfwent.state import State


def white_noise(state: Any, p: float, dims: Sequence[int] | None = None) -> State:
    """(1 − p) ρ + p I/D."""
    rho, p = State(state, dims), real_number("p", p, 0, 1)
    matrix = (1 - p) * rho.matrix
    matrix[np.diag_indices_from(matrix)] += p / len(matrix)
    return rho.evolved(matrix)
