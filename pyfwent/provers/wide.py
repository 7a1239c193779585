"""White noise on six or seven qubits' worth of dimensions, where Newton steps and SCS have grown dear.

First-order methods take both ends to about three digits first. The search then goes on from what they leave.
For the full separability of four to seven qubits they also give the direction for a tree of polytopes.
"""

import math
from collections import deque

import numpy as np

from pyfwent.certificates.decomposition import ball_radius
from pyfwent.model.noise import White
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, inner
from pyfwent.provers import separation, transposes
from pyfwent.provers.bracket import Bracket
from pyfwent.provers.cost import Cost
from pyfwent.provers.extension import Level
from pyfwent.provers.polytopes import plan
from pyfwent.provers.polytopes.bracket import SPARE, enclose
from pyfwent.solver.loop import product_minimum
from pyfwent.solver.newton import DIRECT
from pyfwent.solver.radial import Radial
from pyfwent.support.clock import Clock

LARGEST, MOST_PARTITIONS = 128, 350
WINDOW = 3  # rounds of the radial solver between two looks at its progress
PATIENCE = 6  # looks, or rounds of the program, within which an end must come a quarter nearer to its aim
RESOLUTION = 3e-4  # in p; a level that seems to fall short by less may well be exact
SHARE = 0.03  # of the bracket that either end may leave untaken, while the other end is that far off


def is_fallback(structure: Structure) -> bool:
    """Whether these methods serve a smaller question too, if one projection has not closed it."""
    return 8 < structure.dimension <= DIRECT and plan.suits(structure)


def head_start(structure: Structure) -> int:
    """The oracle calls in which a projection may settle the question first: a few seconds' worth."""
    return structure.dimension // 2 + 26 if structure.dimension <= DIRECT else 10


def serves(structure: Structure) -> bool:
    wide = DIRECT < structure.dimension <= LARGEST and structure.count <= MOST_PARTITIONS
    return wide or is_fallback(structure)


def close_in(search: Bracket, clock: Clock, *, sign_only: bool = False) -> None:
    """Move both ends of a search from p = 0, if it is of the kind and size for that.

    With `sign_only`, any witness will do: the bracket need only leave zero behind.
    """
    structure = search.structure
    if not (serves(structure) and isinstance(search.family, White)) or search.done or clock.expired:
        return
    trace = max(2, 1 / (1 - search.frontier))
    radial = Radial(search.family.state.matrix, structure, search.projector.seed, trace)
    estimate, aim = _separable_end(search, radial, clock.portion(0.3), rough=True), search.frontier
    if sign_only:
        if estimate < search.tol:
            return
        search.tol = max(search.tol, 0.9 * estimate)
    levels = list(transposes.levels(structure))
    if levels and not levels[0].extended:
        plain, stage = levels.pop(0), clock.portion(0.8)
        seconds, memory = transposes.cost(plain)
        if Cost(seconds / 3, memory).fits(stage):  # a third of the steps gives a fair witness
            followed = bool(levels) and transposes.cost(levels[0]).fits(clock.portion(0.5))
            aim = _entangled_end(search, plain, estimate, stage, followed=followed)
            estimate = _separable_end(search, radial, clock.portion(0.3), rough=True)
    # Each level starts afresh, so only the highest that fits is run.
    stage = clock.portion(0.9)
    fitting = [level for level in levels if transposes.cost(level).fits(stage)]
    if fitting and estimate - aim > max(search.tol / 2, RESOLUTION):
        _entangled_end(search, fitting[-1], estimate, stage, followed=False)
    direction = None
    if plan.suits(structure) and estimate - aim > search.tol / 2 and not search.done:
        search.direction = direction = _direction(radial, search.tol, clock.portion(0.15))
    _separable_end(search, radial, clock.portion(0.5 if direction is None else 0.05), rough=False)
    if search.done or clock.expired or math.isinf(radial.misfit):
        return
    multiplier, guess = radial.multiplier if direction is None else direction, search.guess
    floor = product_minimum(multiplier, structure, search.projector.seed, clock)
    if floor < 0 and not clock.expired:  # a search that was cut short overstates the floor
        reach = _noise(inner(multiplier, radial.rho) / floor)
        search.guess = max(guess, min(round(reach, search.places), search.limit))
        if search.frontier == 0 or not is_fallback(structure):  # else small extensions go first
            enclose(search, clock.portion(0.95), spare=0 if sign_only else SPARE)
    if search.frontier == 0:  # the state may need no noise at all, which only a projection at zero shows
        search.guess = guess
    else:
        search.projector.active_set = radial.mixture(max(1, radial.trace))


