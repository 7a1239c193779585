"""The search for a noise threshold, from an entangled end of a family towards the other.

Witnesses push the entangled frontier forward. The projection finds the separable side: from outside, the
root in p of its direction is a Newton step to the threshold, and each step starts from the last active set.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from pyfwent.certificates.decomposition import Decomposition, ball_radius, largest_tolerance
from pyfwent.certificates.intervals import Anchor, Link, spare_margin
from pyfwent.certificates.witness import Witness
from pyfwent.model.intervals import decimals
from pyfwent.model.mixture import ActiveSet
from pyfwent.model.noise import Family, White
from pyfwent.model.tensor import Array, inner
from pyfwent.provers.filtered import filtered_witness
from pyfwent.provers.polytopes.bracket import SPARE, enclose
from pyfwent.provers.sealing import Checked, checked
from pyfwent.provers.separation import ATOL, Separation, covering
from pyfwent.provers.space import Level, Space
from pyfwent.provers.wide import close_in, head_start, is_fallback
from pyfwent.solver.projection import Projector
from pyfwent.support.clock import Clock

MOST_BLUR = 0.05  # in p; past it, the separable end is about the stored matrix alone
CONVERGED = 1e-3
POINTWISE_STEP = 1 / 64  # where nothing is known between points, try at least this many


@dataclass(frozen=True, eq=False)
class Mark(Generic[Checked]):
    """A value of p with the checked certificate for ρ(p)."""

    p: float
    certificate: Checked


class Search:
    """From `start` towards `end`. All is entangled from `start` to `entangled.p`; `separable.p` lies beyond.

    `guess` is how far the heuristic believes that entanglement reaches, and `direction` its would-be witness.
    It goes through `spaces` in turn, while the bracket is open; by default there is one, of all matrices.
    """

    def __init__(
        self,
        family: Family,
        projector: Projector,
        start: float,
        end: float,
        tol: float,
        spaces: Sequence[Space] = (),
    ) -> None:
        self.spaces = spaces or [Space(projector)]
        self.space = self.spaces[-1]
        self.family, self.projector, self.structure = family, projector, projector.structure
        self.start, self.end, self.tol, self.sign = start, end, tol, math.copysign(1, end - start)
        self.entangled: Mark[Witness] | None = None
        self.separable: Mark[Decomposition] | None = None
        self.guess, self.tried_start = start, False
        self.direction: Array | None = None
        self.next_prover = ""
        self.links: list[Link] = []
        self.places = decimals(tol)
        self.room = spare_margin(family.state.dims)
        # The input's rounding keeps each proof this far from the threshold, in p.
        blur = covering(
            family.uncertainty(end if not family.pointwise else start), ball_radius(self.structure)
        )
        self.blur = [0.0, blur if blur < MOST_BLUR else 0.0]
        self.insists = blur < MOST_BLUR

    @property
    def frontier(self) -> float:
        return self.start if self.entangled is None else self.entangled.p

    @property
    def limit(self) -> float:
        return self.end if self.separable is None else self.separable.p

    @property
    def settled(self) -> float | None:
        return None if self.separable is None else self.separable.p

    @property
    def spare(self) -> float:
        """How far beyond `guess` a separable point would still close the bracket."""
        return self.width - abs(self.guess - self.frontier)

    @property
    def done(self) -> bool:
        if self.separable is None:
            return self.entangled is not None and self.frontier == self.end
        return abs(self.limit - self.frontier) <= self.width

    @property
    def width(self) -> float:
        """That of a closed bracket: `tol`, unless the input has too few digits for it."""
        return self.tol if sum(self.blur) < self.tol / 4 else self.tol + 1.5 * sum(self.blur)

    @property
    def estimate(self) -> float | None:
        """`guess`, if a separable point close by shows that it has converged."""
        close = self.separable is not None and abs(self.limit - self.guess) <= max(self.width, CONVERGED)
        return self.guess if close else None

    @property
    def anchors(self) -> list[Anchor]:
        if self.separable is None:
            return []
        found = self.separable.certificate
        return [Anchor(self.limit, found.groups, found.radius, found.tolerance, found.averaging)]

    def run(self, clock: Clock) -> None:
        self.space = Space(replace(self.projector, active_set=ActiveSet(self.structure.dims)))
        self.shrink(self.start)
        for space in self.spaces:
            self.space, self.tried_start, self.next_prover = space, False, ""
            self.narrow(clock if space is self.spaces[-1] else clock.portion(space.share))
            if self.done or clock.expired:
                return

    def narrow(self, clock: Clock) -> None:
        """All that the present space can do."""
        symmetric = self.space.name is not None
        self.march(clock)
        if self.space is self.spaces[0] and not self.done:
            self.march(clock.portion(0.25), filtered=True)
        if not symmetric:
            self.approach(clock)
        elif self.structure.count == 1:  # else the first program is the quickest guide
            self.project(clock.portion(0.5), self.tol / 8)
        levels, accuracy = self.space.levels(clock), self.tol / 10
        while not self.done and (level := next(levels, None)) is not None:
            dear = level.cost(accuracy).seconds > min(SPARE, clock.remaining / 4)
            if dear and not symmetric and enclose(self, clock.portion(0.9)) and self.done:
                break
            if not level.cost(accuracy).fits(clock):
                self.next_prover = f"{level} would take {level.cost(accuracy)}"
                break
            self.solve(level, accuracy, clock)
            # Closing the bracket from the separable side is far cheaper than the next level.
            if self.spare > self.tol / 100:
                self.project(clock.portion(0.5), min(self.spare / 2, self.tol / 8 if symmetric else 1))
            if not self.space.exact and abs(self.guess - self.frontier) <= self.tol:
                break  # what is left of the gap is the state's lack of symmetry
        if self.space is self.spaces[-1]:
            enclose(self, clock.portion(0.9))
        self.project(clock, self.tol / 8)

    def approach(self, clock: Clock) -> None:
        """Find where the threshold of whole matrices seems to be, and a direction there."""
        if is_fallback(self.structure):
            with self.projector.limited(head_start(self.structure)):
                self.project(clock.portion(0.25), self.tol / 8, once=True)
        before = self.direction
        close_in(self, clock)
        if self.direction is None or self.direction is before:
            self.project(clock.portion(0.5), self.tol / 8)

    def march(self, clock: Clock, *, filtered: bool = False) -> None:
        """Advance by cheap witnesses, each chosen just beyond the frontier."""
        while not self.done or self.entangled is None:
            p = self.start if self.entangled is None else self.ahead(self.frontier, self.tol / 16)
            if filtered:
                witness = filtered_witness(self.family(p), self.structure, clock)
            else:
                witness = self.space.cheap_witness(self.family(p), clock)
            if witness is None or not self.advance(witness):
                return
            if clock.expired or isinstance(self.family, White):  # there, one witness is the best for every p
                return

    def solve(self, level: Level, accuracy: float, clock: Clock) -> None:
        """Advance by one level of the hierarchy. Under white noise one witness is the best for every p."""
        p = self.guess
        while not self.done and level.cost(accuracy).fits(clock):
            before = self.frontier
            self.advance(level.witness(self.family(p), accuracy, clock))
            if isinstance(self.family, White) or (abs(self.frontier - before) < self.tol / 4 and p == before):
                return
            p = self.frontier

    def advance(self, witness: Witness) -> bool:
        """Move the frontier as far as `witness` is negative, if its check passes there."""

        def holds(rho: Array, p: float) -> bool:
            return witness.margin(rho) > self.needed(p)

        if not holds(self.family.matrix(self.frontier), self.frontier):
            return False
        points = self.reach(holds, self.frontier)
        if self.entangled is not None and len(points) == 1:
            return False
        p = points[-1]
        certificate = checked(replace(witness, state=self.family(p), structure=self.structure))
        if certificate is None:
            return False
        self.entangled, self.guess = Mark(p, certificate), self.further(self.guess, p)
        if self.family.turn is None:
            self.links.append(Link(tuple(points), witness.operator, witness.bounds))
        else:
            self.links = [Link((p,), witness.operator, witness.bounds)]
        if p != points[0] and (fall := witness.margin(self.family.matrix(points[0])) - self.needed(p)) > 0:
            self.blur[0] = min(self.needed(p) * abs(p - points[0]) / fall, MOST_BLUR)
        return True

    def needed(self, p: float) -> float:
        """The margin that the check of `Intervals` may ask for at p."""
        return self.family.uncertainty(p) + self.room

    def project(self, clock: Clock, margin: float, *, once: bool = False) -> None:
        """Look for a separable point within `margin` of where the heuristic puts the threshold."""
        step = max(margin, self.blur[1])
        while not self.done and not clock.expired:
            if self.separable is not None and abs(self.limit - self.guess) <= 1.01 * step:
                return
            p = self.probe(step)
            clock.show(f"p between {self.frontier:.6f} and {self.limit:.6f}")
            state = self.family(p)
            found = self.space.separate(state, clock, min(margin, 0.01) / 4, ATOL)
            if isinstance(found, Decomposition):
                self.settle(p, found)
            elif found.excludes(state.matrix, state.uncertainty):
                self.guess, self.direction = self.root(found, p), found.direction
            else:
                self.settle(p, self.space.within(state, ATOL))
            if not isinstance(found, Decomposition):
                self.shrink(p)
            if self.settled != p and self.further(self.guess, p) != self.guess:
                step *= 4  # neither side could be told, so keep further from the boundary
            if once or (p == self.end and self.separable is None):
                return

    def probe(self, step: float) -> float:
        """The next p to project. With no ball in reach, a separable p may be isolated: try a round one."""
        if self.entangled is None and not self.tried_start:
            self.tried_start = True
            return self.start
        p = self.ahead(self.guess, step)
        if np.linalg.eigvalsh(self.family.matrix(p))[0] > ATOL:
            return p
        window = min(max(step, 0.9 * self.spare), abs(self.limit - self.guess))
        rounded = (q for digits in range(17) if (q := round(p, digits)) != self.settled)
        return next((q for q in rounded if 0 < self.sign * (q - self.guess) <= window), p)

    def settle(self, p: float, certificate: Decomposition | None) -> None:
        if certificate is None or certificate.tolerance > largest_tolerance(self.family.state.uncertainty):
            return
        narrow = certificate.tolerance == 0 and certificate.verification.margin <= self.needed(p)
        if narrow and self.insists and p not in (self.start, self.end):
            return
        if self.further(p, self.limit) == self.limit:
            self.separable = Mark(p, certificate)

    def shrink(self, p: float) -> None:
        """Proposition 4 of the paper: under white noise any residual at p fits in the ball at a larger p."""
        if isinstance(self.family, White):
            residual = float(np.linalg.norm(self.space.sigma() - self.family.matrix(p)))
            epsilon = (1.001 * residual + 1e-9) / ball_radius(self.structure) + self.blur[1]
            larger = round((p + epsilon) / (1 + epsilon) + 10.0**-self.places, self.places)
            if larger < self.limit:
                epsilon = (larger - p) / (1 - larger)
                self.settle(larger, self.space.in_ball(self.family(larger), epsilon))

    def root(self, separation: Separation, p: float) -> float:
        return self.reach(lambda rho, _: inner(separation.direction, rho) < separation.floor, p)[-1]

    def reach(self, holds: Callable[[Array, float], bool], p: float) -> list[float]:
        """The steps from p, where it is true, while `holds` stays true. They halve when they fail."""
        step, points = POINTWISE_STEP if self.family.pointwise else 1.0, [p]
        while p != self.limit and step > 0.6 * 10.0**-self.places:
            further = self.ahead(p, step)
            noisiest = max(p, further, key=self.family.uncertainty)
            if all(holds(rho, noisiest) for rho in self.family.controls(p, further)):
                points.append(p := further)
            else:
                step = min(step, abs(further - p)) / 2
        return points

    def ahead(self, p: float, step: float) -> float:
        """Every p has few decimals, so that the printed ends are the proved ones."""
        further = round(p + self.sign * step, self.places)
        return self.limit if self.sign * (further - self.limit) >= 0 else further

    def further(self, p: float, q: float) -> float:
        return max(p, q) if self.sign > 0 else min(p, q)
