"""The projection: an engine's Frank-Wolfe run, then the refinement of its atoms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic

from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array
from pyfwent.solver import refine as refinement
from pyfwent.solver.bloch import refine as bloch
from pyfwent.solver.bloch.view import Correlators
from pyfwent.solver.contract import Engine, History, Mixture, Options, Projection, Stop, View
from pyfwent.solver.problem import check_problem
from pyfwent.support.clock import Clock

WARM_CALLS = 5  # the engine's oracle calls before refining, when the atoms are nearly right already
BLOCH_CALLS = 6  # the same for many qubits, from any start
BLOCH_ATOMS = 64  # a start with more products of many qubits is past what Frank-Wolfe can improve in time


def project(
    engine: Engine,
    target: Array,
    structure: Structure,
    options: Options,
    clock: Clock,
    start: Mixture,
    view: View = None,
    *,
    refine: bool = True,
) -> Projection[Mixture]:
    """The engine runs first. If it has not finished after its share, the refinement takes over."""

    def finish(rest: Options, active: Any) -> Projection:
        if isinstance(view, Correlators):
            return bloch.refine(target, rest, clock, active, view)
        solve = refinement.refine if refinement.affordable(active) else engine.project
        return solve(target, structure, rest, clock, active, view)

    if not refine:
        return engine.project(target, structure, options, clock, start, view)
    if not isinstance(view, Correlators):
        # Newton steps grow dearer with the dimension faster than oracle calls do.
        side = structure.dimension if view is None else min(structure.dimension, math.isqrt(view.size))
        calls = side // 2 + (WARM_CALLS if len(start) > 1 else 20)
    elif len(start) <= BLOCH_ATOMS:
        calls = BLOCH_CALLS
    else:
        check_problem(target, structure, start, view)
        return finish(options, start)
    share = replace(options, max_iterations=min(calls, options.max_iterations))
    first = engine.project(target, structure, share, clock, start, view)
    if first.stop not in (Stop.ITERATIONS, Stop.STALLED) or calls >= options.max_iterations:
        return first
    second = finish(replace(options, max_iterations=options.max_iterations - calls), first.active_set)
    return replace(second, history=History.joined([first.history, second.history]))


@dataclass
class Projector(Generic[Mixture]):
    """Projects one target after another, each from the active set that the last one left."""

    engine: Engine
    structure: Structure
    seed: int
    active_set: Mixture
    view: View = None
    calls: int = Options.max_iterations

    @contextmanager
    def limited(self, calls: int) -> Iterator[None]:
        """Within this, each projection ends after so many oracle calls."""
        before, self.calls = self.calls, calls
        try:
            yield
        finally:
            self.calls = before

    def __call__(self, target: Array, clock: Clock, *, tolerance: float, ratio: float) -> Projection[Mixture]:
        options = Options(tolerance, ratio, self.calls, self.seed)
        found = project(self.engine, target, self.structure, options, clock, self.active_set, self.view)
        self.active_set, self.seed = found.active_set, (self.seed + 1) % 2**63
        return found
