"""Index gymnastics on tensor products. Party 0 is the leftmost Kronecker factor."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Dims = tuple[int, ...]
Partition = tuple[tuple[int, ...], ...]

LARGE = 512  # from this dimension on, a matrix is past the cache
STRIP = 8  # rows that are transposed at once then


def block_dims(dims: Sequence[int], partition: Partition) -> Dims:
    """The dimension of each block of `partition`."""
    return tuple(math.prod(dims[party] for party in block) for block in partition)


def block_order(dims: Sequence[int], partition: Partition) -> Array:
    """Indices (D,) such that `ket[order]` has its parties in the order of the blocks."""
    parties = [party for block in partition for party in block]
    return np.arange(math.prod(dims)).reshape(dims).transpose(parties).ravel()


def to_blocks(matrix: Array, dims: Sequence[int], partition: Partition) -> Array:
    """`matrix` (D, D) with its parties in the order of the blocks."""
    parties = [party for block in partition for party in block]
    axes = parties + [len(dims) + party for party in parties]
    return matrix.reshape(*dims, *dims).transpose(axes).reshape(matrix.shape)


def row_kron(factors: Sequence[Array]) -> Array:
    """Kronecker products row by row: arrays (m, d_j) give (m, Π d_j)."""
    product = factors[0]
    for factor in factors[1:]:
        width = product.shape[1] * factor.shape[1]
        product = (product[:, :, None] * factor[:, None, :]).reshape(len(factor), width)
    return product


def product_kets(factors: Sequence[Array], dims: Sequence[int], partition: Partition) -> Array:
    """Kets (m, D) in the order of the parties, from one array (m, d_block) for each block."""
    return row_kron(factors)[:, np.argsort(block_order(dims, partition))]


def partial_transpose(matrix: Array, dims: Sequence[int], parties: Iterable[int]) -> Array:
    """`matrix` (D, D) transposed on `parties`."""
    n = len(dims)
    axes = list(range(2 * n))
    for party in parties:
        axes[party], axes[n + party] = n + party, party
    return matrix.reshape(*dims, *dims).transpose(axes).reshape(matrix.shape)


def apply_local(kraus: Sequence[Array], matrix: Array, dims: Sequence[int], party: int) -> Array:
    """Σ K `matrix` K†, for operators K (d, d) on one party."""
    d, right = dims[party], math.prod(dims[party + 1 :])

    def from_left(operator: Array, target: Array) -> Array:
        return (operator @ target.reshape(-1, d, right * len(matrix))).reshape(matrix.shape)

    terms = (from_left(operator.conj(), from_left(operator, matrix).T).T for operator in kraus)
    return sum(terms, np.zeros(matrix.shape, complex))


def hermitian_part(matrix: Array) -> Array:
    """(M + M†)/2, on the last two axes. The result is Hermitian to the last bit."""
    if matrix.shape[-1] < LARGE or matrix.dtype.kind != "c":
        return (matrix + matrix.conj().swapaxes(-1, -2)) / 2
    part = np.empty(matrix.shape, matrix.dtype)
    for first in range(0, matrix.shape[-1], STRIP):
        strip = slice(first, first + STRIP)
        np.conjugate(matrix[..., strip, :].swapaxes(-1, -2), out=part[..., strip])
    part += matrix
    part /= 2
    return part


def inner(a: Array, b: Array) -> float:
    """tr(AB) for Hermitian A and B."""
    return float(np.vdot(a, b).real)


def random_kets(rng: np.random.Generator, count: int, dimension: int) -> Array:
    """Haar-random unit kets (count, dimension)."""
    kets = rng.standard_normal((count, 2 * dimension)).view(complex)
    return kets / np.linalg.norm(kets, axis=1, keepdims=True)


def to_real(matrix: Array) -> Array:
    """Re M + Im M: an isometry from the Hermitian matrices onto the real ones, on the last two axes."""
    return matrix.real + matrix.imag


def from_real(real: Array) -> Array:
    """The inverse of `to_real`."""
    transposed = real.swapaxes(-1, -2)
    return ((real + transposed) + 1j * (real - transposed)) / 2
