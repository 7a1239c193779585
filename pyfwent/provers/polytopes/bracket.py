"""Moving the entangled end of a bracket by a tree of polytopes."""

import numpy as np

from pyfwent.model.tensor import inner
from pyfwent.provers.bracket import Bracket
from pyfwent.provers.polytopes.plan import Plan, furthest, suits
from pyfwent.support.clock import Clock

SPARE = 10.0  # seconds that may go into a bracket narrower than was asked
TRIES = (
    1,
    1 / 3,
)  # of the time left, what a tree is planned for; the second stands in for one that outgrew it


def enclose(search: Bracket, clock: Clock, *, spare: float = SPARE) -> bool:
    """Advance along `search.direction`, as far as the time allows. False if nothing came of it."""
    direction, structure = search.direction, search.structure
    if direction is None or search.done or not suits(structure):
        return False
    search.direction = None  # it has had its turn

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
    plan = plan_at(closing)
    if 3 * plan.usual_seconds < spare:
        better = plan_at(tighter)
        plan = better if better.usual_seconds < spare and better.fits(clock.portion(0.5)) else plan
    if plan.fits(clock) and follow(plan):
        return True
    return any(follow(furthest(plan_at, search.frontier, closing, clock.portion(part))) for part in TRIES)
