"""The symmetric view in small sectors: fully corrective Frank-Wolfe, with nothing of the size of a state.

Under a group, the averages of all product kets are mixtures of those from a few small product spaces. The
engines' oracle on ten qubits takes seconds, and this one takes milliseconds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.optimize

from pyfwent.model.correlation import to_tensor
from pyfwent.model.mixture import ActiveSet, Products, merged
from pyfwent.model.tensor import Array, Dims, Partition, random_kets, row_kron
from pyfwent.solver.contract import History, Options, Projection, Stop
from pyfwent.solver.descent import Effort, descend
from pyfwent.solver.oracle import NOISE, distinct
from pyfwent.solver.views import Measured
from pyfwent.support.clock import Clock

RESTARTS, SWEEPS = (4, 24, 4096), (10, 100, 100)  # in each sector, of a quick, a thorough and a last call
MOST_WORK = 2**24  # entries of the sectors' operators times restarts, in the last call
WARM = 12  # atoms of a sector that its descents start from
EVERYWHERE = 6  # one call in so many searches the sectors that have been idle too
PROMISING = 0.02  # a new atom's own gap is at least this share of the largest
TWINS = 0.9999  # of two new atoms with a larger overlap, only the better one is kept
PATIENCE = 10  # calls without progress before giving up


class Source(Protocol):
    """A family of product kets, which it keeps in coordinates of its own."""

    def vectors(self, atoms: Products) -> Array: ...

    def lifted(self, atoms: Products) -> Products:
        """As kets of the blocks."""


Found = list[tuple[Source, Products]]  # the weights hold the atoms' values


@dataclass(frozen=True, eq=False)
class Subspace:
    """Products across `partition` with block j in the range of `isometries[j]`, and the `view` of them."""

    partition: Partition
    isometries: tuple[Array, ...]
    view: Measured

    @property
    def sizes(self) -> Dims:
        """Those of the blocks that leave a choice. If at most one does, every ket is a product."""
        return tuple(d for isometry in self.isometries if (d := isometry.shape[1]) > 1) or (1,)

    def vectors(self, atoms: Products) -> Array:
        return self.view.of_kets(row_kron(atoms.factors))

    def lifted(self, atoms: Products) -> Products:
        free = iter(atoms.factors)
        factors = (
            (next(free) if v.shape[1] > 1 else np.ones((len(atoms), 1), complex)) @ v.T
            for v in self.isometries
        )
        return Products(self.partition, atoms.weights, tuple(factors))


class Pool:
    """Projects one target after another, as `Projector` does. `centre` is the vector of I/D.

    `suspects` gives the subspaces in which a supposed witness may be negative. Before a stop, they get a last
    call with many restarts.
    """

    def __init__(
        self,
        dims: Dims,
        subspaces: Sequence[Subspace],
        centre: Array,
        seed: int,
        suspects: Callable[[Array], Sequence[Subspace]] = lambda _: (),
    ) -> None:
        self.dims, self.subspaces, self.centre = dims, subspaces, centre
        self.suspects = suspects
        self.rng = np.random.default_rng(seed)
        self.atoms: dict[Source, tuple[Products, Array]] = {}  # with their vectors
        self.mixed_weight, self.lively = 1.0, set[Source]()

    def __call__(self, target: Array, clock: Clock, *, tolerance: float, ratio: float) -> Projection:
        options, trace, least, idle = Options(tolerance, ratio), list[tuple[float, float]](), math.inf, 0
        fresh: Found = []
        while True:
            misfit = self._corrected(target, fresh)
            distance, level = float(np.linalg.norm(misfit)), float(misfit @ (misfit + target))
            idle, least = 0 if distance < (1 - 1e-6) * least else idle + 1, min(least, distance)
            precision = max((ratio * distance / 2 or tolerance) / 100, NOISE / 10) * distance
            gap, stop = 0.0, Stop.CONVERGED if distance <= tolerance else None
            for care in range(0 if stop else len(RESTARTS)):
                everywhere = care > 0 or idle > 0 or len(trace) % EVERYWHERE == 0
                effort = Effort(RESTARTS[care], SWEEPS[care], precision, level)
                if care < 2:
                    found = self.search(misfit, effort, everywhere, clock)
                else:
                    witness = misfit - level * math.prod(self.dims) * self.centre
                    found = self._descents(self.suspects(witness), misfit, effort, clock)
                gap = max([gap, *(level - float(group.weights.min()) for _, group in found)])
                if (stop := options.reached(distance, gap)) is None:
                    break
            trace.append((distance**2 / 2, gap))
            clock.show(f"distance {distance:.6g}, gap {gap:.2g}, with atoms in {len(self.atoms)} sectors")
            if clock.expired and distance > tolerance:  # a search that was cut short understates the gap
                stop, gap = Stop.of(clock), max(gap, level + distance)
            if stop is not None or idle >= PATIENCE:
                groups = merged(source.lifted(atoms) for source, (atoms, _) in self.atoms.items())
                active = ActiveSet(self.dims, self.mixed_weight, groups)
                return Projection(active, distance, gap, History(*np.array(trace).T), stop or Stop.STALLED)
            fresh = self._promising(found, level - PROMISING * gap, len(target))

    def _starts(self, count: int, d: int) -> Array:
        """Every other one is real. A real operator can have minima that 1 in 4,000 complex starts meets."""
        kets = random_kets(self.rng, count, d)
        kets[::2] = kets[::2].real
        return kets / np.linalg.norm(kets, axis=1, keepdims=True)

    def _promising(self, found: Found, bar: float, most: int) -> Found:
        fresh: Found = []
        for source, group in sorted(found, key=lambda pair: pair[1].weights.min())[: most + 32]:
            if count := np.count_nonzero(group.weights < bar):
                best = np.argsort(group.weights)[: min(count, most + 32)]
                fresh.append((source, distinct(group.take(best), TWINS)))
        self.lively = {source for source, _ in fresh}
        return fresh

    def _corrected(self, target: Array, fresh: Found) -> Array:
        """Take the best mixture of the atoms and the `fresh` ones, and return its vector minus the target."""
        for source, group in fresh:
            vectors = source.vectors(group)
            if source in self.atoms:
                known, earlier = self.atoms[source]
                group, vectors = merged([known, group])[0], np.vstack([earlier, vectors])
            self.atoms[source] = group, vectors
        apart = np.vstack([self.centre, *(vectors for _, vectors in self.atoms.values())]) - target
        # As in weights.py, the least ‖Σ u (a − ρ)‖² + c²(Σ u − 1)² is at a multiple of the best weights.
        scale = float(np.linalg.norm(self.centre))
        system = np.vstack([apart.T, np.full(len(apart), scale)])
        weights = scipy.optimize.nnls(system, scale * np.eye(len(system))[-1], maxiter=30 * len(apart))[0]
        weights /= weights.sum()
        self.mixed_weight, start = float(weights[0]), 1
        for source, (group, vectors) in list(self.atoms.items()):
            share, start = weights[start : start + len(group)], start + len(group)
            self.atoms[source] = group.reweighted(share).take(share > 0), vectors[share > 0]
            if not share.any():
                del self.atoms[source]
        return weights @ apart

    def search(self, misfit: Array, effort: Effort, everywhere: bool, clock: Clock) -> Found:
        """For each sector that may hold a better atom, the ends of its descents with their values."""
        chosen = [own for own in self.subspaces if everywhere or own in self.lively or own in self.atoms]
        return self._descents(chosen, misfit, effort, clock)

    def _descents(self, subspaces: Sequence[Subspace], misfit: Array, effort: Effort, clock: Clock) -> Found:
        found: Found = []
        shapes: dict[Dims, list[tuple[Subspace, Array]]] = {}
        for source in subspaces:
            operator, sizes = source.view.adjoint(misfit), source.sizes
            if len(sizes) == 1:
                values, vectors = np.linalg.eigh(operator)
                found.append((source, Products((), values, (np.ascontiguousarray(vectors.T),))))
            else:
                shapes.setdefault(sizes, []).append((source, operator))
        best = min((float(group.weights.min()) for _, group in found), default=math.inf)
        work = 1 + sum(math.prod(sizes) ** 2 * len(members) for sizes, members in shapes.items())
        restarts = min(effort.restarts, max(RESTARTS[1], MOST_WORK // work))
        for sizes, members in sorted(shapes.items(), key=lambda pair: math.prod(pair[0])):
            warm = {source: self.atoms[source][0] for source, _ in members if source in self.atoms}
            count = restarts + min(WARM, max(map(len, warm.values()), default=0))
            kets = [self._starts(len(members) * count, d).reshape(-1, count, d) for d in sizes]
            for i, (source, _) in enumerate(members):
                if source in warm:
                    chosen = warm[source].take(self.rng.permutation(len(warm[source]))[:WARM])
                    for stack, factor in zip(kets, chosen.factors, strict=True):
                        stack[i, : len(factor)] = factor
            tensors = to_tensor(np.stack([operator for _, operator in members]), sizes)
            values, ends = descend(tensors, sizes, kets, effort, best, clock)
            best = min(best, float(values.min()))
            found += [
                (source, Products((), values[i], tuple(end[i] for end in ends)))
                for i, (source, _) in enumerate(members)
            ]
        return found
