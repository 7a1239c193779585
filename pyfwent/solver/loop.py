"""The loop of the NumPy engine and of the refinement: measure the gap, then stop or take a step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from pyfwent.model.mixture import ActiveSet, Products, merged
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, Partition, block_dims
from pyfwent.solver.contract import History, Options, Projection, Stop
from pyfwent.solver.descent import Effort
from pyfwent.solver.oracle import NOISE, distinct, search
from pyfwent.solver.views import Measured, searched
from pyfwent.solver.weights import expectations
from pyfwent.support.clock import Clock

RECENT = 32  # partitions in a quick call
RESTARTS = 256  # of a thorough call, shared among the partitions; a quick one takes a tenth
LARGE, LARGE_RESTARTS = 512, 64  # past this dimension a thorough call takes as many as Julia's oracle does
WARM = 48  # active atoms that a quick call descends from; a thorough one takes ten times as many
PROMISING = 0.2  # a new atom's own gap is at least this share of the largest
TWINS = 0.98  # of two new atoms with a larger overlap, only the better one is kept
ROUNDING = 1e-15  # in a computed distance; the gap still falls when the distance no longer can


@dataclass(frozen=True, eq=False)
class Iterate:
    """σ with the gradient of f, `residual` (D, D), its `values` on the atoms and their mean `level`.

    `misfit` is σ − ρ, or the vector of σ minus the target in a `view`. The gradient is its adjoint.
    """

    active: ActiveSet
    residual: Array
    distance: float
    values: Array
    level: float
    misfit: Array
    view: Measured | None

    @classmethod
    def of(cls, active: ActiveSet, target: Array, view: Measured | None = None) -> "Iterate":
        kets, weights = np.ascontiguousarray(active.kets), active.weights
        residual = (kets.T * weights[1:]) @ kets.conj()
        residual.flat[:: len(residual) + 1] += active.mixed_weight / len(residual)
        if view is None:
            residual -= target
            misfit = residual
        else:
            misfit = view.of_matrix(residual) - target
            residual = view.adjoint(misfit)
        values = expectations(residual, kets)
        distance = float(np.linalg.norm(misfit))
        return cls(active, residual, distance, values, float(weights @ values), misfit, view)

    @property
    def unit(self) -> float:
        """The size of an atom."""
        return 1.0 if self.view is None else self.view.unit

    @property
    def rounding(self) -> float:
        """The error of `distance`."""
        return ROUNDING * (1.0 if self.view is None else self.unit + self.distance)

    @property
    def steepness(self) -> float:
        """A bound on the size of any atom's value."""
        return self.distance if self.view is None else float(np.linalg.norm(self.residual))


class _Point(Protocol):
    @property
    def active(self) -> Any: ...
    @property
    def distance(self) -> float: ...
    @property
    def rounding(self) -> float: ...


Point = TypeVar("Point", bound=_Point)


class Judge(Protocol):
    """An oracle that also applies the stopping rule."""

    options: Options
    clock: Clock

    def judge(self, point: Any, *, everywhere: bool) -> tuple[float, Any, Stop | None]: ...


def run(
    point: Iterate,
    step: Callable[[Iterate, list[Products]], Iterate],
    structure: Structure,
    options: Options,
    clock: Clock,
    *,
    patience: int,
    progress: float = 0.0,
) -> Projection:
    """`iterate` on kets. The `weights` of the atoms worth adding hold their values."""
    oracle = _Oracle(structure, searched(structure, point.view), options, clock)
    return iterate(point, step, oracle, patience=patience, progress=progress)


def iterate(
    point: Point, step: Callable[[Point, Any], Point], oracle: Judge, *, patience: int, progress: float = 0.0
) -> Projection:
    """`step` gets the iterate and the atoms worth adding.

    The run has stalled after `patience` steps that lower neither the gap nor the distance by the share
    `progress` of what it may still fall.
    """
    options, clock = oracle.options, oracle.clock
    trace: list[tuple[float, float]] = []
    least_distance, least_gap, idle = math.inf, math.inf, 0
    while True:
        last = len(trace) + 1 >= options.max_iterations or idle >= patience
        gap, fresh, stop = oracle.judge(point, everywhere=last)
        trace.append((point.distance**2 / 2, gap))
        ratio = gap / trace[-1][0] if trace[-1][0] else math.inf
        clock.show(f"distance {point.distance:.6g}, r = {ratio:.3g}, {len(point.active)} atoms")
        if stop is None and clock.expired:
            stop = Stop.of(clock)
        elif stop is None and last:
            stop = Stop.STALLED if idle >= patience else Stop.ITERATIONS
        if stop is not None:
            return Projection(point.active, point.distance, gap, History(*np.array(trace).T), stop)
        enough = max(point.rounding, progress * min(point.distance, gap / point.distance))
        idle = 0 if point.distance < least_distance - enough or gap < (1 - progress) * least_gap else idle + 1
        least_distance, least_gap = min(least_distance, point.distance), min(least_gap, gap)
        point = step(point, fresh)


