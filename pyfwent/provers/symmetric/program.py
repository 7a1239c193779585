"""The interior-point method of `provers.sdp`, on stacks of small dense blocks."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from pyfwent.model.tensor import Array, hermitian_part, inner
from pyfwent.provers.sdp.cones import cholesky
from pyfwent.provers.sdp.interior import MAX_ITERATIONS, CentralPath
from pyfwent.provers.symmetric.blocks import Reduced
from pyfwent.support.clock import Clock

CHUNK = 2**17  # numbers in one batch of a sparse Newton matrix, to stay in the cache


class Solution(NamedTuple):
    """W's coordinates, with tr W = D. For each sector its pieces' multipliers, and the trace of its Y."""

    witness: Array
    multipliers: list[list[Array]]
    shares: Array
    marginals: Array | None = None  # the group's coordinates of each Y


class _Stack:
    """Constraints S = Σ y_i `images[i]` ⪰ 0 (count, s, s). The methods are those of `sdp.cones.Cone`."""

    def __init__(self, images: Array) -> None:
        self.flat = images.reshape(len(images), -1).view(float)
        used = np.flatnonzero(self.flat.any(axis=1))
        few = 0 < 2 * len(used) < len(images)  # then the others are left out of the Newton matrix
        self.images = images[used] if few else images
        self.places: Any = np.ix_(used, used) if few else ...
        self.size = images.shape[1] * images.shape[2]
        self.unit = np.eye(images.shape[2], dtype=images.dtype)
        self.multiplier = np.broadcast_to(self.unit, images.shape[1:])

    def image(self, y: Array) -> Array:
        return (y @ self.flat).view(self.images.dtype).reshape(self.images.shape[1:])

    def preimage(self, matrices: Array) -> Array:
        return self.flat @ matrices.ravel().view(float)

    def gap(self, y: Array) -> float:
        return inner(self.image(y), self.multiplier)

    def rescale(self, y: Array) -> None:
        primal, dual = np.linalg.cholesky(self.image(y)), np.linalg.cholesky(self.multiplier)
        u, spectrum, _ = np.linalg.svd(_adjoint(dual) @ primal)
        self.spectrum = spectrum[:, :, None]
        self.scaling = _adjoint(dual @ u) / np.sqrt(self.spectrum)
        self.adjoint, self.point = _adjoint(self.scaling), self.spectrum * self.unit

    def add_newton_matrix(self, total: Array) -> None:
        if len(self.unit) == 1:
            scaled = self.images * abs(self.scaling) ** 2
        else:
            scaled = self.scaling @ self.images @ self.adjoint
        rows = scaled.reshape(len(scaled), -1).view(float)
        total[self.places] += rows @ rows.T

    def scaled(self, y: Array) -> Array:
        return self.scaling @ self.image(y) @ self.adjoint

    def unscaled(self, matrices: Array) -> Array:
        return hermitian_part(self.adjoint @ matrices @ self.scaling)

    def corrected(self, centre: float, primal: Array, dual: Array) -> Array:
        wanted = centre * self.unit - self.point * self.point - hermitian_part(primal @ dual)
        return wanted * 2 / (self.spectrum + self.spectrum.swapaxes(1, 2))

    def longest(self, move: Array) -> float:
        lowest = np.linalg.eigvalsh(move / np.sqrt(self.spectrum * self.spectrum.swapaxes(1, 2))).min()
        return 1 / max(-float(lowest), 1e-9)


class _Sparse(_Stack):
    """One constraint whose `images` (variables, s²) have few entries each."""

    def __init__(self, images: sparse.csr_array) -> None:
        self.size = math.isqrt(images.shape[1])
        self.forward, self.backward = images.T.tocsr(), images.conj()
        self.unit = np.eye(self.size, dtype=images.dtype)
        self.multiplier = self.unit[None]
        # An image is U + U†, for its upper triangle U. Those with equally many entries form a batch.
        i, j = np.divmod(np.arange(self.size**2), self.size)
        upper = sparse.csr_array(images.multiply((i < j) + (i == j) / 2))
        upper.eliminate_zeros()
        counts, self.batches = np.diff(upper.indptr), []
        for same in (np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0])):
            for rows in np.array_split(same, min(len(same), 1 + len(same) * self.size**2 // CHUNK)):
                entries = upper.indptr[rows, None] + np.arange(counts[rows[0]])
                places = upper.indices[entries]
                self.batches.append((rows, i[places], j[places], upper.data[entries]))

    def image(self, y: Array) -> Array:
        return (self.forward @ y).reshape(1, self.size, self.size)

    def preimage(self, matrices: Array) -> Array:
        return (self.backward @ matrices.ravel()).real

    def add_newton_matrix(self, total: Array) -> None:
        """tr(A G B G) for all images A and B. G U G is a product of a few columns and rows of G."""
        g = (self.adjoint @ self.scaling)[0]
        for rows, i, j, values in self.batches:
            products = (g.T[i] * (2 * values[:, :, None])).swapaxes(1, 2) @ g[j]
            total[rows] += (self.backward @ products.reshape(len(rows), -1).T).T.real


class SectorBlock:
    """One sector's Y. Its pieces of one size share a stack."""

    def __init__(self, reduced: Reduced, trace: float) -> None:
        self.marginal, images = reduced.marginal, [piece.images for piece in reduced.pieces]
        sizes = np.array([0 if sparse.issparse(own) else own.shape[1] for own in images])
        self.members = [np.flatnonzero(sizes == size) for size in np.unique(sizes[sizes > 0])]
        self.cones = [_Stack(np.stack([images[j] for j in own], axis=1)) for own in self.members]
        for j in np.flatnonzero(sizes == 0):
            self.members.append(np.array([j]))
            self.cones.append(_Sparse(images[j]))
        self.y = reduced.identity * trace / (reduced.identity @ reduced.identity)
        self.seen = np.flatnonzero(self.marginal.any(axis=1))

    @property
    def multipliers(self) -> list[Array]:
        found = [matrix for cone in self.cones for matrix in cone.multiplier]
        return [found[j] for j in np.argsort(np.concatenate(self.members))]

    def factorise(self) -> Array:
        newton = np.zeros((len(self.y),) * 2)
        for cone in self.cones:
            cone.rescale(self.y)
            cone.add_newton_matrix(newton)
        self.factor = cholesky(newton)
        half = scipy.linalg.solve_triangular(self.factor, self.marginal.T, lower=True, check_finite=False)
        return half.T @ half

    def solve(self, right: Array) -> Array:
        return scipy.linalg.lapack.dpotrs(self.factor, right, lower=True)[0]


