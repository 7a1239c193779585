"""A validated density matrix with its local dimensions."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfwent.errors import InputError, real_number
from pyfwent.model.foreign import split_warning, unwrap
from pyfwent.model.lookalikes import require_near_state
from pyfwent.model.precision import DEFECT_TO_NOISE, DOUBLE_NOISE, SINGLE_NOISE, binary_noise, decimal_noise
from pyfwent.model.sizes import check_size, local_dims
from pyfwent.model.tensor import LARGE, Array, Dims, hermitian_part
from pyfwent.support import blas

ROUNDING = 2e-6  # a defect up to this is rounding noise: some units of single precision


@dataclass(frozen=True)
class Repair:
    """How far an estimate was from being a state. Norms are Frobenius norms."""

    distance: float
    non_hermitian: float
    trace: float
    lowest_eigenvalue: float

    def __str__(self) -> str:
        return (
            f"the input was moved by {self.distance:.3g} to the nearest state (off Hermitian by "
            f"{self.non_hermitian:.2g}, trace {self.trace:.6g}, "
            f"lowest eigenvalue {self.lowest_eigenvalue:.2g})"
        )


class State:
    """A density matrix, given as a matrix (D, D), a ket (D,) or another library's object.

    `dims` may be left out if the input carries them, or if D is a power of two (then: qubits).
    An estimate that is no state is refused, unless `repair` asks for the nearest state.

    Attributes:
        matrix: (D, D), complex, Hermitian, of trace one, read-only.
        dims: the local dimensions, party 0 leftmost.
        uncertainty: the input's rounding noise, as a Frobenius distance. Entanglement is claimed only
            if every state this close is entangled. The argument sets a floor, and without it
            numbers that look rounded to some decimals count as rounded.
        repair: what was repaired, or None.
        notes: what was assumed, for a result to repeat.
        warnings: the same, for what may well be wrong.
    """

    matrix: Array
    dims: Dims
    uncertainty: float
    repair: Repair | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def __init__(
        self,
        matrix_or_ket: Any,
        dims: Sequence[int] | None = None,
        *,
        repair: bool = False,
        uncertainty: float | None = None,
    ) -> None:
        floor = 0.0 if uncertainty is None else real_number("uncertainty", uncertainty, 0)
        if isinstance(matrix_or_ket, State):
            self.__dict__.update(matrix_or_ket.__dict__)
            self.uncertainty = max(self.uncertainty, floor)
            if dims is not None:
                self.dims, self.notes = _checked_dims(dims, len(self.matrix)), ()
            return
        raw, carried = unwrap(matrix_or_ket)
        array = _numeric(raw)
        dims = carried if dims is None else dims
        self.dims = _qubits(len(array)) if dims is None else _checked_dims(dims, len(array))
        self.notes = (f"no dims were given, so {len(self.dims)} qubits are assumed",) if dims is None else ()
        if warning := split_warning(matrix_or_ket, self.dims):
            warnings.warn(warning, stacklevel=2)
            self.warnings = (warning,)
        self.matrix, noise, self.repair = _density_matrix(array, repair)
        self.matrix.flags.writeable = False
        if uncertainty is None and (decimal := decimal_noise(array)):
            floor = _after_scaling(decimal, array)
        self.uncertainty = max(noise, floor)

    @classmethod
    def unchecked(cls, matrix: Array, dims: Dims, uncertainty: float) -> "State":
        """These very numbers, for a certificate's check to judge."""
        state = object.__new__(cls)
        state.matrix, state.dims, state.uncertainty = matrix, dims, uncertainty
        state.repair, state.notes = None, ()
        return state

    def evolved(self, matrix: Array, uncertainty: float | None = None) -> "State":
        """The state `matrix`, made from this one by a channel: it keeps the dims and the provenance."""
        state = State(self, uncertainty=uncertainty)
        state.matrix = hermitian_part(np.asarray(matrix, complex))
        state.matrix.flags.writeable = False
        return state

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"State(dims={self.dims})"


def nearest_state(matrix: Array) -> Array:
    """The density matrix closest to `matrix` in the Frobenius norm: its spectrum projected on the simplex."""
    values, vectors = np.linalg.eigh(hermitian_part(matrix))
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1))
    return hermitian_part((vectors * np.maximum(values - shift, 0)) @ vectors.conj().T)


def _numeric(raw: Any) -> Array:
    """A finite ket (D,) or square matrix (D, D), still in the input's precision."""
    if isinstance(raw, str | bytes | os.PathLike):
        raise InputError(
            f"a state is an array, not the text {str(raw)[:60]!r}; read a file with pyfwent.load"
        )
    try:
        array = np.asarray(raw)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError):
        raise InputError(f"this {type(raw).__name__} is not a rectangular array of numbers") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"a state holds numbers, but this array holds {array.dtype}")
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.ndim not in (1, 2) or array.shape[0] != array.shape[-1] or len(array) < 2:
        raise InputError(f"the array has shape {array.shape}: not square, and not a ket of 2 or more entries")
    check_size(len(array))
    if not (finite := np.isfinite(array)).all():
        where = tuple(np.argwhere(~finite)[0].tolist())
        raise InputError(f"{np.sum(~finite)} of the entries are NaN or infinite, the first at index {where}")
    return array


