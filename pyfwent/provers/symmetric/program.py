"""The interior-point method of `provers.sdp`, on stacks of small dense blocks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from pyfwent.model.tensor import Array, hermitian_part, inner
from pyfwent.provers.sdp.cones import cholesky
from pyfwent.provers.sdp.interior import MAX_ITERATIONS, _Path
from pyfwent.provers.symmetric.blocks import Reduced
from pyfwent.support.clock import Clock

NOISE = 2.0  # the multiple of I that is added to the state at the start


class Solution(NamedTuple):
    """W's coordinates, with tr W = D. For each sector its pieces' multipliers, and the trace of its Y."""

    witness: Array
    multipliers: list[list[Array]]
    shares: Array


class _Stack:
    """Constraints S = Σ y_i `images[i]` ⪰ 0 (count, s, s). The methods are those of `sdp.cones.Cone`."""

    def __init__(self, images: Array) -> None:
        self.images, self.flat = images, images.reshape(len(images), -1).view(float)
        self.size = images.shape[1] * images.shape[2]
        self.unit = np.eye(images.shape[2], dtype=images.dtype)
        self.multiplier = np.broadcast_to(self.unit, images.shape[1:])

    def image(self, y: Array) -> Array:
        return (y @ self.flat).view(self.images.dtype).reshape(self.images.shape[1:])

    def preimage(self, matrices: Array) -> Array:
        return self.flat @ matrices.ravel().view(float)

    def gap(self, y: Array) -> float:
        return inner(self.image(y), self.multiplier)

    def newton_matrix(self, y: Array) -> Array:
        primal, dual = np.linalg.cholesky(self.image(y)), np.linalg.cholesky(self.multiplier)
        u, spectrum, _ = np.linalg.svd(_adjoint(dual) @ primal)
        self.spectrum = spectrum[:, :, None]
        self.scaling = _adjoint(dual @ u) / np.sqrt(self.spectrum)
        self.adjoint, self.point = _adjoint(self.scaling), self.spectrum * self.unit
        if len(self.unit) == 1:
            scaled = self.images * abs(self.scaling) ** 2
        else:
            scaled = self.scaling @ self.images @ self.adjoint
        rows = scaled.reshape(len(scaled), -1).view(float)
        return rows @ rows.T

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


class _Block:
    """One sector's Y. Its pieces of one size share a stack."""

    def __init__(self, reduced: Reduced, trace: float) -> None:
        self.marginal, sizes = reduced.marginal, [piece.images.shape[1] for piece in reduced.pieces]
        self.members = [np.flatnonzero(np.equal(sizes, size)) for size in sorted(set(sizes))]
        self.cones = [
            _Stack(np.stack([reduced.pieces[j].images for j in own], axis=1)) for own in self.members
        ]
        self.y = reduced.identity * trace / (reduced.identity @ reduced.identity)
        self.seen = np.flatnonzero(self.marginal.any(axis=1))

    @property
    def multipliers(self) -> list[Array]:
        found = [matrix for cone in self.cones for matrix in cone.multiplier]
        return [found[j] for j in np.argsort(np.concatenate(self.members))]

    def factorise(self) -> Array:
        self.factor = cholesky(sum((cone.newton_matrix(self.y) for cone in self.cones), np.zeros(())))
        half = scipy.linalg.solve_triangular(self.factor, self.marginal.T, lower=True, check_finite=False)
        return half.T @ half

    def solve(self, right: Array) -> Array:
        return scipy.linalg.lapack.dpotrs(self.factor, right, lower=True)[0]


class Path(_Path):
    """For the coordinates of ρ and I, and `blocks` that add up to about (1 + `noise`) I."""

    def __init__(self, target: Array, identity: Array, blocks: Sequence[Any], noise: float) -> None:
        self.size = round(float(identity @ identity))
        self.target, self.identity = self.size * target, identity
        self.noise, self.witness = noise, identity.copy()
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
    scale = (1 + NOISE) * round(float(identity @ identity)) / sum(traces)
    blocks = [_Block(sector, scale * trace) for sector, trace in zip(sectors, traces, strict=True)]
    path = Path(target, identity, blocks, NOISE)
    path.follow("semidefinite program in reduced blocks", accuracy, clock)
    shares = np.array([identity @ block.marginal @ block.y for block in blocks])
    return Solution(path.witness, [block.multipliers for block in blocks], shares / shares.sum())


def _adjoint(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.conj().swapaxes(-1, -2))
