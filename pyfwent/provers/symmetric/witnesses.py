"""Symmetric witnesses: the hierarchy of extensions, climbed only in the sectors where it matters."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyfwent.certificates.rounding import positivity_slack
from pyfwent.certificates.sectors import Sector, SymmetricBound
from pyfwent.certificates.witness import Witness
from pyfwent.model.state import State
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, Dims
from pyfwent.provers.cost import Cost
from pyfwent.provers.extension import FINEST
from pyfwent.provers.sealing import HEADROOM
from pyfwent.provers.symmetric import program
from pyfwent.provers.symmetric.blocks import Ladder
from pyfwent.provers.symmetric.group import Group
from pyfwent.provers.symmetric.sectors import Part, Splitting
from pyfwent.support.clock import Clock

ACCURACY = 1e-6  # these programs are small, and their last digits cost little
IDLE = 1e-4  # a sector with less than this share of the solution gains nothing from an extension
LOOSE = 0.02  # a sector with this share of the entanglement in the solution is one to extend
PATIENT = 30  # while there is such a sector, each of the others gets that much less time
STRIDE = 3  # from one level to the next, the time for a sector may grow by this factor


class Hierarchy:
    """The programs for the sectors of `splittings`, which are one for each orbit.

    Attributes:
        shares: of each sector in the last solution, and `marginals` the coordinates of these parts.
    """

    def __init__(self, group: Group, splittings: list[Splitting]) -> None:
        self.group, self.splittings = group, splittings
        self.parts = [part for splitting in splittings for part in splitting.parts]
        self.ladder = functools.cache(Ladder)
        self.shares: dict[Part, float] = {}
        self.marginals: Array | None = None

    def levels(self, clock: Clock, guide: Callable[[], Array | None] = lambda: None) -> Iterator["Level"]:
        """By growing cost. Each depends on the solution of the one before.

        `guide` gives the coordinates of what the oracle takes for a good witness, once there is one.
        """
        rungs, budget = dict.fromkeys(self.parts, 0), 0.1

        def level() -> Level:
            return Level(self, {part: self.ladder(part).rungs[rung] for part, rung in rungs.items()})

        def further(part: Part) -> Cost:
            above = self.ladder(part).rungs[rungs[part] + 1 :]
            return self.ladder(part).cost(above[0]) if above else Cost(math.inf, math.inf)

        if not all(not clock.expired and self.ladder(part) for part in self.parts):
            return
        if len(self.parts) > 1 or self.group.structure.count > 1:  # else one transpose is as good
            yield level()
        while not clock.expired:
            busy = [part for part in self.parts if self.shares.get(part, 1.0) > IDLE]
            loose = [
                part
                for part in self.loose(guide())
                if further(part).seconds < clock.remaining / 2 and further(part).fits(clock)
            ] or busy
            budget = max(STRIDE * budget, min((further(part).seconds for part in loose), default=math.inf))
            if budget == math.inf:
                return
            for part in {*busy, *loose}:
                while further(part).seconds <= (budget if part in loose else budget / PATIENT):
                    rungs[part] += 1
            yield level()

    def loose(self, guide: Array | None) -> list[Part]:
        """The sectors whose part of the last solution is entangled by `guide`. They hold the bound back."""
        if guide is None or self.marginals is None:
            return []
        excess = dict(zip(self.parts, (-self.marginals @ guide).clip(0), strict=True))
        return [part for part in self.parts if excess[part] > LOOSE * sum(excess.values())]


@dataclass(frozen=True, eq=False)
class Level:
    """The `copies` of each party of each sector. It can stand in for `provers.extension.Level`."""

    hierarchy: Hierarchy
    copies: dict[Part, Dims]

    @property
    def extended(self) -> bool:
        return max(map(max, self.copies.values())) > 1

    def __str__(self) -> str:
        most = max(self.copies.values(), key=math.prod)
        return (
            f"the reduced {f'extension to {most} copies' if self.extended else 'partial-transpose program'}"
        )

    def cost(self, accuracy: float) -> Cost:
        group = self.hierarchy.group
        costs = [self.hierarchy.ladder(part).cost(copies) for part, copies in self.copies.items()]
        checks = 3e-7 * len(group.partitions) * group.structure.dimension**2
        return Cost(sum(cost.seconds for cost in costs) + checks, sum(cost.bytes for cost in costs))

    def witness(self, state: State, accuracy: float, clock: Clock) -> Witness:
        """The invariant operator of trace near D that is lowest on `state`. It is unchecked."""
        group = self.hierarchy.group
        operator, bound = self.solve(group.split(state.matrix)[0], accuracy, clock)
        return Witness(state, group.structure, sealed(operator, bound, group.structure), (bound,))

    def solve(
        self,
        target: Array,
        accuracy: float,
        clock: Clock,
        rows: Array | None = None,
        solver: Callable[..., program.Solution] = program.solve,
    ) -> tuple[Array, SymmetricBound]:
        """For the group's coordinates of a state: W, and the bound that holds for it once it is `sealed`.

        With orthonormal `rows` (q, r) that span the identity, W's coordinates lie in their span. Another
        `solver` may run another objective over the same blocks.
        """
        hierarchy, group = self.hierarchy, self.hierarchy.group
        size, accuracy = group.structure.dimension, max(min(accuracy, ACCURACY), FINEST)
        clock.show(str(self))
        reduced = [hierarchy.ladder(part).reduced(copies) for part, copies in self.copies.items()]
        traces = [math.sqrt(part.copies) * math.prod(part.sizes) for part in self.copies]
        seen = reduced if rows is None else [replace(own, marginal=rows @ own.marginal) for own in reduced]
        rows = np.eye(group.size) if rows is None else rows
        found = solver(rows @ target, rows @ group.view.centre * size, seen, traces, accuracy, clock)
        hierarchy.shares, witness = dict(zip(self.copies, found.shares, strict=True)), found.witness @ rows
        hierarchy.marginals = None if found.marginals is None else found.marginals @ rows
        sectors = {
            part: hierarchy.ladder(part).sector(copies, own.pieces, multipliers)
            for (part, copies), own, multipliers in zip(
                self.copies.items(), reduced, found.multipliers, strict=True
            )
        }
        covers = tuple(own.cover([sectors[part] for part in own.parts]) for own in hierarchy.splittings)
        return group.matrix(witness), SymmetricBound(group.frame, group.moves, covers)


def sealed(operator: Array, bound: SymmetricBound, structure: Structure) -> Array:
    """`operator` plus the least multiple of I for which `bound` holds."""
    shifts = []
    for _, remainder, error in bound.remainders(operator, structure):
        least = float(np.linalg.eigvalsh(remainder)[0])
        sizes = np.diag(np.abs(np.diagonal(remainder)) + abs(least))
        shifts.append(HEADROOM * positivity_slack(sizes, error) - least)
    return operator + max(shifts) * np.eye(len(operator))


def scaled(bound: SymmetricBound, factor: float) -> SymmetricBound:
    """The bound for `factor` times the operator."""

    def own(sector: Sector) -> Sector:
        terms = tuple(replace(term, factor=math.sqrt(factor) * term.factor) for term in sector.bound.terms)
        return replace(sector, bound=replace(sector.bound, terms=terms))

    return replace(bound, covers=tuple(replace(c, sectors=tuple(map(own, c.sectors))) for c in bound.covers))
