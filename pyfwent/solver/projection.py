"""The projection: an engine's Frank-Wolfe run, then the refinement of its atoms."""

from pyfwent.clock import Clock
from pyfwent.mixture import ActiveSet
from pyfwent.solver.contract import Engine, Options, Projection
from pyfwent.structure import Structure
from pyfwent.tensor import Array


def project(
    engine: Engine,
    target: Array,
    structure: Structure,
    options: Options,
    clock: Clock,
    start: ActiveSet,
    *,
    refine: bool = True,
) -> Projection:
    return engine.project(target, structure, options, clock, start)
