"""The separable side for stabilisers: products whose blocks are stabiliser states themselves.

Such a ket fixes a subgroup that commutes on each block, and gives zero on the other elements. Its average is
uniform on a coset of syndromes. These atoms are few enough to list, so the oracle for them is exact.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pyfwent.model.mixture import Products
from pyfwent.model.tensor import Array, block_dims, block_order
from pyfwent.provers.symmetric.stabilisers import Quotient, Stabilisers, parity, span, walsh
from pyfwent.solver.descent import Effort
from pyfwent.solver.symmetric import Found, Pool, Subspace
from pyfwent.support.clock import Clock

MOST_BITS = 2**30  # of the candidates for one more generator. It lets five Bell pairs be listed in full
BEST = 6  # atoms that one search of a partition returns
ENOUGH = 100  # times the precision: a gap that lets a projection go on
SHARE = 0.3  # of the time, for kets that are no stabiliser states


class Cosets:
    """Those across one partition. An atom is the unit vector (N,) along its values on the stabilisers."""

    def __init__(self, quotient: Quotient) -> None:
        self.quotient, self.stabilisers = quotient, quotient.stabilisers

    @functools.cached_property
    def subgroups(self) -> list[Array]:
        classes = self.quotient.numbers[0]
        return list(maximal_subgroups(self.quotient.commute(classes, classes)))

    def lowest(self, coefficients: Array) -> Products:
        """The atoms that are lowest on the sum of the stabilisers with these `coefficients`."""
        numbers, values, atoms = self.quotient.numbers, [], []
        sectors = walsh(coefficients[numbers].T).T
        for members in self.subgroups:
            size = len(numbers) * members.shape[1]
            every = walsh(sectors.take(members, axis=1))
            best = np.argpartition(every, min(BEST, every.size - 1), axis=None)[:BEST]
            for sector, row, character in zip(*np.unravel_index(best, every.shape), strict=True):
                signs = (
                    parity(sector & np.arange(len(numbers))),
                    parity(character & np.arange(members.shape[1])),
                )
                atoms.append(np.zeros(numbers.size))
                atoms[-1][numbers[:, members[row]]] = np.outer(*signs) / math.sqrt(size)
                values.append(every[sector, row, character] * math.sqrt(size))
        return Products((), np.array(values), (np.array(atoms),))

    def vectors(self, atoms: Products) -> Array:
        size = self.stabilisers.group.structure.dimension
        return np.sign(atoms.factors[0]) @ self.stabilisers.basis.T / math.sqrt(size)

    def lifted(self, atoms: Products) -> Products:
        factors = zip(*map(self._factors, np.sign(atoms.factors[0])), strict=True)
        return Products(self.quotient.partition, atoms.weights, tuple(map(np.array, factors)))

    def _factors(self, values: Array) -> list[Array]:
        """Project a ket on these `values`, and measure each generator block by block.

        Every product in the spaces that this leaves to the blocks has the same values, so any fibres will do.
        """
        stabilisers, partition = self.stabilisers, self.quotient.partition
        dims, size = stabilisers.group.structure.dims, stabilisers.group.structure.dimension
        members, kets = span(np.flatnonzero(values)), np.arange(size)
        ket = np.random.default_rng(0).standard_normal(2 * size).view(complex)
        generators = members[1 << np.arange(len(members).bit_length() - 1)]
        for j in generators:
            entries = stabilisers.elements.data[j * size : (j + 1) * size]
            ket = ket + values[j] * (entries * ket)[kets ^ stabilisers.x[j]]
        for j, mask in itertools.product(generators, self.quotient.masks[1:]):
            x, z = int(stabilisers.x[j]) & mask, int(stabilisers.z[j]) & mask
            image = 1j ** (x & z).bit_count() * (parity(z & kets) * ket)[kets ^ x]
            ket = ket + math.copysign(1, np.vdot(ket, image).real) * image
        tensor = ket[block_order(dims, partition)].reshape(block_dims(dims, partition))
        peak = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
        fibres = (tensor[(*peak[:j], slice(None), *peak[j + 1 :])] for j in range(len(partition)))
        return [fibre / np.linalg.norm(fibre) for fibre in fibres]


class CosetPool(Pool):
    """It searches the partitions by growing cost, and stops once the gap is large enough to go on with.

    Where cosets fall short, other kets come from the sectors that `build` gives, for a part of the time.
    """

    def __init__(
        self, stabilisers: Stabilisers, build: Callable[[Clock], Sequence[Subspace]], seed: int
    ) -> None:
        group = stabilisers.group
        super().__init__(group.structure.dims, [], group.view.centre, seed)
        self.basis = stabilisers.basis / math.sqrt(group.structure.dimension)
        self.cosets = sorted(map(Cosets, stabilisers.quotients), key=lambda own: own.quotient.size)
        self.build, self.reached = build, 0
        self.share: Clock | None = None

    def search(self, misfit: Array, effort: Effort, everywhere: bool, clock: Clock) -> Found:
        found: Found = []
        coefficients, bar = misfit @ self.basis, effort.level - ENOUGH * effort.precision

        def enough() -> bool:
            return clock.expired or any(atoms.weights.min() < bar for _, atoms in found)

        for size, tier in itertools.groupby(self.cosets, lambda own: own.quotient.size):
            if size > self.reached and enough():
                return found
            self.reached = max(self.reached, size)
            found += [(own, own.lowest(coefficients)) for own in tier if not clock.expired]
        if self.share is None and not enough():
            self.share, self.subspaces = clock.portion(SHARE), self.build(clock.portion(SHARE / 2))
        if self.share is None or self.share.expired or (enough() and self.atoms.keys() <= set(self.cosets)):
            return found
        return found + super().search(
            misfit, effort, everywhere, min(clock, self.share, key=lambda c: c.limit)
        )


def maximal_subgroups(commute: Array) -> Iterator[Array]:
    """Under XOR, those whose members all `commute` (M, M): an array (count, size) for each size.

    Each is grown once, from its basis in echelon form. Past `MOST_BITS` only an even sample is grown.
    """
    numbers = np.arange(len(commute))
    leading = 1 << np.frexp(numbers)[1] >> 1
    later = (leading > leading[:, None]) & (numbers & leading[:, None] == 0)
    friends, successors = np.packbits(commute, axis=1), np.packbits(commute & later, axis=1)
    bases, candidates = np.zeros((1, 0), np.int16), np.packbits([numbers > 0], axis=1)
    while len(bases):
        ended = bases[~candidates.any(axis=1)]
        common = np.tile(friends[0], (len(ended), 1))
        for column in ended.T:
            common &= friends[column]
        ended = ended[np.bitwise_count(common).sum(axis=1) == 2 ** bases.shape[1]]
        if len(ended):
            members = np.zeros((len(ended), 1), np.int16)
            for column in ended.T:
                members = np.hstack([members, members ^ column[:, None]])
            yield members
        rows, places = np.nonzero(candidates)
        which, bits = np.nonzero(np.unpackbits(candidates[rows, places][:, None], axis=1))
        step = 1 + len(which) * len(commute) // MOST_BITS
        rows, new = rows[which[::step]], (8 * places[which[::step]] + bits[::step]).astype(np.int16)
        bases, candidates = np.column_stack([bases[rows], new]), candidates[rows] & successors[new]
