"""Correlation tensors C[a, b, …] = tr(M · G_a ⊗ G_b ⊗ …), in the convention of EntanglementDetection.jl.

Each G is a real matrix R or i·R. So Re M + Im M has the coordinates ±C in the products of the R, with a
sign that depends only on the number of imaginary factors, and all the work is in real arithmetic.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from pyfwent.model.tensor import Array, Dims, from_real, to_real

DENSE = 8  # up to this dimension, a matrix product changes a party's basis fastest


def gell_mann(d: int) -> Array:
    """The basis (d², d, d), with tr(G_a G_b) = 2 δ_ab. For a qubit it is I, X, Y, Z.

    G[i·d + j] is symmetric for i < j, antisymmetric for i > j and diagonal for i = j. G[0] is √(2/d)·I.
    """
    return 2 * from_tensor(np.eye(d * d), (d,))


def to_tensor(matrix: Array, dims: Sequence[int], *, single: bool = False) -> Array:
    """The real tensor (…, d_0², d_1², …) of a Hermitian `matrix` (…, D, D), in `single` precision or not."""
    kind = np.float32 if single else float
    real = to_real(np.asarray(matrix)).astype(kind, copy=False)
    groups = _groups(tuple(dims))
    sides = list(map(math.prod, groups))
    tensor = real.reshape(-1, *sides, *sides).transpose(_paired(len(sides)))
    for group, d in zip(groups, sides, strict=True):  # each step takes the first axis and puts it last
        rows = tensor.reshape(d * d, -1).T
        if d <= DENSE:
            tensor = rows @ _dense(group).astype(kind, copy=False)
        else:
            tensor = _change_basis(rows, d, inverse=False).astype(kind, copy=False)
    tensor = tensor.reshape(*np.shape(matrix)[:-2], *(d * d for d in dims))
    tensor *= _signs(tuple(dims))
    return tensor


def from_tensor(tensor: Array, dims: Sequence[int]) -> Array:
    """The inverse of `to_tensor`: Σ C[a, b, …] G_a ⊗ G_b ⊗ … / 2ⁿ."""
    n, size, groups = len(dims), math.prod(dims), _groups(tuple(dims))
    sides = list(map(math.prod, groups))
    real = np.multiply(tensor, _signs(tuple(dims)), dtype=float) / 2**n
    for group, d in zip(groups[::-1], sides[::-1], strict=True):  # each takes the last axis and puts it first
        rows = real.reshape(-1, d * d)
        real = _dense(group) @ rows.T if d <= DENSE else _change_basis(rows, d, inverse=True).T
    real = real.reshape(*np.repeat(sides, 2), -1).transpose(np.argsort(_paired(len(sides))))
    return from_real(real.reshape(*np.shape(tensor)[:-n], size, size))


@functools.lru_cache(maxsize=256)
def _groups(dims: Dims) -> tuple[Dims, ...]:
    """Neighbouring small parties change their basis together, in fewer passes through memory."""
    groups: list[Dims] = []
    for d in reversed(dims):
        if groups and d * math.prod(groups[0]) <= DENSE:
            groups[0] = (d, *groups[0])
        else:
            groups.insert(0, (d,))
    return tuple(groups)


def _paired(n: int) -> list[int]:
    """From the axes (batch, rows, columns) to each party's row and column in turn, then the batch."""
    return [*(axis for party in range(1, n + 1) for axis in (party, n + party)), 0]


def _change_basis(rows: Array, d: int, *, inverse: bool) -> Array:
    """From flat matrices (m, d²) to their overlaps with the R, or from coefficients to their sums of R."""
    square = rows.reshape(-1, d, d)
    sign, diagonals = _pattern(d)
    changed = (square.swapaxes(1, 2) * (sign.T if inverse else sign) + square).reshape(-1, d * d)
    changed[:, :: d + 1] = rows[:, :: d + 1] @ (diagonals if inverse else diagonals.T)
    return changed


@functools.lru_cache(maxsize=16)
def _pattern(d: int) -> tuple[Array, Array]:
    """The signs in R[i·d + j] = E_ij ± E_ji, and the diagonals (d, d) of the diagonal R."""
    diagonals = np.tri(d, k=-1) - np.diag(np.arange(d))
    diagonals[0] = 1
    diagonals *= math.sqrt(2) / np.linalg.norm(diagonals, axis=1, keepdims=True)
    return 1 - 2 * np.tri(d, k=-1), diagonals


@functools.cache
def _dense(group: Dims) -> Array:
    """(d², d²), with one flat product of the parties' R in each column."""
    bases = (_change_basis(np.eye(d * d), d, inverse=False).reshape(d, d, -1) for d in group)
    return functools.reduce(np.kron, bases).reshape(math.prod(group) ** 2, -1)


@functools.lru_cache(maxsize=32)
def _signs(dims: tuple[int, ...]) -> Array:
    """Re + Im of i to the number of imaginary factors."""
    counts = functools.reduce(np.add.outer, [np.tri(d, k=-1, dtype=np.int8).ravel() for d in dims])
    return 1 - (counts & 2)
