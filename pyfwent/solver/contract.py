"""What an engine is given and what it returns. With Λ = σ − ρ: f = ‖Λ‖²/2, g is the gap, r = g/f.

In a view, Λ is the vector of σ minus the target, and the oracle searches its adjoint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from pyfwent.model.bloch import BlochMixture
from pyfwent.model.mixture import ActiveSet
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array
from pyfwent.support.clock import Clock

if TYPE_CHECKING:
    from pyfwent.solver.bloch.view import Correlators
    from pyfwent.solver.symmetric import Pool
    from pyfwent.solver.views import Measured

ALGORITHMS = ("blended_pairwise", "pairwise", "away", "vanilla")

View: TypeAlias = "Measured | Correlators | None"  # None is the whole matrix
Mixture = TypeVar("Mixture", bound=ActiveSet | BlochMixture)  # the second goes with `Correlators`


class Stop(StrEnum):
    """Why a run ended."""

    RATIO = "ratio"  # r fell below the requested ratio
    CONVERGED = "converged"  # the distance is known to the tolerance
    STALLED = "stalled"  # no step lowers f any more in floating point
    ITERATIONS = "iteration limit"
    TIME = "time limit"
    INTERRUPTED = "interrupted"

    @classmethod
    def of(cls, clock: Clock) -> "Stop":
        """Why `clock` has expired."""
        return cls.INTERRUPTED if clock.interrupted else cls.TIME


@dataclass(frozen=True)
class Options:
    """The stopping rule and the variant of the algorithm.

    A stop that rests on g counts only once a thorough oracle call over all partitions, at that very
    iterate, has confirmed it.
    """

    tolerance: float = 1e-7  # on the distance d = ‖Λ‖, whose error is at most min(d, g/d)
    ratio: float = 0.0  # if positive, g < ratio · f takes the place of g/d ≤ tolerance
    max_iterations: int = 10_000  # counted in oracle calls
    seed: int = 0
    algorithm: str = "blended_pairwise"
    lazy: bool = True
    correction: bool = True  # QC-MNP after each new atom

    def reached(self, distance: float, gap: float) -> Stop | None:
        """The rule that (distance, gap) meets. Within the tolerance of zero, r is rounding noise."""
        if distance <= self.tolerance:
            return Stop.CONVERGED
        if self.ratio > 0:
            return Stop.RATIO if gap < self.ratio * distance**2 / 2 else None
        return Stop.CONVERGED if gap <= self.tolerance * distance else None


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """f and g at each oracle call. The last entry is the returned iterate."""

    f: Array
    g: Array

    @property
    def r(self) -> Array:
        return np.divide(self.g, self.f, out=np.full(len(self.f), math.inf), where=self.f > 0)

    @classmethod
    def joined(cls, parts: Sequence["History"]) -> "History":
        return cls(np.concatenate([part.f for part in parts]), np.concatenate([part.g for part in parts]))

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        return f"History(f, g and r at {len(self)} oracle calls)"


@dataclass(frozen=True, eq=False)
class Projection(Generic[Mixture]):
    """An iterate σ, with `distance` = ‖σ − ρ‖ and the gap (≥ 0) that the oracle found at it."""

    active_set: Mixture
    distance: float
    gap: float
    history: History
    stop: Stop


class Engine(Protocol):
    name: str

    def project(
        self,
        target: Array,
        structure: Structure,
        options: Options,
        clock: Clock,
        start: Mixture,
        view: View = None,
    ) -> Projection[Mixture]:
        """Move from `start` towards the state of `structure` closest to `target`.

        `target` is (D, D), Hermitian and of trace one, or any vector (view.size,) in a `view`. The groups of
        `start` and of the result have partitions from `structure.partitions`, or from those of the view if it
        has its own. `Correlators` are for full separability. Even an expired clock gets a valid result.
        """
        ...

    @property
    def pool(self) -> type["Pool"]:
        """What projects in the small sectors of a symmetric view."""
        ...
