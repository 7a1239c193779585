"""The search for a verdict on one state: which prover runs when."""

from typing import Any

import numpy as np

from pyfwent.certificates.base import Certificate
from pyfwent.certificates.decomposition import Decomposition
from pyfwent.certificates.witness import Witness
from pyfwent.model.state import State
from pyfwent.model.structure import MAX_PARTITIONS
from pyfwent.provers import extension, net, spectral, wide
from pyfwent.provers.cost import Cost
from pyfwent.provers.filtered import filtered_witness
from pyfwent.provers.ray import along_white_noise
from pyfwent.provers.sealing import checked
from pyfwent.provers.separation import ATOL, RATIO, Separation
from pyfwent.provers.symmetric.choice import Choice
from pyfwent.solver.contract import Stop
from pyfwent.solver.loop import product_minimum
from pyfwent.solver.projection import Projector
from pyfwent.support.clock import Clock
from pyfwent.support.report import Verdict

FIRST_EPSILON = 0.01
CHEAP = 256  # up to this dimension, a bound for every cut takes about a second
QUICK = 32  # up to this dimension, most projections end before a look for symmetry would pay


class Search:
    """The order in which the provers run, and what they leave behind for the report."""

    def __init__(
        self, state: State, projector: Projector, method: str, clock: Clock, symmetry: Any = None
    ) -> None:
        self.choice = Choice(None if method == "net" else symmetry, lambda: state, projector, clock)
        self.space = self.choice.plain
        self.symmetry: str | None = None
        self.state, self.projector, self.method, self.clock = state, projector, method, clock
        self.structure = projector.structure
        self.wide = method == "auto" and wide.serves(self.structure)
        self.opinion: Verdict | None = None
        self.blurred = False
        self.too_dear: list[tuple[Cost, str]] = []

    def uses(self, method: str) -> bool:
        return self.method in ("auto", method)

    def run(self, atol: float) -> Certificate | None:
        """The quick tests come before the look for symmetry, so that they stay quick."""
        state, structure, choice, clock = self.state, self.structure, self.choice, self.clock
        if choice.given or structure.count > MAX_PARTITIONS:
            _ = choice.spaces  # what cannot be asked is refused, also where the ball would answer
        ball = self.space.in_ball(state, 0) if self.uses("decomposition") else None
        if ball and ball.proved:
            return ball
        quick = not choice.given and (structure.dimension <= CHEAP or structure.count == 1)
        if quick and self.uses("ppt") and (cheap := self.space.cheap_witness(state, clock)):
            return cheap
        if quick and (cheap := self.filtered()):
            return cheap
        first = None
        if quick and structure.dimension <= QUICK:
            first = self.first_projection(clock, atol)
        near = None
        for space in [choice.plain] if isinstance(first, Decomposition) else choice.spaces:
            self.space, self.symmetry = space, space.name or self.symmetry
            if not quick and self.uses("ppt") and (cheap := space.cheap_witness(state, clock)):
                return cheap
            if not quick and space is choice.spaces[0] and (cheap := self.filtered()):
                return cheap
            last = space is choice.plain or space is choice.spaces[-1]
            found = self.attempt(
                clock if last else clock.portion(space.share), atol, None if space.name else first
            )
            if found is not None and found.proved:
                return found
            near = found or near
            if clock.expired or (space.exact and (found is not None or self.blurred)):
                break
        return near

    def filtered(self) -> Witness | None:
        if self.method != "auto":
            return None
        return filtered_witness(self.state, self.structure, self.clock.portion(0.5))

    def first_projection(self, clock: Clock, atol: float) -> Decomposition | Separation:
        with self.projector.limited(wide.head_start(self.structure) if self.wide else self.projector.calls):
            return self.space.separate(self.state, clock.portion(0.5), FIRST_EPSILON, atol)

    def attempt(
        self, clock: Clock, atol: float, first: Decomposition | Separation | None
    ) -> Certificate | None:
        """In the present space. `first` is its first projection, if that has been made."""
        state, space = self.state, self.space
        if self.wide and space.name is None:
            first = first or self.first_projection(clock, atol)
            if isinstance(first, Separation):
                late = first.projection.stop in (Stop.TIME, Stop.ITERATIONS)
                open_ended = late or first.excludes(state.matrix, state.uncertainty)
                if open_ended and (proof := along_white_noise(state, self.projector, clock.portion(0.8))):
                    return proof
                first = None if late else first
        # Half of the time is kept for the provers of entanglement, and handed back if they leave it.
        for share in (0.5, 1.0):
            found, first = first or space.separate(state, clock.portion(share), FIRST_EPSILON, atol), None
            if isinstance(found, Decomposition):
                self.opinion = Verdict.SEPARABLE
                return found if self.uses("decomposition") else None
            excluded = found.excludes(state.matrix, state.uncertainty)
            close = space.within(state, atol)
            if excluded or close:
                self.opinion = Verdict.ENTANGLED if excluded else Verdict.SEPARABLE
            if np.linalg.norm(space.sigma() - state.matrix) <= state.uncertainty:
                self.blurred = True  # a separable state is within the rounding, so no witness can pass
                break
            open_ended = close is None and share < 1 and (space.exact or found.projection.stop is Stop.TIME)
            if (excluded or open_ended) and (witness := self.witness(excluded, clock)):
                return witness
            if found.projection.stop is not Stop.TIME or clock.expired or close:
                break
        # Just beyond a state's rounding no witness may pass, and a separable state is still about that close.
        blurred = close is not None and close.tolerance > atol
        return close if self.uses("decomposition") and (blurred or not excluded) else None

    def witness(self, excluded: bool, clock: Clock) -> Witness | None:
        """Run the provers of entanglement by rising cost, while they fit in the time and the memory."""
        state, structure = self.state, self.structure
        if self.method == "decomposition":
            return None
        plan, accuracy = None, 1e-7
        if excluded and self.space.name is None:
            found = self.projector(state.matrix, clock.portion(0.5), tolerance=ATOL, ratio=RATIO)
            separation = Separation.of(found, state.matrix)
            # For one partition, a direction can show nothing that the state's own transposes did not.
            several = self.uses("ppt") and len(structure.partitions) > 1
            if several and (witness := spectral.witness_along(separation.direction, state, structure, clock)):
                return witness
            if self.uses("net"):
                plan = net.plan(separation.direction, separation.floor, state, structure)
            accuracy = min(1e-5, found.distance / 10)

        for level in self.space.levels(clock):
            if not self.uses("extension" if level.extended else "ppt"):
                continue
            for digits in (accuracy,) if self.space.name else (extension.COARSE, accuracy):
                cost = level.cost(digits)
                if plan is not None and plan.cost.seconds < cost.seconds:
                    if witness := self.by_net(plan):
                        return witness
                    plan = None
                if not self.affords(cost, str(level)):
                    break
                candidate = level.witness(state, digits, clock)
                if witness := checked(candidate):
                    return witness
                if candidate.value > 3 * digits:  # more digits would not change its sign
                    break
            if not level.cost(extension.COARSE).fits(clock):
                break
        return self.by_net(plan)

    def along(self, sigma: State) -> Witness | None:
        direction = sigma.matrix - self.state.matrix
        floor = product_minimum(direction, self.structure, self.projector.seed, self.clock)
        return self.by_net(net.plan(direction, floor, self.state, self.structure))

    def by_net(self, plan: net.NetPlan | None) -> Witness | None:
        if plan is None:
            return None
        self.clock.show(str(plan))
        return checked(plan.witness) if self.affords(plan.cost, str(plan)) else None

    def affords(self, cost: Cost, prover: str) -> bool:
        if not (fits := cost.fits(self.clock)):
            self.too_dear.append((cost, prover))
        return fits

    def advice(self) -> str:
        if self.blurred and self.uses("decomposition"):
            return (
                f"a separable state lies within the input's rounding ({self.state.uncertainty:.2g}); "
                "give more digits, or uncertainty=0 if the numbers are exact"
            )
        if self.method != "auto" and not self.too_dear:
            return f"method={self.method!r} is one prover only; try method='auto'"
        if self.opinion is None:
            if self.clock.expired:
                return "raise time_limit, as the projection had not finished"
            return "the state seems to lie on the boundary; try another seed or a larger atol"
        cost, prover = min(self.too_dear, default=(None, ""))
        if cost is not None and cost.fits(Clock()) and cost.seconds < 1e6:
            return f"raise time_limit: {prover} would take {cost}"
        return "every further prover is out of reach at this size; ask about one partition, or a larger k"
