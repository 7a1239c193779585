"""What `threshold.Search` offers to the methods that move its ends."""

from typing import Protocol

from pyfwent.certificates.decomposition import Decomposition
from pyfwent.certificates.witness import Witness
from pyfwent.model.noise import Family
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array
from pyfwent.solver.projection import Projector


class Bracket(Protocol):
    family: Family
    structure: Structure
    projector: Projector
    tol: float
    sign: float
    places: int
    guess: float
    direction: Array | None
    blur: list[float]

    @property
    def frontier(self) -> float: ...
    @property
    def limit(self) -> float: ...
    @property
    def width(self) -> float: ...
    @property
    def done(self) -> bool: ...
    def ahead(self, p: float, step: float) -> float: ...
    def needed(self, p: float) -> float: ...
    def advance(self, witness: Witness) -> bool: ...
    def settle(self, p: float, certificate: Decomposition | None) -> None: ...
