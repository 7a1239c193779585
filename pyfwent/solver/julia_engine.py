"""The Julia engine: FrankWolfe.jl with the oracles of `julia_ext`. Its src/python.jl defines the arrays."""

import ctypes
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from pyfwent.bridge import calls as bridge
from pyfwent.model.bloch import BlochMixture
from pyfwent.model.mixture import ActiveSet, Products
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, Dims, Partition, block_dims
from pyfwent.solver.bloch.view import Correlators
from pyfwent.solver.contract import ALGORITHMS, History, Options, Projection, Stop, View
from pyfwent.solver.problem import check_problem
from pyfwent.solver.symmetric import Pool
from pyfwent.solver.views import Measured, searched
from pyfwent.support.clock import Clock

STOPS = {1: Stop.RATIO, 2: Stop.CONVERGED, 3: Stop.STALLED, 4: Stop.ITERATIONS}  # otherwise: cancelled
SECTOR_CALLS = 300  # of the oracle, before the run leaves Julia
MOST_CALLS = 2**63 - 1
WHOLE, MEASURED, BLOCH, SECTORS = range(4)

Parts = tuple[list[Any], list[Any]]  # of the integers and of the reals of a request


class JuliaEngine:
    """Julia reads the rows of a matrix as columns and so sees its conjugate: kets cross conjugated too."""

    name = "julia"

    def project(
        self,
        target: Array,
        structure: Structure,
        options: Options,
        clock: Clock,
        start: Any,
        view: View = None,
    ) -> Projection:
        # Julia gets bare addresses, so every array must have exactly the expected shape.
        check_problem(target, structure, start, view)
        if view is None:
            target = np.ascontiguousarray(target, complex).reshape(structure.dimension, structure.dimension)
        else:
            target = np.ascontiguousarray(target, float)
        return _projection(
            _solve(target, _request(structure, options, start, view), clock), structure, view, clock
        )

    @property
    def pool(self) -> type[Pool]:
        return JuliaPool


class JuliaPool(Pool):
    """FrankWolfe.jl runs first, with a `SectorLMO`. The loop of `Pool` confirms its end, or goes on."""

    def __call__(self, target: Array, clock: Clock, *, tolerance: float, ratio: float) -> Projection:
        options = Options(tolerance, ratio, SECTOR_CALLS, int(self.rng.integers(2**62)))
        if np.shape(target) != self.centre.shape:  # Julia gets a bare address
            raise ValueError(f"the target must be {len(self.centre)} numbers, one for each value of the view")
        request = _packed(
            0, sum(len(group) for group, _ in self.atoms.values()), SECTORS, options, self._parts()
        )
        *_, weights, owners, flat = _fields(_solve(np.ascontiguousarray(target, float), request, clock))
        self.atoms = {}
        for j, shares, factors in _runs(owners, weights, flat, lambda j: _padded(self.subspaces[j].sizes)):
            sector = self.subspaces[j]
            group = Products((), shares, factors[: len(sector.sizes)])
            self.atoms[sector] = group, sector.vectors(group)
        return super().__call__(target, clock, tolerance=tolerance, ratio=ratio)

    def _parts(self) -> Parts:
        integers: list[Any] = [[len(self.subspaces)]]
        reals: list[Any] = []
        for sector in self.subspaces:
            sizes, (layout, coefficients) = _padded(sector.sizes), _stages(sector.view)
            integers += [[len(sizes)], sizes, [1], range(len(sizes)), *layout]
            reals += coefficients
        reals += [self.centre, [self.mixed_weight], *(group.weights for group, _ in self.atoms.values())]
        for source, (group, _) in self.atoms.items():
            integers.append([self.subspaces.index(source), 0] * len(group))
            factors = [*group.factors, np.ones((len(group), int(len(group.factors) == 1)))]
            reals.append(np.hstack(factors, dtype=complex).conj().ravel().view(float))
        return integers, reals


def _padded(sizes: Dims) -> Dims:
    """Julia's oracle needs two blocks."""
    return sizes if len(sizes) > 1 else (*sizes, 1)


def _solve(target: Array, request: tuple[Array, Array], clock: Clock) -> Array:
    def work(ext: Any, signals: Array) -> Array:
        if clock.expired:
            signals[0] = 1
        mailbox = (ctypes.c_ssize_t * 4).from_address(ext.mailbox)
        mailbox[:] = [array.ctypes.data for array in (target, *request, signals)]
        address = ext.solve._jl_call_nogil()
        length = int(ctypes.c_double.from_address(address).value)
        return np.array((ctypes.c_double * length).from_address(address))

    return bridge.call(work, clock, _status)


