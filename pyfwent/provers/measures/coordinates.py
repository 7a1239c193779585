"""The vectors that a search for a measure works on: whole matrices, or those that a symmetry fixes.

An invariant matrix is ⊕ S_b ⊗ I over a few small blocks. Its `small` form ⊕ m_b S_b, with m_b
copies of each, has the same trace, and two of them have the same order, fidelity and relative entropy.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from pyfwent.model.mixture import ActiveSet
from pyfwent.model.tensor import Array, from_real, to_real
from pyfwent.provers.sdp.cones import Block
from pyfwent.provers.sdp.program import Extension, Target
from pyfwent.provers.space import Space
from pyfwent.provers.symmetric.algebra import cleaned
from pyfwent.provers.symmetric.blocks import Piece, Reduced, common_pieces
from pyfwent.provers.symmetric.program import SectorBlock
from pyfwent.provers.symmetric.space import ENGINE_DIMENSION, Symmetric
from pyfwent.solver.contract import Options, Projection
from pyfwent.solver.projection import project
from pyfwent.solver.symmetric import Pool
from pyfwent.support.clock import Clock


class Coordinates:
    """The flat real form of a matrix. `identity` (size,) is that of I, and `side` that of a small form."""

    def __init__(self, space: Space) -> None:
        self.space, self.structure, self.dimension = space, space.structure, space.structure.dimension
        self.side, self.seed = self.dimension, space.projector.seed

    @staticmethod
    def of(space: Space) -> "Coordinates":
        return Invariants(space) if isinstance(space, Symmetric) else Coordinates(space)

    @cached_property
    def identity(self) -> Array:
        return self.of_atoms(np.eye(self.dimension))

    def vector(self, matrix: Array) -> Array:
        return self.of_atoms(matrix)

    def matrix(self, vector: Array) -> Array:
        return self.on_atoms(vector)

    def of_atoms(self, matrix: Array) -> Array:
        """`vector` for a matrix in the frame that the atoms are in."""
        return to_real(matrix).ravel()

    def on_atoms(self, vector: Array) -> Array:
        """`matrix` in that frame."""
        return from_real(vector.reshape(self.dimension, self.dimension))

    def small(self, vectors: Array) -> Array:
        """(..., side, side) for `vectors` (..., size)."""
        return from_real(vectors.reshape(*vectors.shape[:-1], self.side, self.side))

    def pulled(self, matrix: Array) -> Array:
        """The adjoint of `small`: from a gradient there to a gradient here."""
        return to_real(matrix).ravel()

    def positive(self, trace: float) -> Any:
        """A block of the interior-point method that holds any positive matrix."""
        return whole_cone(self.dimension, trace)

    def project(
        self, target: Array, start: ActiveSet, options: Options, clock: Clock, refine: bool
    ) -> Projection:
        """The engine's run towards the vector `target`."""
        projector = self.space.projector
        aim = self.on_atoms(target) if projector.view is None else target
        return project(
            projector.engine, aim, self.structure, options, clock, start, projector.view, refine=refine
        )


class Invariants(Coordinates):
    """The coordinates of a group."""

    space: Symmetric

    def __init__(self, space: Symmetric) -> None:
        super().__init__(space)
        self.group = space.group
        self._pool: Pool | None = None
        self.pieces: list[Piece] = list(common_pieces((), self.group.operators.T.tocsr(), self.dimension))
        sides = [piece.images.shape[1] for piece in self.pieces]
        self.side = sum(sides)
        places = scipy.linalg.block_diag(*(np.ones((side, side)) for side in sides)).ravel().nonzero()[0]
        forms = [piece.columns.shape[1] * to_real(piece.images) for piece in self.pieces]
        flat = sparse.csr_array(cleaned(np.hstack([form.reshape(len(form), -1) for form in forms])))
        self._pull = sparse.csr_array(
            (flat.data, places[flat.indices], flat.indptr), (len(forms[0]), self.side**2)
        )
        self._push = self._pull.T.tocsr()

    def vector(self, matrix: Array) -> Array:
        return self.group.split(matrix)[0]

    def matrix(self, vector: Array) -> Array:
        return self.group.matrix(vector)

    def of_atoms(self, matrix: Array) -> Array:
        return self.group.view.of_matrix(matrix)

    def on_atoms(self, vector: Array) -> Array:
        return self.group.view.adjoint(vector)

    def small(self, vectors: Array) -> Array:
        return super().small((self._push @ vectors.T).T)

    def pulled(self, matrix: Array) -> Array:
        return self._pull @ super().pulled(matrix)

    def positive(self, trace: float) -> Any:
        return SectorBlock(Reduced(np.eye(self.group.size), self.identity, self.pieces), trace)

    def project(
        self, target: Array, start: ActiveSet, options: Options, clock: Clock, refine: bool
    ) -> Projection:
        """On a large system the oracle searches the sectors, from the atoms that it found before."""
        if self.dimension <= ENGINE_DIMENSION or (hierarchy := self.space.hierarchy(clock)) is None:
            return super().project(target, start, options, clock, refine)
        pool = self._pool = self._pool or Pool(self.structure.dims, [], self.group.view.centre, self.seed)
        pool.subspaces = [part.subspace for part in hierarchy.parts]
        return pool(target, clock, tolerance=options.tolerance, ratio=options.ratio)


def whole_cone(size: int, trace: float) -> Block:
    """A positive matrix of this size, which starts as a multiple of I."""
    return Block(Extension.of((size,), ((0,),), (1,)), Target(size, np.zeros(0)), trace)
