"""One sector's share of the semidefinite program, in the small blocks that its own symmetry leaves.

The program is that of `provers.sdp.program`, with a matrix Y for each sector in place of each partition.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyfwent.certificates.averaging import charge_classes, total_charges
from pyfwent.certificates.extension import ExtensionBound, Term
from pyfwent.certificates.sectors import Sector, exchange
from pyfwent.certificates.symmetric import split, symmetric_dimension
from pyfwent.model.tensor import Array, Dims
from pyfwent.provers.cost import FLOPS, Cost
from pyfwent.provers.sdp.program import marginal_map, transpose_map, transposed_copies
from pyfwent.provers.symmetric.algebra import ZERO, common_blocks, compressed
from pyfwent.provers.symmetric.lattice import charges_of
from pyfwent.provers.symmetric.monomials import Monomial, invariants
from pyfwent.provers.symmetric.sectors import Part

ITERATIONS = 20
MOST_COPIES = 8  # of one party; by then, what is missing lies in another sector
MAX_SIDE = 2048  # of a transposed extension, which the check holds as a dense matrix
SPARSE_COUNT, SPARSE_SIDE = 100, 12  # variables for each exchange, and rows, from which a block stays sparse
SMALLEST = 1e-11  # eigenvalue of a multiplier that is worth a column in the file


@dataclass(frozen=True, eq=False)
class Piece:
    """A block of one transpose of Y: in `rows` of that matrix, along `columns` (rows, copies, s)."""

    transposed: Dims
    rows: Array
    columns: Array
    images: Any  # (variables, s, s), or sparse and flat


@dataclass(frozen=True, eq=False)
class Reduced:
    """Y's coordinates y: the group's coordinates of its marginal are `marginal` y, and `identity` is I."""

    marginal: Array
    identity: Array
    pieces: list[Piece]


class Ladder:
    """The extensions of one sector, with the phases and the exchanges of parties that fix its operators."""

    def __init__(self, part: Part) -> None:
        self.part, self.sizes, side = part, part.sizes, math.prod(part.sizes)
        sample = (np.cos(np.arange(part.operators.shape[0]) ** 2) @ part.operators).reshape(side, side)
        small = ZERO * float(np.linalg.norm(sample))
        self.real = np.isrealobj(sample)
        support = np.zeros(side * side, bool)
        support[part.operators.indices[np.abs(part.operators.data) > ZERO / 100]] = True
        self.charges, self.moduli = charges_of(support.reshape(side, side), self.sizes)
        self.leaders = list(range(len(self.sizes)))
        for i, j in itertools.combinations(range(len(self.sizes)), 2):
            if self.leaders[i] == i and self.leaders[j] == j and self.sizes[i] == self.sizes[j] > 1:
                swapped = exchange(len(self.sizes), i, j).applied(sample, self.sizes)[0]
                self.leaders[j] = i if np.linalg.norm(swapped - sample) <= small else j
        self.rungs = _rungs(self.sizes)
        self.reduced = functools.lru_cache(1)(self._reduced)
        self.cost = functools.cache(self._cost)

    def sector(self, copies: Dims, pieces: list[Piece], multipliers: list[Array]) -> Sector:
        """The bound from the `multipliers` of the `pieces`. That of Y itself is the checker's remainder."""
        factors: dict[Dims, list[Array]] = {}
        for piece, multiplier in zip(pieces, multipliers, strict=True):
            if any(piece.transposed):
                values, vectors = np.linalg.eigh(multiplier / piece.columns.shape[1])
                own = piece.columns @ (vectors * np.sqrt(values.clip(0)))[:, values > SMALLEST]
                factor = np.zeros((self._side(copies, piece.transposed), own[0].size), own.dtype)
                factor[piece.rows] = own.reshape(len(own), -1)
                factors.setdefault(piece.transposed, []).append(factor)
        terms = tuple(Term(transposed, np.hstack(parts)) for transposed, parts in factors.items())
        alone = tuple((j,) for j in range(len(copies)))
        return Sector(ExtensionBound(alone, copies, terms), self._alike(copies))

    def _alike(self, copies: Dims) -> tuple[Dims, ...]:
        keys = list(zip(self.leaders, copies, strict=True))
        classes = (tuple(j for j, own in enumerate(keys) if own == key) for key in sorted(set(keys)))
        return tuple(group for group in classes if len(group) > 1)

    def _order(self, copies: Dims) -> int:
        return math.prod(math.factorial(len(group)) for group in self._alike(copies))

    def _transposes(self, copies: Dims) -> list[Dims]:
        """One of each set that exchanges and the full transpose take to each other."""
        alike, active = (
            self._alike(copies),
            tuple(n * (d > 1) for n, d in zip(copies, self.sizes, strict=True)),
        )

        def falling(counts: Dims) -> Dims:
            ordered = np.array(counts)
            for group in map(list, alike):
                ordered[group] = np.sort(ordered[group])
            return tuple(ordered.tolist())

        return sorted(
            {min(falling(a), falling(tuple(np.subtract(active, a)))) for a in transposed_copies(active)}
        )

    def _side(self, copies: Dims, transposed: Dims) -> int:
        return symmetric_dimension(self.sizes * 2, (*transposed, *np.subtract(copies, transposed).tolist()))

    def _classes(self, copies: Dims) -> tuple[Dims, Array]:
        """The dimensions of the extension, and the class of charges of each of its basis kets."""
        own, lifted = np.split(self.charges, np.cumsum(self.sizes[:-1]), axis=1), []
        for charges, d, n in zip(own, self.sizes, copies, strict=True):
            lifted.append(charges[:, list(itertools.combinations_with_replacement(range(d), n))].sum(axis=2))
        sides = tuple(charges.shape[1] for charges in lifted)
        return sides, charge_classes(total_charges(np.hstack(lifted), sides), self.moduli)

    def _cost(self, copies: Dims) -> Cost:
        sides = np.array([self._side(copies, a) for a in self._transposes(copies)], float)
        if max(copies) > 1 and sides.max() > MAX_SIDE:
            return Cost(math.inf, math.inf)
        entries, work = float((np.bincount(self._classes(copies)[1]) ** 2).sum()), 1 if self.real else 4
        order = self._order(copies)
        count = min(entries, entries / order / (1 + self.real) + sides[0] / order**0.5)
        widths = sides * entries / sides[0] ** 2  # of a typical block, before exchanges shrink it
        numbers = count * float(sides @ widths)
        if count >= SPARSE_COUNT * order:
            step = 1e-9 * work**0.5 * numbers + (count**3 / 3 + 300 * work * float(sides @ widths**2)) / FLOPS
            seconds = ITERATIONS * (step + 2e-3 * float(sides @ (1 / widths))) + 3e-7 * float(sides @ sides)
            return Cost(seconds, 24 * count**2 + 200 * float(sides @ widths))
        step = work * (count * numbers + 4 * count * float(sides @ widths**2)) / order**0.5 + count**3
        once = work * (4 * count * float(sides @ widths**2) + 100 * float((sides**3).sum()))
        fixed = 0.02 * len(sides) + 3e-7 * float(sides @ sides) + 1e-7 * numbers / order**0.5
        return Cost(
            (ITERATIONS * step + once) / FLOPS + fixed, 24 * work**0.5 * (numbers / order**0.5 + count**2)
        )

    def _reduced(self, copies: Dims) -> Reduced:
        sides, classes = self._classes(copies)
        swaps = [
            exchange(len(sides), *pair) for group in self._alike(copies) for pair in itertools.pairwise(group)
        ]
        generators = list(filter(None, (Monomial.of(swap, sides) for swap in swaps)))
        basis = invariants(generators, classes[:, None] == classes, self.real)[0]
        side, one = len(classes), split(self.sizes, copies, (1,) * len(sides))
        marginals = marginal_map(one, np.arange(len(one.index)), side) @ basis.T
        pieces: list[Piece] = []
        largest = SPARSE_SIDE if basis.shape[0] >= SPARSE_COUNT * self._order(copies) else math.inf
        for transposed in self._transposes(copies):
            transpose = transpose_map(transposed, split(self.sizes, copies, transposed), side)
            pieces += common_pieces(transposed, (transpose.matrix @ basis.T).tocsr(), transpose.size, largest)
        identity = (basis @ np.eye(side).ravel()).real
        return Reduced((self.part.operators.conj() @ marginals).toarray().real, identity, pieces)