def _status(signals: Array) -> str:
    calls, distance, gap, atoms = signals[1:5]
    return f"{calls:.0f} oracle calls, {atoms:.0f} atoms, distance {distance:.6g}, gap {gap:.2g}"


def _request(structure: Structure, options: Options, start: Any, view: View) -> tuple[Array, Array]:
    """The integers and the reals that describe a solve."""
    integers: list[Any]
    if isinstance(view, Correlators):
        kind, vectors = BLOCH, start.vectors.reshape((len(start) - 1) * (view.side - 1))
        integers, reals = [[view.size], view.rows, view.columns], [view.scales, start.distribution, vectors]
    else:
        kind = WHOLE if view is None else MEASURED
        integers, reals = _kets(structure.dims, searched(structure, view), start, view)
    return _packed(len(structure.dims), len(start) - 1, kind, options, (integers, reals))


def _packed(parties: int, atoms: int, kind: int, options: Options, parts: Parts) -> tuple[Array, Array]:
    header = [parties, atoms, min(options.max_iterations, MOST_CALLS), options.seed]
    variant = [ALGORITHMS.index(options.algorithm), bool(options.lazy), bool(options.correction), kind]
    return (
        np.concatenate([header, variant, *parts[0]], dtype=np.int64),
        np.concatenate([[options.tolerance, options.ratio], *parts[1]], dtype=float),
    )


def _kets(dims: Dims, partitions: Sequence[Partition], start: ActiveSet, view: Measured | None) -> Parts:
    labels = np.empty((len(partitions), len(dims)), np.int64)
    for row, partition in zip(labels, partitions, strict=True):
        for j, block in enumerate(partition):
            row[list(block)] = j
    owners = [np.full(len(group), partitions.index(group.partition)) for group in start.groups]
    factors = [
        np.hstack(group.factors, dtype=complex).reshape(len(group) * sum(block_dims(dims, group.partition)))
        for group in start.groups
    ]
    layout, coefficients = ([], []) if view is None else _stages(view)
    return (
        [dims, [len(partitions)], labels.ravel(), *layout, *owners],
        [*coefficients, start.weights, *(f.conj().view(float) for f in factors)],
    )


def _stages(view: Measured) -> Parts:
    """The real form of the conjugate is the transpose, so an entry has the same flat index in Julia."""
    integers, reals = [[view.size, len(view.entries), len(view.stages)], view.entries], []
    for stage in view.stages:
        if scipy.sparse.issparse(stage):
            integers += [[*stage.shape, len(stage.data)], stage.indptr, stage.indices]
            reals.append(stage.data)
        else:
            integers.append([*stage.shape, -1])
            reals.append(stage.ravel())
    return integers, reals


def _fields(reply: Array) -> list[Array]:
    """f, g, the weight of I/D, the other weights, their owners, and the atoms."""
    calls, count = map(int, reply[2:4])
    return np.split(reply[4:], np.cumsum([calls, calls, 1, count, count]))


def _projection(reply: Array, structure: Structure, view: View, clock: Clock) -> Projection:
    """The result that `reply` holds."""
    f, g, mixed, weights, owners, flat = _fields(reply)
    active: ActiveSet | BlochMixture
    if isinstance(view, Correlators):
        active = BlochMixture(weights, flat.reshape(len(weights), view.qubits, 3), float(mixed[0]))
    else:
        partitions = searched(structure, view)
        runs = _runs(owners, weights, flat, lambda owner: block_dims(structure.dims, partitions[owner]))
        groups = tuple(Products(partitions[owner], shares, factors) for owner, shares, factors in runs)
        active = ActiveSet(structure.dims, float(mixed[0]), groups)
    distance, stop = float(np.sqrt(2 * f[-1])), STOPS.get(int(reply[1])) or Stop.of(clock)
    return Projection(active, distance, float(g[-1]), History(f, g), stop)


def _runs(
    owners: Array, weights: Array, flat: Array, sizes_of: Callable[[int], Dims]
) -> Iterator[tuple[int, Array, tuple[Array, ...]]]:
    """For each partition or sector in turn, its number and the weights and factors of its atoms."""
    entries = flat.view(complex).conj()
    for owner, run in itertools.groupby(map(int, owners)):
        length, sizes = len(list(run)), sizes_of(owner)
        rows, entries = np.split(entries, [length * sum(sizes)])
        shares, weights = np.split(weights, [length])
        factors = np.split(rows.reshape(length, -1), np.cumsum(sizes[:-1]), axis=1)
        yield owner, shares, tuple(map(np.ascontiguousarray, factors))