def product_minimum(operator: Array, structure: Structure, seed: int, clock: Clock) -> float:
    """The least ⟨ψ|operator|ψ⟩ that a thorough search finds: an upper bound on the true minimum."""
    effort = Effort(RESTARTS // len(structure.partitions) + 24, 200, NOISE * float(np.linalg.norm(operator)))
    found = search(operator, structure.dims, structure.partitions, effort, np.random.default_rng(seed), clock)
    return float(min(group.weights.min() for group in found))


class _Oracle:
    """Quick calls to make progress, and a thorough one before any stop that rests on the gap."""

    def __init__(
        self, structure: Structure, partitions: Sequence[Partition], options: Options, clock: Clock
    ) -> None:
        self.structure, self.options, self.clock = structure, options, clock
        self.rng = np.random.default_rng(options.seed)
        self.promise = dict.fromkeys(partitions, math.inf)  # the gap last seen in each
        # A descent costs the square of its largest block, where the start matters least.
        largest = max(max(block_dims(structure.dims, partition)) for partition in partitions)
        self.restarts = min(RESTARTS, 2**22 // largest**2)
        self.gap = math.inf  # of the last call that ran to its end

    def judge(self, point: Iterate, *, everywhere: bool) -> tuple[float, list[Products], Stop | None]:
        """The gap, the atoms worth adding, and the confirmed reason to stop if there is one."""
        found = self._search(point, thorough=False, everywhere=everywhere)
        gap = _gap(point, found)
        if point.distance <= self.options.tolerance:
            return gap, [], Stop.CONVERGED
        if self.options.reached(point.distance, gap) and not self.clock.expired:
            found = list(merged(found + self._search(point, thorough=True, everywhere=True, quick=found)))
            gap = _gap(point, found)
        if self.clock.expired:
            # A search that was cut short understates the gap.
            return max(gap, min(self.gap, point.level + point.steepness)), [], None
        self.gap = gap
        return (
            gap,
            [_promising(g, point.level - PROMISING * gap) for g in found],
            self.options.reached(point.distance, gap),
        )

    def _search(
        self, point: Iterate, *, thorough: bool, everywhere: bool, quick: Sequence[Products] = ()
    ) -> list[Products]:
        partitions = list(self.promise)
        if not everywhere:
            partitions = sorted(partitions, key=lambda p: -self.promise[p])[:RECENT]
        enough = (self.options.ratio * point.distance / 2 or self.options.tolerance) * point.distance
        precision = max(enough / 100, NOISE * point.distance * point.unit)
        count = len(partitions)
        share = self.restarts // count
        few = share // 10 + 2
        restarts, sweeps = (share + 24, 200) if thorough else (few, 12)
        warm = (10 * WARM if thorough else WARM) // count + 1
        starts = [group.take(self.rng.permutation(len(group))[:warm]) for group in point.active.groups]
        if self.structure.dimension > LARGE:
            restarts = min(restarts, LARGE_RESTARTS)
            if quick and count == 1 and len(point.active) <= WARM:  # its descents go on, and count
                starts, restarts = list(quick), restarts - few
                precision = max(precision, (enough - _gap(point, starts)) / 4)  # less cannot undo the stop
        effort = Effort(restarts, sweeps, precision, point.level)
        found = search(point.residual, self.structure.dims, partitions, effort, self.rng, self.clock, starts)
        self.promise.update((group.partition, point.level - group.weights.min()) for group in found)
        return found


def _gap(point: Iterate, found: list[Products]) -> float:
    return max(0.0, point.level - float(min(point.values.min(), *(group.weights.min() for group in found))))


def _promising(group: Products, bar: float) -> Products:
    """The distinct kets of `group` with a value below `bar`."""
    good = np.argsort(group.weights)[: np.count_nonzero(group.weights < bar)]
    return distinct(group.take(good), TWINS)