def _noise(trace: float) -> float:
    """The p at which ρ(p) is (ρ + (`trace` − 1) I/D)/`trace`."""
    return 1 - 1 / max(trace, 1)


def _stalled(lags: deque[float]) -> bool:
    return len(lags) > PATIENCE and not min(lags) < 0.75 * lags[0]


def _separable_end(search: Bracket, radial: Radial, clock: Clock, *, rough: bool) -> float:
    """Run on, prove the best mixture seen by the ball, and return where the threshold seems to be."""
    radius, best, mixture = ball_radius(search.structure), search.limit, None
    lags: deque[float] = deque(maxlen=PATIENCE + 1)
    fine = search.tol / 8 if is_fallback(search.structure) else search.tol  # small rounds cost little
    while not (search.done or clock.expired or _stalled(lags)):
        traces = [radial.trace]
        for _ in range(WINDOW):
            radial.round(clock)
            traces.append(radial.trace)
            # The ball takes the misfit, and its own share of the state takes the input's rounding.
            needed = (radial.trace + 1.001 * radial.misfit / radius + 1e-7) * (1 + search.blur[1])
            p = round(_noise(needed) + 10.0**-search.places, search.places) if needed > 1 else 0.0
            if p < best:
                best, mixture = p, radial.mixture(1 / (1 - p))
            if clock.expired:
                break
        clock.show(f"p between {search.frontier:.6f} and {best:.6f}")
        if np.ptp(traces) < radial.misfit / radius / 10:
            radial.stiffen()
        lags.append(best - _noise(min(traces)))
        gap = best - search.frontier
        if gap <= fine or lags[-1] < max(SHARE * gap if rough else 0, min(fine, search.tol / 4)):
            break
    # A bracket that closed just above zero would hide that the state needs no noise at all.
    if mixture is not None and not (search.frontier == 0 < best <= 2 * search.tol + 2 * sum(search.blur)):
        search.settle(best, separation.in_ball(search.family(best), search.structure, mixture, 0))
    return min(_noise(radial.trace), search.limit)


def _direction(radial: Radial, tol: float, clock: Clock) -> Array:
    """The multiplier, once it has few holes left. It settles later than the separable end does."""
    lags: deque[float] = deque(maxlen=PATIENCE + 1)
    recent = deque([radial.multiplier], maxlen=2 * WINDOW)
    while not (clock.expired or _stalled(lags) or (len(lags) > 1 and max(lags[-1], lags[-2]) < tol / 20)):
        clock.show("sharpening a witness")
        deficits = []
        for _ in range(WINDOW):
            radial.round(clock, thorough=True)
            recent.append(radial.multiplier)
            deficits.append(radial.deficit)
        lags.append(max(deficits) / max(1, radial.trace))  # in p
    return np.mean(recent, axis=0)


def _entangled_end(search: Bracket, level: Level, estimate: float, clock: Clock, *, followed: bool) -> float:
    """Advance by one level, and return its aim. If `followed`, it ends once it is seen to fall short."""
    aim = search.frontier
    if search.done or clock.expired or estimate - aim < search.tol / 2:
        return aim
    program = transposes.Transposes(search.family.state, level)
    lags: deque[float] = deque(maxlen=PATIENCE + 1)
    while not (clock.expired or _stalled(lags)):
        clock.show(str(level))
        program.round(clock)
        before, aim, reached = aim, _noise(1 - program.aim), _noise(1 - program.value)
        lags.append(lag := abs(aim - reached) + abs(aim - before))
        enough = max((1 if followed else SHARE) * (estimate - aim), search.tol / 8)
        if search.limit - reached < 0.9 * search.tol or lag < enough:
            break
    if (witness := program.witness()) is not None:
        search.advance(witness)
    return aim
