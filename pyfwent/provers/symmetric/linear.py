"""Witnesses for stabilisers, from the linear program on their eigenvalues."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pyfwent.certificates.extension import ExtensionBound, Term
from pyfwent.certificates.moves import turned
from pyfwent.certificates.sectors import Cover, Sector, SymmetricBound, layout
from pyfwent.certificates.witness import Witness
from pyfwent.model.state import State
from pyfwent.model.tensor import Array, Dims, hermitian_part, partial_transpose, to_blocks
from pyfwent.provers.cost import FLOPS, Cost
from pyfwent.provers.extension import FINEST
from pyfwent.provers.symmetric.algebra import ZERO
from pyfwent.provers.symmetric.eigenvalues import Block, Sum
from pyfwent.provers.symmetric.program import Path
from pyfwent.provers.symmetric.sectors import Splitting
from pyfwent.provers.symmetric.stabilisers import Stabilisers, walsh
from pyfwent.provers.symmetric.witnesses import ACCURACY, sealed
from pyfwent.support.clock import Clock

ITERATIONS = 30


class Linear:
    """It can stand in for `provers.extension.Level`.

    Unless it is `whole`, the witness may be negative on the state's likeliest syndromes alone. That leaves
    one sector of each partition, and is often as good.
    """

    extended = False

    def __init__(self, stabilisers: Stabilisers, splittings: Sequence[Splitting], *, whole: bool) -> None:
        self.stabilisers, self.group = stabilisers, stabilisers.group
        self.splittings, self.whole = splittings, whole

    def __str__(self) -> str:
        return f"the {'whole' if self.whole else 'short'} linear program of partial transposes"

    def cost(self, accuracy: float) -> Cost:
        quotients, size = self.stabilisers.quotients, self.group.structure.dimension
        sides = np.array([quotient.size for quotient in quotients], float)
        entries = sides * (len(self.stabilisers.x) if self.whole else sides)
        cones = 2.0 ** np.array([len(quotient.partition) - 1 for quotient in quotients])
        step = float(cones * entries @ (sides / FLOPS + 1e-8)) + 1e-3 * len(sides)
        return Cost(ITERATIONS * step + 2e-7 * len(sides) * size**2, 16 * float(entries.sum()))

    def witness(self, state: State, accuracy: float, clock: Clock) -> Witness:
        """The invariant operator of trace near D that is lowest on `state`. It is unchecked."""
        group, size = self.group, self.group.structure.dimension
        spectra = walsh(self.stabilisers.basis)  # the eigenvalues of the invariants, times √(D/N)
        target = group.split(state.matrix)[0]
        chosen = self.whole | (target @ spectra >= (target @ spectra).max() - ZERO)
        blocks = [Block.across(quotient, chosen) for quotient in self.stabilisers.quotients]
        start = (1 + size) * math.sqrt(size / len(chosen))
        total = Sum(blocks + [Block.free(~chosen)] * (not chosen.all()), spectra, start)
        path = Path(target, size * group.view.centre, [total])
        path.follow(str(self), max(min(accuracy, ACCURACY), FINEST), clock.portion(0.5))
        values, thinning = path.witness @ spectra, clock.portion(0.25)
        covers = tuple(
            self._cover(splitting, block.terms(values, multiplier, thin=not thinning.expired))
            for splitting, block, multiplier in zip(self.splittings, blocks, total.multipliers, strict=False)
        )
        bound = SymmetricBound(group.frame, group.moves, covers)
        operator = sealed(group.matrix(path.witness), bound, group.structure)
        return Witness(state, group.structure, operator, (bound,))

    def _cover(self, splitting: Splitting, terms: Iterator[tuple[Dims, Array]]) -> Cover:
        """From the eigenvalues of operators that are positive once their blocks are transposed."""
        bare, structure = splitting.cover(()), self.group.structure
        size, sectors = structure.dimension, list(layout(bare.runs))
        found: list[list[Term]] = [[] for _ in sectors]
        for transposed, values in terms:
            operator = (walsh(values) / math.sqrt(size) @ self.stabilisers.elements).reshape(size, size)
            operator = to_blocks(operator, structure.dims, splitting.partition)
            operator = turned(operator, [basis.conj().T for basis in bare.bases])[0]
            for own, (sizes, places) in zip(found, sectors, strict=True):
                if np.abs(part := operator[np.ix_(places[0], places[0])]).max() > ZERO:
                    own.append(Term(transposed, _factor(part, sizes, transposed)))
        alone = tuple((j,) for j in range(len(splitting.partition)))
        return splitting.cover(
            [Sector(ExtensionBound(alone, (1,) * len(alone), tuple(own))) for own in found]
        )


def _factor(part: Array, sizes: Dims, transposed: Dims) -> Array:
    """F, if `part` is FF† transposed on these parties. They come first in the rows of F."""
    chosen = tuple(tuple(j for j, own in enumerate(transposed) if own == side) for side in (1, 0))
    positive = to_blocks(partial_transpose(part, sizes, chosen[0]), sizes, chosen)
    values, vectors = np.linalg.eigh(hermitian_part(positive))
    return vectors[:, values > ZERO] * np.sqrt(values[values > ZERO])