class Path(CentralPath):
    """For the coordinates of ρ and I, and `blocks` that add up to about (1 + D) I.

    With D times I added, every state is inside. That start saves a quarter of the steps.
    """

    def __init__(self, target: Array, identity: Array, blocks: Sequence[Any]) -> None:
        self.size = round(float(identity @ identity))
        self.target, self.identity = self.size * target, identity
        self.noise, self.witness = float(self.size), identity.copy()
        self.blocks = list(blocks)
        self.cones = [cone for block in blocks for cone in block.cones]

    def follow(self, name: str, accuracy: float, clock: Clock) -> None:
        for _ in range(MAX_ITERATIONS):
            if clock.expired or (error := self.error()) <= accuracy:
                break
            clock.show(f"{name}, error {error:.1e}")
            try:
                self.advance()
            except np.linalg.LinAlgError:
                break


def solve(
    target: Array,
    identity: Array,
    sectors: Sequence[Reduced],
    traces: Sequence[float],
    accuracy: float,
    clock: Clock,
) -> Solution:
    """`target` and `identity` are the coordinates of ρ and I. The sectors start in the ratio of `traces`."""
    size = float(identity @ identity)
    scale = (1 + size) * size / sum(traces)
    blocks = [SectorBlock(sector, scale * trace) for sector, trace in zip(sectors, traces, strict=True)]
    path = Path(target, identity, blocks)
    path.follow("semidefinite program in reduced blocks", accuracy, clock)
    marginals = np.array([block.marginal @ block.y for block in blocks])
    shares = marginals @ identity
    return Solution(path.witness, [block.multipliers for block in blocks], shares / shares.sum(), marginals)


def _adjoint(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.conj().swapaxes(-1, -2))
