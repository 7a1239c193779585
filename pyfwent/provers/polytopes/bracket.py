"""Moving the entangled end of a bracket by a tree of polytopes."""

import math

import numpy as np

from pyfwent.model.tensor import inner
from pyfwent.provers.bracket import Bracket
from pyfwent.provers.polytopes.plan import Plan, furthest, suits
from pyfwent.support.clock import Clock

CHEAP = 2.0  # seconds; a rival that takes less goes first, without a forecast
SPARE = 10.0  # seconds that a bracket may take to be a third as wide as was asked


def enclose(search: Bracket, clock: Clock, *, rival: float | None = None, spare: float = SPARE) -> bool:
    """Advance along `search.direction`, as far as the time allows. False if nothing came of it.

    Given the seconds of a `rival` prover, only if the tree closes the bracket and is the quicker of the two.
    """
    direction, structure, seconds = search.direction, search.structure, rival or math.inf
    if direction is None or search.done or not suits(structure) or seconds < CHEAP:
        return False

    def plan_at(p: float) -> Plan:
        room = 2 * search.needed(p) * float(np.linalg.norm(direction))
        level = inner(direction, search.family.matrix(p)) + room
        return Plan.of(direction, level, structure, search.projector.seed, clock)

    def follow(plan: Plan | None) -> bool:
        witness = None if plan is None else plan.witness(search.family(search.frontier), clock)
        return witness is not None and search.advance(witness)

    beyond = search.ahead(search.guess, search.tol / 2)  # where the separable end is, or will soon be
    closing, tighter = (beyond - search.sign * share * search.width for share in (0.98, 0.3))
    if search.sign * (closing - search.frontier) <= 0:
        return False
    plan, spare = plan_at(closing), min(spare, seconds, clock.remaining / 2)
    if 3 * plan.cost.seconds < spare and (better := plan_at(tighter)).cost.seconds < spare:
        plan = better
    if plan.cost.fits(clock) and plan.cost.seconds < seconds and follow(plan):
        return True
    if rival is not None:
        return False
    search.direction = None  # it has had its turn
    return follow(furthest(plan_at, search.frontier, closing, clock))