def _checked_dims(dims: Any, dimension: int) -> Dims:
    checked = local_dims(dims)
    if math.prod(checked) != dimension:
        raise InputError(
            f"dims={checked} multiply to {math.prod(checked)}, but the state has dimension {dimension}; "
            + _choices(dimension)
        )
    return checked


def _qubits(dimension: int) -> Dims:
    if dimension & (dimension - 1):
        raise InputError(f"dims is needed, since {dimension} is no power of two; {_choices(dimension)}")
    return (2,) * (dimension.bit_length() - 1)


def _choices(dimension: int) -> str:
    def factorisations(rest: int, least: int) -> Iterator[Dims]:
        for d in range(least, math.isqrt(rest) + 1):
            if rest % d == 0:
                yield (d, rest // d)
                yield from ((d, *tail) for tail in factorisations(rest // d, d))

    found = sorted(factorisations(dimension, 2), key=len)
    if not found:
        return f"{dimension} is prime, so this is a single party"
    return f"it factors as {', '.join(map(str, found[:12]))}{', ...' * (len(found) > 12)}, in any order"


def _density_matrix(array: Array, repair: bool) -> tuple[Array, float, Repair | None]:
    """The matrix, its rounding noise, and the repair if one was needed."""
    given = array.astype(complex, order="C", copy=False)
    noise = binary_noise(array)
    if array.ndim == 1:
        given = np.outer(given, given.conj())
    with np.errstate(over="ignore", invalid="ignore"):
        size = float(np.linalg.norm(given))
    if not 0 < size < math.inf:
        raise InputError(f"the state has norm {size:g}; a state has trace one")
    matrix = hermitian_part(given)
    skew, trace = 2 * float(np.linalg.norm(given - matrix)), float(np.trace(matrix).real)
    negative = np.zeros(0) if array.ndim == 1 else _negative_eigenvalues(matrix)
    lowest = float(negative.min(initial=0.0))

    defects = []
    if skew > ROUNDING:
        entry = 2 * float(np.abs(given - matrix).max())
        defects.append(f"it is not Hermitian (‖M − M†‖ = {skew:.3g}, with entries up to {entry:.2g})")
    if abs(trace - 1) > ROUNDING:
        name = "trace" if array.ndim == 2 else "squared norm (the trace)"
        defects.append(f"its {name} is {trace:.8g}, off one by {abs(trace - 1):.3g}")
    if lowest < -ROUNDING:
        defects.append(f"it has negative eigenvalues (the lowest is {lowest:.3g})")
    if not defects:
        matrix /= trace
        shown = max(skew, abs(trace - 1), float(np.linalg.norm(negative)))
        return matrix, max(noise, DEFECT_TO_NOISE * shown), None
    require_near_state(array, negative)
    if not repair:
        raise InputError(
            f"this is not a state: {'; '.join(defects)}. "
            "Pass repair=True (--repair) to move to the nearest state"
        )
    # Scale first: the projection alone would turn a matrix of raw counts into its top eigenvector.
    repaired = nearest_state(matrix / trace)
    return repaired, noise, Repair(float(np.linalg.norm(repaired - given)), skew, trace, lowest)


def _after_scaling(error: float, array: Array) -> float:
    """What an `error` in a ket or matrix becomes in the state of trace one."""
    if array.ndim == 1:
        return math.sqrt(2) * error / float(np.linalg.norm(array))
    return 2 * error / float(np.trace(array).real)  # the trace's own error is at most the first again


def _negative_eigenvalues(matrix: Array) -> Array:
    """Those past double-precision noise. A Cholesky factor, much cheaper, rules them out for most input."""
    if len(matrix) >= LARGE and _is_well_inside(matrix):
        return np.zeros(0)
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += DOUBLE_NOISE / 4
    try:
        np.linalg.cholesky(shifted.T)  # the transpose is in LAPACK's order, and has the same spectrum
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(matrix)
        return values[values < 0]
    return np.zeros(0)


def _is_well_inside(matrix: Array) -> bool:
    """Whether it stays positive far past the errors of single precision, which takes a third of the time."""
    try:
        from scipy.linalg import lapack
    except ImportError:  # `verify` runs on NumPy alone
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        shifted = matrix.astype(np.complex64)
        shifted.flat[:: len(matrix) + 1] -= math.sqrt(len(matrix)) * SINGLE_NOISE * abs(np.trace(matrix))
    with blas.threads_for(len(matrix), small=2048):
        factor, failed = lapack.cpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
    return not failed and bool(np.isfinite(factor.diagonal()).all())
