"""The refinement of atoms. Frank-Wolfe crawls near the boundary as its atoms cannot move; here they do."""

import math
from dataclasses import dataclass

import numpy as np

from pyfwent.clock import Clock
from pyfwent.mixture import ActiveSet, Products, merged
from pyfwent.solver.contract import History, Options, Projection, Stop
from pyfwent.solver.newton import Newton
from pyfwent.solver.oracle import local_minima
from pyfwent.solver.tangent import coordinates
from pyfwent.structure import Structure
from pyfwent.tensor import Array, block_dims, inner

STEPS = 4  # Newton steps between oracle calls
PATIENCE = 8  # rounds without progress before giving up
CORRECTIONS = 3
NOISE = 2e-16  # in a computed distance; the gap still falls when the distance no longer can


@dataclass(frozen=True, eq=False)
class _Point:
    active: ActiveSet
    sigma: Array
    residual: Array
    distance: float

    @classmethod
    def of(cls, active: ActiveSet, target: Array) -> "_Point":
        sigma = active.matrix()
        return cls(active, sigma, sigma - target, float(np.linalg.norm(sigma - target)))


def refine(
    target: Array, structure: Structure, options: Options, clock: Clock, start: ActiveSet
) -> Projection:
    """Alternate Newton steps with oracle calls, which measure the gap and bring in missing atoms."""
    rng = np.random.default_rng(options.seed)
    point, damping = _Point.of(start, target), 1.0
    best, idle, trace = point.distance, 0, []
    while True:
        gap, fresh = _oracle(point, structure, rng, thorough=False)
        if options.reached(point.distance, gap) and point.distance > options.tolerance:
            gap, fresh = _oracle(point, structure, rng, thorough=True)
        trace.append((point.distance**2 / 2, gap))
        clock.show(f"refining {len(point.active)} atoms, distance {point.distance:.6g}")
        stop = options.reached(point.distance, gap)
        if stop is None and clock.expired:
            stop = Stop.of(clock)
        elif stop is None and (idle >= PATIENCE or len(trace) >= options.max_iterations):
            stop = Stop.STALLED if idle >= PATIENCE else Stop.ITERATIONS
        if stop is not None:
            return Projection(point.active, point.distance, gap, History(*np.array(trace).T), stop)

        point = _Point.of(_restocked(point, fresh if affordable(point.active) else []), target)
        for _ in range(STEPS):
            if point.distance > options.tolerance and not clock.expired:
                point, damping = _descend(point, target, damping, clock)
        excess = min(best, gap / point.distance)
        idle = 0 if best - point.distance > 1e-3 * excess else idle + 1
        best = min(best, point.distance)


def affordable(active: ActiveSet) -> bool:
    """Whether a Newton step on these atoms takes at most seconds, and a few hundred megabytes."""
    size = math.prod(active.dims)
    tangents = sum(len(g) * coordinates(block_dims(active.dims, g.partition)) for g in active.groups)
    return len(active) * size**2 <= 4e7 and tangents * size <= 1.5e7


def _oracle(
    point: _Point, structure: Structure, rng: np.random.Generator, *, thorough: bool
) -> tuple[float, list[Products]]:
    """The gap, and the distinct kets that come near it, each weighted by its own gap."""
    restarts = (400 if thorough else 40) // len(structure.partitions) + (40 if thorough else 4)
    found = local_minima(point.residual, structure, rng, restarts=restarts, sweeps=60 if thorough else 15)
    level = inner(point.residual, point.sigma)
    gap = max(0.0, level - min(_values(point).min(), *(group.weights.min() for group in found)))
    fresh = []
    for group in found:
        gaps = level - group.weights
        good = group.reweighted(gaps).take(np.argsort(-gaps)[: np.sum(gaps > gap / 4)])
        kets = good.kets(structure.dims)
        fresh.append(good.take(~np.triu(np.abs(kets.conj() @ kets.T) ** 2 > 0.98, 1).any(axis=0)))
    return float(gap), fresh


def _values(point: _Point) -> Array:
    """⟨Λ, atom⟩ for I/D and for each ket."""
    kets = point.active.kets
    values = np.einsum("ij,ij->i", kets.conj(), kets @ point.residual.T).real
    return np.concatenate([[np.trace(point.residual).real / len(point.residual)], values])


def _restocked(point: _Point, fresh: list[Products]) -> ActiveSet:
    """The atoms without those that are dying or have met another, and with `fresh` at small weights."""
    active = point.active
    weights, excess = active.weights, _values(point) - inner(point.residual, point.sigma)
    weights[weights < 0.1 * excess] = 0
    weights[0] = max(weights[0], -excess[0])
    active = active.reweighted(weights)
    weights, start = active.weights, 1
    for group in active.groups:
        kets, share = group.kets(active.dims), weights[start : start + len(group)]
        twins = np.triu(np.abs(kets.conj() @ kets.T) ** 2 > 1 - 1e-10, 1)
        for first, second in np.argwhere(twins)[::-1]:
            share[first], share[second] = share[first] + share[second], 0
        start += len(group)
    active = active.reweighted(weights)
    grown = ActiveSet(
        active.dims,
        active.mixed_weight,
        merged([*active.groups, *(g.reweighted(g.weights / 2) for g in fresh)]),
    )
    return grown.reweighted(grown.weights)


def _descend(point: _Point, target: Array, damping: float, clock: Clock) -> tuple[_Point, float]:
    """One Newton step. `damping` is relative to the distance, and adapts to how well the model held."""
    newton = Newton(point.active, point.sigma, point.residual, damping * point.distance, clock)
    full = newton.step_against(point.residual)
    for length in (1.0, 0.5, 0.2, 0.05):
        step = length * full
        trial = best = _Point.of(newton.moved(step), target)
        # σ is quadratic in the atoms. Cancel what the linear model missed, with the factor at hand.
        corrected = step
        for _ in range(CORRECTIONS):
            missed = trial.residual - point.residual - newton.change(corrected)
            corrected = step + newton.step_against(missed)
            trial = _Point.of(newton.moved(corrected), target)
            if not trial.distance < best.distance:
                break
            best = trial
        if best.distance < point.distance + NOISE:
            return best, float(np.clip(damping * (0.3 if length == 1 else 1.5 / length), 1e-6, 1e3))
    return point, min(damping * 30, 1e3)
