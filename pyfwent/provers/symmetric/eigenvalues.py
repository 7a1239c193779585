"""The partial-transpose program on the eigenvalues of stabilisers, where it is linear.

A partial transpose only changes signs in a sum of Pauli products. So on the eigenvalues it is an orthogonal
matrix T, which keeps the sectors apart. The interior-point method is that of the other programs.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg
import scipy.optimize
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pyfwent.model.tensor import Array, Dims
from pyfwent.provers.symmetric.algebra import ZERO
from pyfwent.provers.symmetric.stabilisers import Quotient, walsh

PREFERENCE = 1e3  # for the check's remainder, which takes no room in a file, over the terms
THINNED = 256  # eigenvalues of a sector, up to which a vertex is found in a fraction of a second


class Block:
    """A part of the state. Its eigenvalues y are at the syndromes `places` (sectors, M), and each Ty ≥ 0.

    Attributes:
        choices: the blocks that each T transposes. The first is none.
        signs: (choices, 1, M), what each T does to the Walsh transform of a sector.
    """

    def __init__(self, places: Array, choices: Sequence[Dims], signs: Array) -> None:
        self.places, self.choices, self.signs = places, choices, signs
        self.whitening: Array = np.zeros(0)

    @classmethod
    def across(cls, quotient: Quotient, chosen: Array) -> "Block":
        """The sectors of a partition that hold one of the `chosen` (N,) syndromes."""
        choices = [(0, *rest) for rest in itertools.product((0, 1), repeat=len(quotient.masks) - 1)]
        masks = [sum(itertools.compress(quotient.masks, choice)) for choice in choices]
        # On the central elements the signs only rename the sectors.
        signs = np.array([quotient.signs(mask)[quotient.numbers[:1]] for mask in masks])
        return cls(quotient.syndromes[chosen[quotient.syndromes].any(axis=1)], choices, signs)

    @classmethod
    def free(cls, chosen: Array) -> "Block":
        """Any weights on the `chosen` syndromes. That keeps the witness non-negative there."""
        return cls(np.flatnonzero(chosen)[:, None], [()], np.ones((1, 1, 1)))

    def image(self, y: Array) -> Array:
        return walsh(self.signs * walsh(y.reshape(self.places.shape)))

    def preimage(self, vectors: Array) -> Array:
        return walsh((self.signs * walsh(vectors.reshape(-1, *self.places.shape))).sum(axis=0))

    def factorise(self, scaling: Array) -> Array:
        """The inverse (sectors, M, M) of the sum of T diag(`scaling`²) T."""
        scaling, steps = scaling.reshape(-1, *self.places.shape), np.arange(self.places.shape[1])
        matrices = np.zeros((*self.places.shape, len(steps)))
        for transpose, own in zip(self._transposes(), scaling[1:], strict=True):
            half = transpose * own[:, None]
            matrices += half @ half.swapaxes(1, 2)
        # Near the optimum they are singular to rounding, hence the nudge.
        matrices[:, steps, steps] = (matrices[:, steps, steps] + scaling[0] ** 2) * (1 + 1e-14)
        self.whitening = np.linalg.cholesky(matrices)
        for matrix in self.whitening:
            matrix.T[:] = scipy.linalg.lapack.dtrtri(matrix.T, overwrite_c=True)[0]
        return self.whitening.swapaxes(1, 2) @ self.whitening

    def solve(self, right: Array) -> Array:
        return (self.whitening @ right.reshape(*self.places.shape, 1)).swapaxes(1, 2) @ self.whitening

    def terms(self, witness: Array, multiplier: Array, *, thin: bool) -> Iterator[tuple[Dims, Array]]:
        """For each transpose, the eigenvalues (N,) of its term in the `witness`.

        A positive sector needs none. The path leaves terms of full rank; if `thin`, a vertex replaces them.
        """
        positives = multiplier.reshape(-1, *self.places.shape).copy()
        for j, values in enumerate(witness[self.places]):
            if values.min() >= 0:
                positives[:, j] = 0
            elif thin and len(values) <= THINNED:
                columns = np.hstack([PREFERENCE * np.eye(len(values)), *self._transposes()])
                weights, missed = scipy.optimize.nnls(columns, values, maxiter=30 * columns.shape[1])
                positives[:, j] = weights.reshape(-1, len(values)) if missed <= ZERO else positives[:, j]
        for choice, image in zip(self.choices, walsh(self.signs * walsh(positives)), strict=True):
            if any(choice) and image.any():
                yield choice, np.bincount(self.places.ravel(), image.ravel(), len(witness))

    def _transposes(self) -> Iterator[Array]:
        """The matrices T after the first."""
        steps = np.arange(self.places.shape[1])
        return (row[steps[:, None] ^ steps] for row in walsh(self.signs[1:, 0]) / math.sqrt(len(steps)))


class Sum:
    """All `blocks` as one block and one cone of a `program.Path`, with the methods of `sdp.cones`.

    `spectra` (r, N) takes eigenvalues to the group's coordinates. At the start, they add up to `start`.
    """

    def __init__(self, blocks: Sequence[Block], spectra: Array, start: float) -> None:
        self.blocks, self.spectra, self.cones = blocks, spectra, [self]
        places = np.concatenate([block.places.ravel() for block in blocks])
        total = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        self.marginal = aslinearoperator(spectra) @ aslinearoperator(total)
        self.y = np.concatenate([np.full(b.places.size, start / len(blocks)) for b in blocks])
        self.stops = np.cumsum([block.places.size for block in blocks])[:-1]
        self.multiplier = np.concatenate(
            [np.full(b.places.size * len(b.signs), 1 / len(b.signs)) for b in blocks]
        )
        self.ends = np.cumsum([block.places.size * len(block.signs) for block in blocks])[:-1]
        self.size = len(self.multiplier)

    @property
    def multipliers(self) -> list[Array]:
        return np.split(self.multiplier, self.ends)

    def image(self, y: Array) -> Array:
        return np.concatenate(list(map(Block.image, self.blocks, np.split(y, self.stops))), axis=None)

    def preimage(self, vector: Array) -> Array:
        return np.concatenate(list(map(Block.preimage, self.blocks, np.split(vector, self.ends))), axis=None)

    def solve(self, right: Array) -> Array:
        return np.concatenate(list(map(Block.solve, self.blocks, np.split(right, self.stops))), axis=None)

    def factorise(self) -> Array:
        if not (slack := self.image(self.y)).min() > 0:
            raise np.linalg.LinAlgError("rounding has left the cone")
        self.scaling, self.point = np.sqrt(self.multiplier / slack), np.sqrt(self.multiplier * slack)
        count = self.spectra.shape[1]
        total = np.zeros(count * count)
        for block, scaling in zip(self.blocks, np.split(self.scaling, self.ends), strict=True):
            entries = block.places[:, :, None] * count + block.places[:, None]
            np.add.at(total, entries.ravel(), block.factorise(scaling).ravel())
        return self.spectra @ total.reshape(count, count) @ self.spectra.T

    def gap(self, y: Array) -> float:
        return float(self.image(y) @ self.multiplier)

    def scaled(self, y: Array) -> Array:
        return self.scaling * self.image(y)

    def unscaled(self, vector: Array) -> Array:
        return self.scaling * vector

    def corrected(self, centre: float, primal: Array, dual: Array) -> Array:
        return (centre - self.point**2 - primal * dual) / self.point

    def longest(self, move: Array) -> float:
        return 1 / max(-float((move / self.point).min()), 1e-9)
