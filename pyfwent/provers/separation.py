"""The paper's geometric reconstruction: a decomposition, or else the direction that separates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyfwent.certificates.averaging import Averaging
from pyfwent.certificates.decomposition import Decomposition, ball_radius, largest_tolerance
from pyfwent.model.mixture import ActiveSet
from pyfwent.model.state import State
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, inner
from pyfwent.provers.sealing import checked
from pyfwent.solver.contract import Projection, Stop
from pyfwent.solver.projection import Projector
from pyfwent.support.clock import Clock

ATOL = 1e-9
RATIO = 0.02  # the direction then has 99 % of the best margin
SMALLEST_RESIDUAL = 1e-12  # a ball below this is lost in the checker's allowance for rounding


@dataclass(frozen=True, eq=False)
class Separation:
    """A projection, with Λ = σ − target and the oracle's (heuristic) minimum of Λ over the products."""

    projection: Projection
    direction: Array
    floor: float

    @classmethod
    def of(cls, projection: Projection, target: Array) -> "Separation":
        sigma = projection.active_set.matrix()
        return cls(projection, sigma - target, inner(sigma - target, sigma) - projection.gap)

    def excludes(self, rho: Array, uncertainty: float) -> bool:
        """Whether, in the oracle's confirmed opinion, the direction separates `rho` from the products."""
        room = self.floor - inner(self.direction, rho)
        return self.projection.stop is Stop.RATIO and room > uncertainty * self.projection.distance


def in_ball(
    state: State, structure: Structure, active: ActiveSet, epsilon: float, averaging: Averaging | None = None
) -> Decomposition | None:
    """The checked proof from σ ≈ (1 + ε)ρ − ε I/D, if the residual fits in the ball."""
    groups = tuple(group.reweighted(group.weights / (1 + epsilon)) for group in active.groups)
    return checked(Decomposition(state, structure, groups, ball_radius(structure), averaging=averaging))


def within(
    state: State, structure: Structure, active: ActiveSet, atol: float, averaging: Averaging | None = None
) -> Decomposition | None:
    """The checked claim that σ is within `atol` of the state, or within the state's own rounding noise."""
    bare = Decomposition(state, structure, active.groups, ball_radius(structure), averaging=averaging)
    most = largest_tolerance(state.uncertainty)
    wider = [min(factor * state.uncertainty, most) for factor in (1, 2) if factor * state.uncertainty > atol]
    return next(filter(None, (checked(replace(bare, tolerance=t)) for t in [atol, *wider])), None)


def separate(
    state: State,
    projector: Projector,
    clock: Clock,
    epsilon: float,
    atol: float,
    averaged: tuple[Averaging, Callable[[Array, Clock, float], Separation]] | None = None,
) -> Decomposition | Separation:
    """Project (1 + ε)ρ − ε I/D for ever smaller ε, and at last ρ itself.

    Returns a proof of separability, or else the first separation that excludes ρ, or else the last one.
    `averaged` has a symmetry, and the projection in its view to a tolerance.
    """
    rho, structure = state.matrix, projector.structure
    radius, mixed = ball_radius(structure), np.eye(len(rho)) / len(rho)
    for step in _epsilons(state, epsilon, radius):
        target = rho + step * (rho - mixed)
        tolerance = step * radius / 2 if step else max(min(atol, ATOL) / 2, state.uncertainty / 2)
        if averaged is None:
            found = projector(target, clock, tolerance=tolerance, ratio=RATIO)
            if (proof := in_ball(state, structure, found.active_set, step)) is not None:
                return proof
            separation = Separation.of(found, target)
        else:
            found = (separation := averaged[1](target, clock, tolerance)).projection
            near = found.distance <= 2 * tolerance  # else spare the check, which is the dearest step here
            if near and (proof := in_ball(state, structure, found.active_set, step, averaged[0])) is not None:
                return proof
        if clock.expired or found.stop is Stop.ITERATIONS or separation.excludes(rho, state.uncertainty):
            break
    return separation


def covering(uncertainty: float, radius: float) -> float:
    """The least ε whose ball, half filled by the residual, has room for the `uncertainty`."""
    return 2.5 * uncertainty / radius


def _epsilons(state: State, first: float, radius: float) -> Iterator[float]:
    """Only while the target stays positive: a state on the boundary gets ε = 0 alone."""
    lowest = len(state.matrix) * float(np.linalg.eigvalsh(state.matrix)[0])
    most = lowest / max(1 - lowest, 1e-9)
    epsilon, needed = min(first, lowest / 2), covering(state.uncertainty, radius)
    needed *= 1 + 2 * needed
    while epsilon * radius > SMALLEST_RESIDUAL:
        if epsilon < needed < most:  # below it, a decomposition is about the stored matrix alone
            yield needed
            needed = 0.0
        yield epsilon
        epsilon /= 100
    yield 0.0
