"""The embedded engine: fully corrective Frank-Wolfe, with many new atoms from each oracle call."""

import math
from typing import Any

import numpy as np

from pyfwent.errors import InputError
from pyfwent.model.bloch import BlochMixture
from pyfwent.model.mixture import ActiveSet, Products
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array
from pyfwent.solver.bloch.oracle import BlochOracle
from pyfwent.solver.bloch.view import BlochIterate, Correlators, form_values
from pyfwent.solver.contract import Options, Projection, View
from pyfwent.solver.loop import Iterate, iterate, run
from pyfwent.solver.problem import check_problem
from pyfwent.solver.symmetric import Pool
from pyfwent.solver.views import Measured, Recall
from pyfwent.solver.weights import corrected, expectations, improved, lifted
from pyfwent.support.clock import Clock

PATIENCE = 25  # oracle calls without progress before giving up
GRAM_WORK = 1e10  # multiplications in the Gram matrix of the products of many qubits whose weights move


class NumpyEngine:
    name = "numpy"
    pool = Pool

    def project(
        self,
        target: Array,
        structure: Structure,
        options: Options,
        clock: Clock,
        start: Any,
        view: View = None,
    ) -> Projection:
        _refuse_variants(options)
        check_problem(target, structure, start, view)
        if isinstance(view, Correlators):
            return _on_bloch_vectors(target, options, clock, start, view)
        return _on_kets(target, structure, options, clock, start, view)


def _on_kets(
    target: Array,
    structure: Structure,
    options: Options,
    clock: Clock,
    start: ActiveSet,
    view: Measured | None,
) -> Projection[ActiveSet]:
    recall = None if view is None else Recall(view)

    def best_mixture(point: Iterate, fresh: list[Products]) -> Iterate:
        grown = point.active.extended(group.reweighted(np.zeros(len(group))) for group in fresh)
        kets = np.ascontiguousarray(grown.kets)
        weights = corrected(grown.weights, expectations(point.residual, kets), kets, target, clock, recall)
        moved = Iterate.of(grown.reweighted(weights), target, view)
        return moved if moved.distance <= point.distance + point.rounding else point

    point = Iterate.of(start, target, view)
    if start.groups and not clock.expired:  # the weights may have been meant for another target
        point = best_mixture(point, [])
    return run(point, best_mixture, structure, options, clock, patience=PATIENCE)


def _on_bloch_vectors(
    target: Array, options: Options, clock: Clock, start: BlochMixture, view: Correlators
) -> Projection[BlochMixture]:
    def best_mixture(point: BlochIterate, fresh: tuple[Array, Array]) -> BlochIterate:
        grown = point.active.extended(np.zeros(len(fresh[0])), fresh[1])
        weights = improved(
            grown.distribution,
            form_values(point.form, grown.vectors),
            lambda free: lifted(view.gram(grown.vectors[free], target), view.unit),
            clock,
            most=max(16, math.isqrt(int(GRAM_WORK / view.size))),
        )
        moved = BlochIterate.of(grown.reweighted(weights), target, view)
        return moved if moved.distance <= point.distance + point.rounding else point

    point = BlochIterate.of(start, target, view)
    if len(start) > 1 and not clock.expired:
        point = best_mixture(point, (start.weights[:0], start.vectors[:0]))
    return iterate(point, best_mixture, BlochOracle(options, clock), patience=PATIENCE)


def _refuse_variants(options: Options) -> None:
    for name in ("algorithm", "lazy", "correction"):
        if (value := getattr(options, name)) != getattr(Options, name):
            raise InputError(
                f'{name}={value!r} needs engine="julia" (see `pyfwent setup`): '
                "the NumPy engine has one algorithm, which re-solves all weights at each step"
            )
