"""The program by a primal-dual interior-point method, for the last digits that SCS is slow to reach.

It is the textbook predictor-corrector with Nesterov-Todd scaling (Todd, Toh and Tütüncü 1998). What
general solvers cannot do is build its Newton system from the few entries of each T, one block for each
partition, in complex arithmetic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from pyfwent.model.tensor import Array, inner
from pyfwent.provers.cost import FLOPS, Cost
from pyfwent.provers.sdp.cones import Balls, Block, Cone, cholesky
from pyfwent.provers.sdp.program import Extension, Solution, Target
from pyfwent.support.clock import Clock

MAX_ITERATIONS = 60
TYPICAL_ITERATIONS = 15


class Direction(NamedTuple):
    y: list[Array]
    witness: Array
    noise: float
    primal: list[Array]  # the scaled move of each cone's S
    dual: list[Array]  # and of its Q


class CentralPath:
    """The iterate. ρ is scaled to mean eigenvalue one and W to tr W = D, so that all starts near I."""

    def __init__(self, target: Target, extensions: Sequence[Extension]) -> None:
        self.size = target.size
        self.target, self.identity = self.size * target.values, target.identity
        self.noise, self.witness = 2.0, self.identity.copy()
        self.matrices = [Block(e, target, (1 + self.noise) * self.size / len(extensions)) for e in extensions]
        self.balls = [Balls(slack, self.size) for slack in target.slacks]
        self.blocks: list[Block | Balls] = [*self.matrices, *self.balls]
        self.cones: list[Cone | Balls] = [cone for block in self.blocks for cone in block.cones]

    def error(self) -> float:
        """Complementarity and primal defect, in units of λ."""
        gap = sum(cone.gap(block.y) for block in self.blocks for cone in block.cones)
        return (
            gap + float(np.linalg.norm(self._defect([b.y for b in self.blocks], self.noise) - self.target))
        ) / self.size

    def advance(self) -> None:
        self.schur = cholesky(sum((block.factorise() for block in self.blocks), np.zeros(())))
        spectra = [cone.point for cone in self.cones]
        gap = sum(inner(s, s) for s in spectra)
        predictor = self._direction([-s for s in spectra])
        primal, dual = (min(1.0, length) for length in self._lengths(predictor))
        moves = list(zip(spectra, predictor.primal, predictor.dual, strict=True))
        predicted = sum(inner(s + primal * ds, s + dual * dq) for s, ds, dq in moves)
        reach = min(primal, dual)
        centre = (max(predicted, 0) / gap) ** max(1, 3 * reach**2) * gap / sum(c.size for c in self.cones)
        direction = self._direction(
            [cone.corrected(centre, ds, dq) for cone, (_, ds, dq) in zip(self.cones, moves, strict=True)]
        )
        primal, dual = (min(1.0, (0.9 + 0.09 * reach) * length) for length in self._lengths(direction))
        self.noise += primal * direction.noise
        self.witness = self.witness + dual * direction.witness
        for block, move in zip(self.blocks, direction.y, strict=True):
            block.y = block.y + primal * move
        for cone, move in zip(self.cones, direction.dual, strict=True):
            cone.multiplier = cone.multiplier + dual * cone.unscaled(move)

    def _defect(self, ys: list[Array], noise: float) -> Array:
        return sum((b.marginal @ y for b, y in zip(self.blocks, ys, strict=True)), -noise * self.identity)

    def _lengths(self, direction: Direction) -> tuple[float, float]:
        primal, dual = (
            min(cone.longest(move) for cone, move in zip(self.cones, moves, strict=True))
            for moves in (direction.primal, direction.dual)
        )
        return primal, dual

    def _direction(self, sums: list[Array]) -> Direction:
        """The Newton step whose scaled moves dS + dQ equal `sums`. A second pass mends its rounding."""
        ys = [np.zeros_like(block.y) for block in self.blocks]
        direction = Direction(ys, np.zeros_like(self.witness), 0.0, [], sums)
        for _ in range(2):
            duals, witness = iter(direction.dual), self.witness + direction.witness
            rights = [
                sum(c.preimage(c.multiplier + c.unscaled(next(duals))) for c in b.cones)
                - b.marginal.T @ witness
                for b in self.blocks
            ]
            free = [b.y + y + b.solve(r) for b, y, r in zip(self.blocks, direction.y, rights, strict=True)]
            dw, noise = self._balance(free, direction)
            ys = [
                y + b.solve(r - b.marginal.T @ dw)
                for b, y, r in zip(self.blocks, direction.y, rights, strict=True)
            ]
            primal = [c.scaled(y) for b, y in zip(self.blocks, ys, strict=True) for c in b.cones]
            dual = [total - move for total, move in zip(sums, primal, strict=True)]
            direction = Direction(ys, direction.witness + dw, direction.noise + noise, primal, dual)
        return direction

    def _balance(self, free: list[Array], direction: Direction) -> tuple[Array, float]:
        """The further moves of W and λ that meet the equations, if the blocks would else be at `free`."""
        defect = self._defect(free, self.noise + direction.noise) - self.target
        along = scipy.linalg.cho_solve((self.schur, True), self.identity, check_finite=False)
        dw = scipy.linalg.cho_solve((self.schur, True), defect, check_finite=False)
        witness = self.witness + direction.witness
        noise = float((self.identity @ (witness + dw) - self.size) / (self.identity @ along))
        return dw - noise * along, noise


def solve(rho: Array | Target, extensions: Sequence[Extension], accuracy: float, clock: Clock) -> Solution:
    """Follow the central path until λ is known to `accuracy`, or rounding or the clock ends it."""
    path = CentralPath(target := Target.of(rho), extensions)
    for _ in range(MAX_ITERATIONS):
        if clock.expired or (error := path.error()) <= accuracy:
            break
        clock.show(f"semidefinite program, error {error:.1e}")
        try:
            path.advance()
        except np.linalg.LinAlgError:
            break
    positives = [[cone.multiplier for cone in block.cones] for block in path.matrices]
    return target.solution(path.witness, positives, path.error() <= accuracy, [b.y for b in path.balls])


def cost(rows: int, cones: Sequence[Sequence[int]]) -> Cost:
    """For so many known values and each extension's cone sizes, the first of which is that of Y."""
    step, numbers = rows**3 / 3 / FLOPS, 3 * rows**2
    for sizes in cones:
        n = sizes[0] ** 2
        step += (n**3 / 3 + n * n * rows + n * rows * rows) / FLOPS
        step += sum(1e-3 + 6e-9 * n * (s * s + n) + 16 * s**4 / FLOPS for s in sizes)
        numbers += n * n
    largest = max(sizes[0] for sizes in cones) ** 2
    return Cost(TYPICAL_ITERATIONS * step, 8 * (numbers + largest * (largest + rows)))
