"""A measure over the larger set that a level of the hierarchy allows. The dual solution has its witnesses."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyfwent.certificates.measure_lower import Proved
from pyfwent.model.measures import Measure
from pyfwent.model.tensor import Array, block_dims
from pyfwent.provers import extension
from pyfwent.provers.cost import FLOPS, Cost
from pyfwent.provers.measures.objectives import Objective
from pyfwent.provers.measures.paths import Linear, Smooth, followed
from pyfwent.provers.sdp import interior
from pyfwent.provers.sdp.cones import Block
from pyfwent.provers.sdp.program import Extension, Solution, Target, cone_sizes
from pyfwent.provers.sealing import least_shift
from pyfwent.provers.space import Space
from pyfwent.provers.symmetric import program, witnesses
from pyfwent.provers.symmetric.space import Symmetric
from pyfwent.support.clock import Clock

SMOOTH_ITERATIONS = 25


class Relaxed(NamedTuple):
    """The optimal `point`, as the objective takes it, and the vector of W. The `witnesses` are unchecked."""

    point: list[Array]
    dual: Array
    witnesses: tuple[Proved, ...]
    converged: bool


class _Side(NamedTuple):
    """One separable operator of the program: its blocks, the vector of each, and that of its witness."""

    blocks: list[Any]
    vectors: list[Array]
    dual: Array
    converged: bool


def levels(space: Space, clock: Clock) -> Iterator[Any]:
    """The hierarchy from plain partial transposes on, which a search for a verdict may skip."""
    if not isinstance(space, Symmetric):
        yield from extension.levels(space.structure, space.structure.dimension**2)
    elif (hierarchy := space.hierarchy(clock)) is not None:
        if len(hierarchy.parts) == 1 == space.structure.count:
            (part,) = hierarchy.parts
            yield witnesses.Level(hierarchy, {part: (1,) * len(part.sizes)})
        yield from hierarchy.levels(clock)


def cost(objective: Objective, level: Any, accuracy: float) -> Cost:
    """That of `solve`."""
    size, side = len(objective.rho), objective.coordinates.side
    own = level_cost(level) if isinstance(level, extension.Level) else level.cost(accuracy)
    if objective.measure.is_robustness:
        other = own if objective.count == 2 else interior.cost(size, [[round(size**0.5)]])
        return Cost(own.seconds + other.seconds, own.bytes + other.bytes)
    curved = SMOOTH_ITERATIONS * (5 * size**3 + size * side**2 * (24 * side + 4 * size)) / FLOPS
    factor = SMOOTH_ITERATIONS / interior.TYPICAL_ITERATIONS
    return Cost(factor * own.seconds + curved, own.bytes + 32 * size**2 + 64 * (size + side) * side**2)


def level_cost(level: extension.Level) -> Cost:
    """That of the interior-point method on the level's own blocks."""
    if sum(np.prod(np.add(copies, 1.0)) for copies in level.copies) > 2 * extension.MAX_CONES:
        return Cost(np.inf, np.inf)
    pairs = zip(level.partitions, level.copies, strict=True)
    cones = [cone_sizes(block_dims(level.structure.dims, partition), copies) for partition, copies in pairs]
    return interior.cost(level.rows or level.structure.dimension**2, cones)


def solve(objective: Objective, level: Any, accuracy: float, clock: Clock) -> Relaxed:
    clock.show(str(level))
    sides, proved = (_whole if isinstance(level, extension.Level) else _symmetric)(
        objective, level, accuracy, clock
    )
    return Relaxed(
        [np.sum(side.vectors, axis=0) for side in sides], sides[0].dual, tuple(proved), sides[0].converged
    )


def extensions_of(level: extension.Level) -> list[Extension]:
    pairs = zip(level.partitions, level.copies, strict=True)
    return [Extension.of(level.structure.dims, partition, copies) for partition, copies in pairs]


def blocks_of(extensions: Sequence[Extension], size: int, trace: float) -> list[Block]:
    """Those of one separable operator, which starts as a multiple of I with this trace."""
    return [Block(own, Target(size, np.zeros(0)), trace / len(extensions)) for own in extensions]


def proved(operator: Array, blocks: Sequence[Block], extensions: list[Extension], dims: Any) -> Proved:
    """`operator`, shifted until the multipliers of its `blocks` show it to be a witness."""
    positives = [[cone.multiplier for cone in block.cones] for block in blocks]
    bounds = extension._bounds(Solution(operator, positives, True, operator, []), extensions)
    return Proved(operator + least_shift(operator, bounds, dims) * np.eye(len(operator)), tuple(bounds))


def _whole(
    objective: Objective, level: extension.Level, accuracy: float, clock: Clock
) -> tuple[list[_Side], list[Proved]]:
    coordinates, extensions = objective.coordinates, extensions_of(level)
    sides = _solved(
        objective, lambda trace: blocks_of(extensions, coordinates.dimension, trace), accuracy, clock
    )
    dims = coordinates.structure.dims
    return sides, [proved(coordinates.matrix(side.dual), side.blocks, extensions, dims) for side in sides]


def _symmetric(
    objective: Objective, level: witnesses.Level, accuracy: float, clock: Clock
) -> tuple[list[_Side], list[Proved]]:
    """The level builds the sectors, and makes bounds of their multipliers: once for each side."""
    sides, found = list[_Side](), list[Proved]()

    def solver(_: Array, identity: Array, sectors: Any, traces: Any, *rest: Any) -> program.Solution:
        def blocks(trace: float) -> list[Any]:
            shares = trace * np.divide(traces, sum(traces))
            return [program.SectorBlock(sector, share) for sector, share in zip(sectors, shares, strict=True)]

        sides[:] = sides or _solved(objective, blocks, accuracy, clock)
        shares, side = np.sum([own.vectors for own in sides], axis=0) @ identity, sides[len(found)]
        return program.Solution(
            side.dual, [block.multipliers for block in side.blocks], shares / shares.sum()
        )

    for _ in range(objective.count):
        operator, bound = level.solve(objective.rho, accuracy, clock, solver=solver)
        found.append(Proved(witnesses.sealed(operator, bound, objective.coordinates.structure), (bound,)))
    return sides, found


def _solved(
    objective: Objective, blocks: Callable[[float], list[Any]], accuracy: float, clock: Clock
) -> list[_Side]:
    """`blocks` makes those of one separable operator of a given trace."""
    path: Linear | Smooth
    size, identity = objective.coordinates.dimension, objective.identity
    if not objective.measure.is_robustness:
        path = Smooth(objective, first := blocks(1.0), accuracy)
    else:  # S − N = ρ, at the cost tr N
        first = blocks(3 * size)
        standard = objective.measure is Measure.STANDARD
        noise = blocks(2 * size) if standard else [objective.coordinates.positive(2 * size)]
        plus = sparse.eye_array(len(identity) + 1, len(identity))
        minus = sparse.vstack([-sparse.eye_array(len(identity)), sparse.csr_array(identity[None])])
        path = Linear([(b, plus) for b in first] + [(b, minus) for b in noise], objective.rho, size)
    converged = min(followed(path, accuracy, clock), default=np.inf) <= 3 * accuracy
    vectors, dual, count = path.vectors(), path.witness[: len(identity)], len(first)
    sides = [
        _Side(first, vectors[:count], dual, converged),
        _Side(path.blocks[count:], vectors[count:], identity - dual, converged),
    ]
    return sides[: objective.count]
