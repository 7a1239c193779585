"""The interior-point method of `provers.sdp` with a measure's objective in place of the white noise."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from pyfwent.model.tensor import Array, inner
from pyfwent.provers.measures.objectives import Objective
from pyfwent.provers.sdp.cones import cholesky
from pyfwent.provers.sdp.interior import MAX_ITERATIONS, CentralPath, Direction
from pyfwent.support.clock import Clock

BOUNDARY = 0.9  # the share of the way to the boundary that a step may go
PACE = 0.1  # the gap aims at no less than this share of itself, or of the gradient's mismatch


class Linear(CentralPath):
    """Minimise Σ cost·x subject to Σ `left` x = `target`, where x is the marginal of a block.

    Each of `parts` is a block, its `left` (rows + 1, ·) with the cost in the last row. The scale is that of
    `CentralPath`: matrices have mean eigenvalue near one. `witness` holds the multipliers of the rows.
    """

    def __init__(self, parts: Sequence[tuple[Any, Any]], target: Array, size: int) -> None:
        self.size, self.noise, self.blocks = size, 0.0, [block for block, _ in parts]
        self.target, self.identity = np.append(size * target, 0), np.eye(1, len(target) + 1, len(target))[0]
        self.witness, self.marginals = size * self.identity, [block.marginal for block in self.blocks]
        scales = sparse.diags_array(np.append(np.ones(len(target)), 1 / size))
        for block, left in parts:
            block.marginal = sparse.csr_array(scales @ left) @ block.marginal
        self.cones = [cone for block in self.blocks for cone in block.cones]

    def vectors(self) -> list[Array]:
        """The x of each block."""
        return [
            marginal @ block.y / self.size
            for marginal, block in zip(self.marginals, self.blocks, strict=True)
        ]

    def error(self) -> float:
        """With the dual defect too, since the multipliers start far from their equations."""
        defects = (
            sum(cone.preimage(cone.multiplier) for cone in block.cones) - block.marginal.T @ self.witness
            for block in self.blocks
        )
        return max(super().error(), *(float(np.abs(defect).max()) for defect in defects))


class Smooth(CentralPath):
    """Minimise the `objective` at x, the sum of the blocks' marginals. `witness` tends to its gradient."""

    def __init__(self, objective: Objective, blocks: Sequence[Any], accuracy: float) -> None:
        self.objective, self.blocks, self.accuracy = objective, list(blocks), accuracy
        self.cones = [cone for block in self.blocks for cone in block.cones]
        self.identity, self.witness = objective.identity, objective.identity.copy()
        self._measure()

    def vectors(self) -> list[Array]:
        return [block.marginal @ block.y for block in self.blocks]

    def error(self) -> float:
        return self.gap + self.mismatch

    def advance(self) -> None:
        """A Newton step towards the central path. The gap must not outrun the objective's curvature."""
        self.schur = cholesky(sum((block.factorise() for block in self.blocks), np.zeros(())))
        self.hessian = self.objective.hessian(self.x)
        self.factor = cholesky(np.eye(len(self.x)) + self.schur.T @ self.hessian @ self.schur)
        points = [cone.point for cone in self.cones]
        predictor = self._direction([-s for s in points])
        reach = min(1.0, *self._lengths(predictor))
        moves = list(zip(self.cones, predictor.primal, predictor.dual, strict=True))
        predicted = sum(inner(cone.point + reach * ds, cone.point + reach * dq) for cone, ds, dq in moves)
        gap = max(predicted**2 / self.gap, PACE * self.gap, PACE * self.mismatch, self.accuracy / 2)
        centre = min(gap, self.gap) / sum(cone.size for cone in self.cones)
        weight = reach if gap < self.gap / 2 else 0.0
        direction = self._direction([cone.corrected(centre, weight * ds, dq) for cone, ds, dq in moves])
        length = min(1.0, BOUNDARY * min(self._lengths(direction)))
        self.witness = self.witness + length * direction.witness
        for block, move in zip(self.blocks, direction.y, strict=True):
            block.y = block.y + length * move
        for cone, move in zip(self.cones, direction.dual, strict=True):
            cone.multiplier = cone.multiplier + length * cone.unscaled(move)
        self._measure()

    def _measure(self) -> None:
        self.x = np.sum(self.vectors(), axis=0)
        self.gradient = self.objective([self.x])[1][0]
        self.gap = sum(cone.gap(block.y) for block in self.blocks for cone in block.cones)
        self.mismatch = float(np.linalg.norm(self.witness - self.gradient))

    def _balance(self, free: list[Array], direction: Direction) -> tuple[Array, float]:
        """The move dw with w + dw = ∇f + ∇²f·dx, where dx = what `free` gives, less LLᵀdw."""
        moved = self._defect(free, 0.0) - self.x
        right = self.gradient + self.hessian @ moved - self.witness - direction.witness
        half = scipy.linalg.cho_solve((self.factor, True), self.schur.T @ right, check_finite=False)
        return scipy.linalg.solve_triangular(self.schur, half, "T", lower=True, check_finite=False), 0.0


def followed(path: Linear | Smooth, accuracy: float, clock: Clock) -> Iterator[float]:
    """Advance until the error is within `accuracy`, or rounding or the clock ends it. Yields each error."""
    for _ in range(MAX_ITERATIONS):
        try:
            path.advance()
        except np.linalg.LinAlgError:
            return
        if not np.isfinite(error := path.error()):
            return
        clock.show(f"semidefinite program, error {error:.1e}")
        yield error
        if clock.expired or error <= accuracy:
            return
