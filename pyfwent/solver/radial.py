"""The least white noise that makes ρ a mixture of products, by moving a great many atoms at once.

S = Σ |ψ⟩⟨ψ| over product kets of any length. If S and ρ have the same traceless part, then S/tr S is ρ
under white noise p = 1 − 1/tr S. So tr S is minimised under that constraint, by an augmented Lagrangian and
L-BFGS on the factors. A step costs two matrix products, where one of Newton's costs hundreds past D = 36.
Single precision is enough, as the separable ball takes up what is left of the constraint.
"""

import functools
import math

import numpy as np

from pyfwent.model.correlation import from_tensor, to_tensor
from pyfwent.model.mixture import ActiveSet, Products, merged
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, block_dims, block_order, hermitian_part, inner, random_kets
from pyfwent.solver.descent import Effort
from pyfwent.solver.oracle import distinct, search
from pyfwent.solver.quasi_newton import minimise
from pyfwent.support.clock import Clock

STEPS = 60  # of L-BFGS between two updates of the multiplier
SPARE = 3  # the first atoms have this many times as many coordinates as the matrix has
DEAD = 1e-3  # of the mean weight
KEEN = 50  # so much heavier must an atom start in a shallow hole of the witness, or it dies before it moves
EVENING = 0.75  # the power of the penalty's weights; at one they would make all correlations equally stiff
SOFTEST, STIFFEST = 30, 3000  # the penalty's factor, in units of tr S/‖ρ − I/D‖²


