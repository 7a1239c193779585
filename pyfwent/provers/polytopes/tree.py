"""Growing the tree that `certificates.polytopes` checks: a polytope for each node, as coarse as will do."""

import math
import timeit
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyfwent.certificates.polytopes import MAX_BRANCH, PolytopeBound, leaf_error, pauli_tensor, positive_pairs
from pyfwent.model.tensor import Array
from pyfwent.provers.polytopes.room import room
from pyfwent.provers.polytopes.shapes import EXCESS, SIZES, polytope
from pyfwent.provers.sealing import HEADROOM
from pyfwent.support.clock import Clock

SHARE = 0.85  # of a node's room, what its polytope may take if more polytopes follow
BLIND = range(4, 21)  # the rungs that three qubits try in turn, as that is cheaper than finding their room
SINGLE = 1e-5  # of the root's squared norm, what a leaf in single precision must have to spare
NARROW = 0.005  # a room that takes more sweeps to measure
SAMPLE = 2**19  # about the numbers in a forecast's nodes of one depth, and the leaves that it tries


class Choices(NamedTuple):
    """The rungs of the nodes at one depth, and which node of a batch each one descends from."""

    owners: Array
    rungs: Array


class Tree:
    """For a Hermitian `operator` on at least three qubits."""

    def __init__(self, operator: Array, seed: int) -> None:
        self.root, self.error = pauli_tensor(operator)[:, None], HEADROOM * leaf_error(operator)
        self.qubits, self.rng = _qubits(self.root), np.random.default_rng(seed)
        self.single_error, self.tried = SINGLE * float(np.square(self.root).sum()), 0

    def bound(self, clock: Clock) -> PolytopeBound | None:
        """Unchecked. None if the operator is negative somewhere, has too little room, or time is up."""
        grown, depths = self._grow(self.root, self._rungs(self.root), clock)
        if not grown[0]:
            return None
        used = np.unique(np.concatenate([depth.rungs for depth in depths]))
        choices = tuple(np.searchsorted(used, depth.rungs).astype(np.uint8) for depth in depths)
        return PolytopeBound(tuple((i,) for i in range(self.qubits)), tuple(map(polytope, used)), choices)

    def forecast(self, clock: Clock) -> tuple[float, float]:
        """The leaves that it will have, and those that growing it will try, from random paths down the tree.

        Both are infinite if a path fails.
        """
        nodes, count = self.root, 1.0
        while (rungs := self._rungs(nodes)).max() < len(SIZES) and not clock.expired:
            if _qubits(nodes) == 3:
                before = self.tried
                grown, (found,) = self._grow(nodes, rungs, clock)
                if grown.mean() < 0.99:
                    break
                return count * float(SIZES[found.rungs].mean()), count * (self.tried - before) / len(rungs)
            count *= (corners := float(SIZES[rungs].mean()))
            nodes = self._sample(nodes, rungs, 8 + int(min(count / 8, SAMPLE / max(len(nodes), corners))))
        return math.inf, math.inf

    def _sample(self, nodes: Array, rungs: Array, count: int) -> Array:
        parents = self.rng.choice(len(rungs), count, p=SIZES[rungs] / SIZES[rungs].sum())
        corners = [polytope(rung).corners[self.rng.integers(SIZES[rung])] for rung in rungs[parents]]
        return np.einsum(
            "ram,ma->rm", nodes[:, parents].reshape(-1, 4, count), np.insert(corners, 0, 1, axis=1)
        )

    def _rungs(self, nodes: Array, *, again: bool = False) -> Array:
        """A rung for each node, past the ladder if it has no room. After a failure it looks `again`."""
        qubits = _qubits(nodes)
        if qubits == 3 and not again:
            return np.full(nodes.shape[1], BLIND[0])
        hard = again or qubits == self.qubits
        starts, sweeps = min(4 ** (qubits - 1 + hard), 2**13), 4 * qubits - 4
        rooms = room(nodes, starts, sweeps, self.rng)
        if (narrow := (rooms > 0) & (rooms < NARROW)).any():
            rooms[narrow] = np.minimum(rooms[narrow], room(nodes[:, narrow], starts, 5 * sweeps, self.rng))
        kept = 2 * (qubits - 3) * EXCESS[-1]  # for the depths below, whose ladder ends too
        rungs = np.searchsorted(-EXCESS, -np.minimum((1 if qubits == 3 else SHARE) * rooms, rooms - kept))
        return np.where(rungs < np.searchsorted(SIZES, 4 * MAX_BRANCH / len(nodes)), rungs, len(SIZES))

    def _grow(self, nodes: Array, rungs: Array, clock: Clock) -> tuple[Array, list[Choices]]:
        """Which of `nodes` got a tree, and those trees by depth. A node that fails climbs the ladder."""
        qubits, rungs, grown = _qubits(nodes), rungs.copy(), np.zeros(nodes.shape[1], bool)
        parts: list[list[Choices]] = [[] for _ in range(qubits - 2)]
        for rung in range(rungs.min(), len(SIZES)):
            picked = np.flatnonzero(rungs == rung)
            for chunk, left in _branches(nodes, picked, rung) if len(picked) else ():
                if clock.expired:
                    break
                grown[chunk], below = self._children(left, clock)
                for part, (owners, found) in zip(parts[1:], below, strict=False):
                    part.append(Choices(chunk[owners], found))
            if clock.expired:
                break
            rungs[failed := picked[~grown[picked]]] += 2 if qubits == 3 else 1
            if len(failed) and not (qubits == 3 and rung + 2 in BLIND):
                rungs[failed] = np.maximum(rungs[failed], self._rungs(nodes[:, failed], again=True))
        parts[0].append(Choices(np.flatnonzero(grown), rungs[grown].astype(np.uint8)))
        return grown, list(map(_in_order, parts))

    def _children(self, left: Array, clock: Clock) -> tuple[Array, list[Choices]]:
        """For `left` (4^r, N, m), which of the m parents have trees below all N corners, and those trees."""
        size, corners, count = left.shape
        if size == 16:
            self.tried += corners * count
            error = self.error if left.dtype == np.float64 else self.error + self.single_error
            return _all_corners(positive_pairs(left.reshape(size, -1), error), corners), []
        rungs = self._rungs(children := left.reshape(size, -1)).reshape(corners, count)
        rungs[:, rungs.max(axis=0) >= len(SIZES)] = len(SIZES)  # no use growing the siblings
        grown, depths = self._grow(children, rungs.ravel(), clock)
        whole = _all_corners(grown, corners)
        kept = [(depth, whole[depth.owners % count]) for depth in depths]
        return whole, [Choices(depth.owners[mask] % count, depth.rungs[mask]) for depth, mask in kept]


