"""Local unitaries and permutations of equal parties. They take product kets to product kets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyfwent.certificates.archive import Archive, Entry, indices
from pyfwent.certificates.base import require, require_array
from pyfwent.certificates.rounding import rounding
from pyfwent.model.structure import Structure, label
from pyfwent.model.tensor import Array, Dims, Partition

MAX_MOVES = 10_000
SKEW = 1e-9  # how far a stored matrix may be from unitary
GROWTH = 1.01  # of a norm, under MAX_MOVES moves on 13 parties that are each that far off
CHUNK = 32  # small factors act together, up to this dimension
PANEL = 32  # columns that are turned at once, so that they stay in the cache


@dataclass(frozen=True, eq=False)
class Move:
    """Party i is turned by `unitaries[i]`, if there are any, and then takes the place `order[i]`."""

    order: Dims
    unitaries: tuple[Array, ...] = ()

    @classmethod
    def read(cls, entry: Entry, archive: Archive) -> Self:
        return cls(indices(entry["order"]), tuple(map(archive.array, entry["unitaries"])))

    def check(self, structure: Structure) -> None:
        """`Rejected`, unless it takes the separable states of `structure` to separable states."""
        dims, order = structure.dims, self.order
        require(
            sorted(order) == list(range(len(dims))) and all(dims[j] == dims[i] for i, j in enumerate(order)),
            f"a step of the symmetry has the order {list(order)}, which is no permutation of equal parties",
        )
        if (fixed := structure.fixed) is not None:
            require(self.image(fixed) == fixed, f"the permutation {list(order)} does not keep {label(fixed)}")
        require_unitaries("a step of the symmetry", self.unitaries, dims)

    def image(self, partition: Partition) -> Partition:
        return tuple(sorted(tuple(sorted(self.order[party] for party in block)) for block in partition))

    def applied(self, matrix: Array, dims: Dims) -> tuple[Array, float]:
        """g `matrix` g†, and its rounding error relative to the norm of `matrix`."""
        matrix, error = turned(matrix, self.unitaries)
        sources = np.arange(len(matrix)).reshape(dims).transpose(np.argsort(self.order)).ravel()
        return matrix.take(sources, axis=0).take(sources, axis=1), error


def require_unitaries(name: str, unitaries: Sequence[Array], dims: Dims) -> None:
    """There are none, or one for each of `dims`."""
    require(
        not unitaries or [u.shape for u in unitaries] == [(d, d) for d in dims],
        f"{name} is not local: its factors have shapes {[u.shape for u in unitaries]}, for dims {dims}",
    )
    for unitary in unitaries:
        require_array(name, unitary, (None, None))
        skew = np.linalg.norm(unitary.conj().T @ unitary - np.eye(len(unitary)))
        require(skew <= SKEW, f"{name} is not unitary")


def turned(matrix: Array, unitaries: Sequence[Array]) -> tuple[Array, float]:
    """U `matrix` U† for U = ⊗ `unitaries`, and its rounding error relative to the Frobenius norm."""
    chunks, steps = joined(unitaries), 4 * len(unitaries)
    for _ in range(2 if chunks else 0):
        adjoint = np.empty(matrix.shape, np.result_type(matrix, *chunks))
        for j in range(0, len(matrix), PANEL):
            adjoint[j : j + PANEL] = from_left(chunks, matrix[:, j : j + PANEL]).conj().T
        matrix = adjoint
    # The matrix of a unitary's absolute values has norm at most √d.
    return matrix, sum(2 * GROWTH * rounding(len(c) + steps, math.sqrt(len(c))) for c in chunks)


def joined(factors: Sequence[Array]) -> list[Array]:
    """The same Kronecker product in fewer factors."""
    chunks: list[Array] = []
    for factor in factors:
        small = chunks and len(chunks[-1]) * len(factor) <= CHUNK
        chunks.append(np.kron(chunks.pop(), factor) if small else factor)
    return chunks


def from_left(factors: Sequence[Array], matrix: Array) -> Array:
    """(⊗ `factors`) `matrix`."""
    before, shape = 1, matrix.shape
    for factor in factors:
        matrix = np.ascontiguousarray(matrix).reshape(before, len(factor), -1)
        if np.isrealobj(factor) and matrix.dtype == complex:  # the two parts side by side are half the work
            matrix = (factor @ matrix.view(float)).view(complex)
        else:
            matrix = factor @ matrix
        before *= len(factor)
    return matrix.reshape(shape)


def narrowed(matrix: Array) -> Array:
    """A real array, if the numbers are real. That is four times less work."""
    return matrix if np.isrealobj(matrix) or matrix.imag.any() else np.ascontiguousarray(matrix.real)
