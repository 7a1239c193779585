"""The searches of `certify` and `robustness` among the states that a group fixes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyfwent.certificates.decomposition import Decomposition
from pyfwent.certificates.sectors import SymmetricBound
from pyfwent.certificates.witness import Witness
from pyfwent.model.mixture import ActiveSet
from pyfwent.model.orbits import Orbits
from pyfwent.model.state import State
from pyfwent.model.structure import MAX_PARTITIONS, Structure, cuts
from pyfwent.model.tensor import Array
from pyfwent.provers import spectral
from pyfwent.provers.cost import Cost
from pyfwent.provers.sealing import checked
from pyfwent.provers.separation import RATIO, Separation, separate
from pyfwent.provers.space import Space
from pyfwent.provers.symmetric.cosets import CosetPool
from pyfwent.provers.symmetric.group import Group
from pyfwent.provers.symmetric.linear import Linear
from pyfwent.provers.symmetric.sectors import Splitting, splittings
from pyfwent.provers.symmetric.stabilisers import Stabilisers
from pyfwent.provers.symmetric.witnesses import ACCURACY, Hierarchy, Level, scaled, sealed
from pyfwent.solver.contract import Stop
from pyfwent.solver.projection import Projector
from pyfwent.solver.symmetric import Pool, Subspace
from pyfwent.support.clock import Clock

ENGINE_DIMENSION = 64  # up to this, an engine's oracle on whole kets is as quick as one in the sectors
STRONG = 20  # with a group that leaves one coordinate in so many, whole matrices have nothing to add
FEW_ORBITS = 16  # past them, stabilisers are quicker than sectors
FEW_CUTS = 31  # up to this many partitions, a bound for each one is cheap


class Symmetric(Space):
    """The active set is in the group's frame, and not yet averaged. `exact` is False for a near symmetry."""

    def __init__(self, group: Group, projector: Projector, exact: bool) -> None:
        super().__init__(replace(projector, active_set=ActiveSet(group.structure.dims), view=group.view))
        self.group, self.exact, self.averaging = group, exact, group.averaging
        self.name = str(group) if exact else f"nearly {group}"
        self.sufficient = exact and STRONG * group.size <= group.structure.dimension**2
        self._waiting, self._splittings = splittings(group), list[Splitting]()
        self._hierarchy: Hierarchy | None = None
        self._pool: Pool | None = None
        self._guide: Array | None = None  # the last direction that separated, as a witness

    def splittings(self, clock: Clock) -> list[Splitting]:
        """One for each orbit, or none if they would take over half of the time."""
        found, wanted, started = self._splittings, len(self.group.partitions), clock.elapsed
        for done in range(wanted - len(found)):
            pace = (clock.elapsed - started) / done if done >= 8 else 0.0
            if pace * (wanted - len(found)) >= clock.remaining / 2:
                return []
            found.append(next(self._waiting))
        return found

    def hierarchy(self, clock: Clock) -> Hierarchy | None:
        """None, unless the sectors of every orbit can be built in a part of the time."""
        if self._hierarchy is None and (found := self.splittings(clock)) and _built(found, clock, every=True):
            self._hierarchy = Hierarchy(self.group, found)
        return self._hierarchy

    def sigma(self) -> Array:
        return self.group.matrix(self.group.view.of_matrix(self.projector.active_set.matrix()))

    def cheap_witness(self, state: State, clock: Clock) -> Witness | None:
        structure = self.structure
        if structure.count > 1:  # the first level of the hierarchy is better, and for many cuts no dearer
            first = None if structure.count <= FEW_CUTS else next(self.levels(clock), None)
            if structure.count > MAX_PARTITIONS or (first and first.cost(ACCURACY).fits(clock)):
                return None
            return super().cheap_witness(state, clock)
        everywhere = Structure.unlisted(structure.dims, 2)
        orbits = Orbits(everywhere, [move.order for move in self.group.moves]).representatives()
        found: list[Witness] = []
        for cut in sorted(
            set(orbits) & set(cuts(structure.partitions[0])), key=lambda c: abs(len(c[0]) - len(c[1]))
        ):
            if len(found) < FEW_CUTS and not clock.expired:
                found += spectral.candidates(state, Structure.of(structure.dims, partition=cut), clock)
        best = max(found, key=lambda witness: witness.margin(state.matrix), default=None)
        return None if best is None else checked(replace(best, structure=structure))

    def levels(self, clock: Clock) -> Iterator[Level | Linear]:
        linear = self._stabilisers is not None and bool(self.splittings(clock))
        if linear and self._stabilisers is not None:
            yield from (Linear(self._stabilisers, self._splittings, whole=whole) for whole in (False, True))
        if (hierarchy := self.hierarchy(clock)) is not None:
            yield from (
                level
                for level in hierarchy.levels(clock, lambda: self._guide)
                if level.extended or not linear
            )

    def floor(
        self, operator: Array, level: Level, accuracy: float, clock: Clock
    ) -> tuple[float, SymmetricBound]:
        """The greatest β for which `level` makes an invariant `operator` − βI a witness, and the bound."""
        group, size = self.group, self.structure.dimension
        vector, unit = group.split(operator)[0], group.view.centre * math.sqrt(size)
        direction = vector - (vector @ unit) * unit
        length = float(np.linalg.norm(direction))
        if not length > 0:  # a multiple of I; any direction gives a bound, which is then scaled to nothing
            direction = np.linalg.qr(np.column_stack([unit, np.arange(len(unit))]))[0][:, 1]
        rows = np.array([unit, direction / np.linalg.norm(direction)])
        witness, bound = level.solve(group.view.centre - rows[1] / size, accuracy, clock, rows)
        bound = scaled(bound, length / float(group.split(witness)[0] @ rows[1]))
        return float(np.trace(operator - sealed(operator, bound, self.structure)).real) / size, bound

    def separate(self, state: State, clock: Clock, epsilon: float, atol: float) -> Decomposition | Separation:
        return separate(state, self.projector, clock, epsilon, atol, (self.group.averaging, self.project))

    def project(self, target: Array, clock: Clock, tolerance: float) -> Separation:
        """The average of `target` (D, D), on the averages of the separable states."""
        vector, view, seed = self.group.split(target)[0], self.group.view, self.projector.seed
        if self._pool is None and self.structure.dimension > ENGINE_DIMENSION:
            if self._stabilisers is not None:
                self._pool = CosetPool(self._stabilisers, self._subspaces, seed)
            elif subspaces := self._subspaces(clock):
                self._pool = self._in_sectors(subspaces)
        found = (self._pool or self.projector)(vector, clock, tolerance=tolerance, ratio=RATIO)
        if found.stop is Stop.RATIO and self._pool is None and self._hierarchy is not None:
            # Near a threshold the engine's oracle can miss shallow minima that the sectors show.
            pool = self._in_sectors(self._subspaces(clock))
            second = pool(vector, clock, tolerance=tolerance, ratio=RATIO)
            if second.distance < (1 - RATIO) * found.distance:
                self._pool, found = pool, second
        self.projector.active_set = active = found.active_set
        sigma = active.weights @ np.vstack([view.centre, view.of_kets(active.kets)])
        floor = float((sigma - vector) @ sigma) - found.gap
        if found.stop is Stop.RATIO:
            self._guide = sigma - vector - floor * self.structure.dimension * view.centre
        return Separation(found, self.group.matrix(sigma - vector), floor)

    def _in_sectors(self, subspaces: list[Subspace]) -> Pool:
        dims, centre = self.structure.dims, self.group.view.centre
        return self.projector.engine.pool(dims, subspaces, centre, self.projector.seed, self._suspects)

    def _suspects(self, witness: Array) -> list[Subspace]:
        """Where a program's solution is negative on the oracle's `witness`, one of the two falls short."""
        return [] if self._hierarchy is None else [part.subspace for part in self._hierarchy.loose(witness)]

    def _subspaces(self, clock: Clock) -> list[Subspace]:
        return [part.subspace for own in _built(self.splittings(clock), clock) for part in own.parts]

    @cached_property
    def _stabilisers(self) -> Stabilisers | None:
        return Stabilisers.of(self.group) if len(self.group.partitions) > FEW_ORBITS else None


def _built(found: list[Splitting], clock: Clock, *, every: bool = False) -> list[Splitting]:
    """Those whose sectors can be built in half of the time, cheapest first. If `every`, all or none."""
    ordered = sorted(found, key=lambda splitting: splitting.cost)
    totals = np.cumsum([splitting.cost.seconds for splitting in ordered])
    fitting = [
        own for own, total in zip(ordered, totals, strict=True) if Cost(2 * total, own.cost.bytes).fits(clock)
    ]
    if every and len(fitting) < len(found):
        return []
    built = {own for own in fitting if not clock.expired and own.parts}
    return [own for own in found if own in built] if len(built) == len(found) or not every else []