class Radial:
    """`groups` make up S. `multiplier` + I tends to the best witness for ρ under white noise.

    `deficit` is how far below zero the last search found that operator.
    """

    def __init__(self, rho: Array, structure: Structure, seed: int, trace: float) -> None:
        """`trace` is a guess at the least tr S."""
        self.rho, self.structure, self.rng = rho, structure, np.random.default_rng(seed)
        self.dims, self.size = structure.dims, len(rho)
        self.gains, self.multiplier = _gains(structure), np.zeros_like(rho)
        self.contrast = max(inner(rho, rho) - 1 / self.size, 1e-6)
        self.stiffness = SOFTEST * trace / self.contrast
        shapes = [block_dims(self.dims, partition) for partition in structure.partitions]
        coordinates = sum(2 * sum(shape) - 2 * len(shape) + 1 for shape in shapes)
        count = max(math.ceil(SPARE * self.size**2 / coordinates), math.ceil(4 * self.size / len(shapes)))
        weights = np.full(count, trace / count / len(shapes))
        self.groups = tuple(
            Products(partition, weights, tuple(random_kets(self.rng, count, d) for d in shape))
            for partition, shape in zip(structure.partitions, shapes, strict=True)
        )
        self.trace, self.misfit, self.deficit = trace, math.inf, math.inf

    def round(self, clock: Clock, *, thorough: bool = False) -> None:
        """Renew the atoms, descend, and update the multiplier, `trace` and `misfit`.

        A `thorough` round is for the sake of the multiplier: holes too shallow to move `trace` still count.
        """
        self._restock(clock, thorough)
        if self.groups:  # a state near I/D loses them all, until the multiplier has grown
            self._descend(clock)
        total = ActiveSet(self.dims, 0.0, self.groups).matrix()
        residual, pull = self._pull(total)
        self.multiplier = hermitian_part(self.multiplier + pull)
        self.trace, self.misfit = float(np.trace(total).real), float(np.linalg.norm(residual))

    def _descend(self, clock: Clock) -> None:
        layout = _Layout(self.groups, self.structure)

        def objective(point: Array) -> tuple[float, Array]:
            kets, trees = layout.kets(point)
            total = (kets @ kets.conj().T).astype(complex)
            residual, pull = self._pull(total)
            value = float(np.trace(total).real) + inner(self.multiplier + pull / 2, residual)
            slope = 2 * (np.eye(self.size) + self.multiplier + pull)
            return value, layout.gradient(slope.astype(np.complex64) @ kets, trees)

        self.groups = layout.groups(minimise(objective, layout.start, STEPS, clock))

    def stiffen(self) -> None:
        """Once tr S has settled, this trades its last digits for a smaller misfit."""
        self.stiffness = min(1.5 * self.stiffness, STIFFEST * self.trace / self.contrast)

    def mixture(self, trace: float) -> ActiveSet:
        """S/`trace`, filled up with I/D. For `trace` ≥ tr S it is near ρ at p = 1 − 1/`trace`."""
        groups = tuple(group.reweighted(group.weights / trace) for group in self.groups)
        return ActiveSet(self.dims, max(0.0, 1 - self.trace / trace), groups)

    def _pull(self, total: Array) -> tuple[Array, Array]:
        """The traceless part of S − ρ, and the penalty's gradient."""
        residual = total - self.rho
        residual.flat[:: self.size + 1] -= np.trace(residual) / self.size
        return residual, self.stiffness * from_tensor(self.gains * to_tensor(residual, self.dims), self.dims)

    def _restock(self, clock: Clock, thorough: bool) -> None:
        """Drop the dead atoms, and add products on which the would-be witness is negative."""
        if math.isinf(self.misfit):
            return
        mean, partitions = max(1, self.trace) / max(1, sum(map(len, self.groups))), self.structure.partitions
        kept = [group.take(group.weights > DEAD * mean) for group in self.groups]
        minima = self.size * 2 ** (max(map(len, partitions)) - 2)  # each further block about doubles them
        starts = max(2, minima // len(partitions))
        effort = Effort(max(starts, 500), 40, 1e-6, 0.0) if thorough else Effort(starts, 8, 1e-3, 0.0)
        found = search(np.eye(self.size) + self.multiplier, self.dims, partitions, effort, self.rng, clock)
        floor = min(float(group.weights.min()) for group in found)
        self.deficit = max(0.0, -floor)
        fresh = [distinct(group.take(group.weights < min(0, floor / 3)), 0.9) for group in found]
        scale = (KEEN if thorough else 1) / self.stiffness
        self.groups = merged([*kept, *(g.reweighted(-scale * g.weights) for g in fresh)])


def _gains(structure: Structure) -> Array:
    """The penalty's weight on each correlation: products move those of many blocks the least."""
    dims = structure.dims
    involved = np.indices((2,) * len(dims))
    reach = sum(
        math.prod(
            np.where(involved[list(block)].any(axis=0), 1 / (d + 1), 1.0)
            for block, d in zip(partition, block_dims(dims, partition), strict=True)
        )
        for partition in structure.partitions
    )
    gains = (np.min(reach) / reach) ** EVENING
    return gains[np.ix_(*(np.minimum(np.arange(d * d), 1) for d in dims))]


class _Layout:
    """The atoms as one real vector. Each factor is as long as its ket, so all directions weigh alike."""

    def __init__(self, groups: tuple[Products, ...], structure: Structure) -> None:
        self.before, self.size = groups, structure.dimension
        self.orders = [block_order(structure.dims, group.partition) for group in groups]
        self.lengths = [np.sqrt(group.weights).astype(np.float32) for group in groups]
        parts = [f.T * length for g, length in zip(groups, self.lengths, strict=True) for f in g.factors]
        self.start = np.concatenate([part.ravel() for part in parts]).astype(np.complex64).view(np.float32)
        self.ends = np.cumsum([0, *map(len, groups)]).tolist()

    def factors(self, point: Array) -> list[list[Array]]:
        """For each group, arrays (d_j, m) whose Kronecker product holds the kets."""
        flat, start, found = point.view(np.complex64), 0, []
        for group, length in zip(self.before, self.lengths, strict=True):
            parts = []
            for factor in group.factors:
                parts.append(flat[start : (start := start + factor.size)].reshape(factor.shape[::-1]))
            found.append([*(part * (1 / length) for part in parts[:-1]), parts[-1]])
        return found

    def kets(self, point: Array) -> tuple[Array, list[tuple[list[Array], list[Array]]]]:
        """(D, m), and each group's factors with their running products from the last one."""
        kets, trees = np.empty((self.size, self.ends[-1]), np.complex64), []
        for number, factors in enumerate(self.factors(point)):
            tails = [factors[-1]]
            for factor in factors[-2::-1]:
                tails.append((factor[:, None] * tails[-1]).reshape(-1, factor.shape[1]))
            kets[self.orders[number], self.ends[number] : self.ends[number + 1]] = tails.pop()
            trees.append((factors, tails[::-1]))
        return kets, trees

    def gradient(self, pulled: Array, trees: list[tuple[list[Array], list[Array]]]) -> Array:
        """From the gradient in the kets, that in the vector."""
        parts = []
        for number, (factors, tails) in enumerate(trees):
            rest = pulled[self.orders[number], self.ends[number] : self.ends[number + 1]]
            for factor, tail in zip(factors, tails, strict=False):
                rest = rest.reshape(len(factor), *tail.shape)
                parts.append(((rest * tail.conj()).sum(axis=1) * (1 / self.lengths[number])).ravel())
                rest = (rest * factor.conj()[:, None]).sum(axis=0)
            parts.append(rest.ravel())
        return np.concatenate(parts).view(np.float32)

    def groups(self, point: Array) -> tuple[Products, ...]:
        groups = []
        for group, factors in zip(self.before, self.factors(point), strict=True):
            rows = [np.ascontiguousarray(factor.T, complex) for factor in factors]
            norms = [np.linalg.norm(row, axis=1) + 1e-100 for row in rows]
            weights = functools.reduce(np.multiply, norms) ** 2
            units = tuple(row / norm[:, None] for row, norm in zip(rows, norms, strict=True))
            groups.append(Products(group.partition, weights, units).take(weights > 1e-20))
        return merged(groups)