def seconds_per_leaf() -> float:
    """The pace of this machine just now. A tree that is cut short is worth nothing, so no table will do."""
    nodes = np.random.default_rng(0).normal(np.eye(64, 1), 0.05, (64, 2**13))
    shape = polytope(BLIND[2])

    def one_pass() -> None:
        for _, left in shape.branches(nodes, np.arange(nodes.shape[1])):
            positive_pairs(left.reshape(16, -1), 0)

    return min(timeit.repeat(one_pass, repeat=3, number=1)) / (nodes.shape[1] * len(shape.corners))


def _branches(nodes: Array, picked: Array, rung: int) -> Iterator[tuple[Array, Array]]:
    """The leaves of a coarse polytope are tried in single precision, which takes half the time."""
    shape = polytope(rung)
    if _qubits(nodes) > 3 or rung not in BLIND:
        return shape.branches(nodes, picked)
    return replace(shape, corners=shape.corners.astype(np.float32)).branches(nodes.astype(np.float32), picked)


def _qubits(nodes: Array) -> int:
    return len(nodes).bit_length() // 2


def _all_corners(passed: Array, corners: int) -> Array:
    return np.logical_and.reduce(passed.reshape(corners, -1))


def _in_order(parts: list[Choices]) -> Choices:
    """By owner. One owner's nodes stay in their order, which is that of its corners."""
    owners = np.concatenate([np.zeros(0, np.int32), *(part.owners for part in parts)], dtype=np.int32)
    rungs = np.concatenate([np.zeros(0, np.uint8), *(part.rungs for part in parts)])
    order = np.argsort(owners, kind="stable")
    return Choices(owners[order], rungs[order])