def common_pieces(
    transposed: Dims, images: sparse.csr_array, side: int, largest: float = math.inf
) -> Iterator[Piece]:
    """The common blocks of the flat matrices that are the columns of `images`: first by their zeros.

    One with more rows than `largest` is split no further, and stays sparse.
    """
    rng = np.random.default_rng(0)
    samples = [(images @ rng.standard_normal(images.shape[1])).reshape(side, side) for _ in range(3)]
    count, labels = connected_components(samples[0] != 0, directed=False)
    for rows in (np.flatnonzero(labels == label) for label in range(count)):
        own = images[(rows[:, None] * side + rows).ravel()].T.tocsr()
        if len(rows) > largest:
            yield Piece(transposed, rows, np.eye(len(rows))[:, None], own)
        elif len(rows) == 1 or np.count_nonzero(np.diff(own.indptr)) >= len(rows) * (len(rows) + 1) // 2:
            whole = own.toarray().reshape(-1, len(rows), len(rows))
            yield Piece(transposed, rows, np.eye(len(rows))[:, None], whole)
        else:
            stacked = own.reshape((-1, len(rows))).tocsr()
            for columns in common_blocks([sample[np.ix_(rows, rows)] for sample in samples]):
                yield Piece(transposed, rows, columns, compressed(stacked, columns[:, 0]))


def _rungs(sizes: Dims) -> list[Dims]:
    """The copies of each party, by growing size. Partial transposes are exact up to 2 × 3."""
    rungs, parties = (
        [(1,) * len(sizes)],
        sorted((j for j, d in enumerate(sizes) if d > 1), key=sizes.__getitem__),
    )
    if len(parties) < 2 or math.prod(sizes) <= 6:
        return rungs
    for count in range(2, MOST_COPIES + 1):
        for last in range(1, min(count, 3) + 1):
            rungs.append(
                tuple(last if j == parties[-1] else count if d > 1 else 1 for j, d in enumerate(sizes))
            )
    return sorted(
        (r for r in rungs if r == rungs[0] or symmetric_dimension(sizes, r) <= MAX_SIDE),
        key=lambda r: symmetric_dimension(sizes, r),
    )
