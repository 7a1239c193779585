"""The fully corrective step: the best weights for a given set of atoms.

For any c > 0, ‖Σ u_i (a_i − ρ)‖²/2 + (Σ u_i − c)²/2 over u ≥ 0 is least at a multiple of the best
distribution. With c = 1 + ‖Λ‖², its slope at the present weights is ⟨Λ, a_i − σ⟩. We take that from Λ
itself and solve for the change of u, so the Gram matrix only sets the direction, and its rounding does
not limit how small a distance can be reached.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.optimize

from pyfwent.model.tensor import Array, inner
from pyfwent.solver.views import Recall
from pyfwent.support import blas
from pyfwent.support.clock import Clock

RIDGE = 1e-11  # keeps the Hessian definite when the atoms are linearly dependent
MAX_FREE = 1500  # atoms whose weights move in one step
MAX_NEW = 256  # those among them that have no weight yet


def expectations(operator: Array, kets: Array) -> Array:
    """⟨operator, atom⟩ for I/D and then for each of `kets` (m, D)."""
    values = np.einsum("ij,ij->i", kets.view(float), (kets @ operator.T).view(float))
    return np.concatenate([[np.trace(operator).real / len(operator)], values])


def corrected(
    weights: Array, values: Array, kets: Array, target: Array, clock: Clock, recall: Recall | None = None
) -> Array:
    """Better `weights` (1 + m,) for I/D and `kets`, up to scale. `values` are their `expectations` of Λ.

    `recall` gives their vectors in a view. The old weights come back if the clock expires first.
    """
    if recall is None:
        return improved(weights, values, lambda free: _hessian(kets[free], target), clock)

    def hessian(free: Array) -> Array:
        vectors = np.vstack([recall.view.centre, recall(kets[free])]) - target
        return lifted(vectors @ vectors.T, recall.view.unit)

    return improved(weights, values, hessian, clock)


def improved(
    weights: Array, values: Array, hessian: Callable[[Array], Array], clock: Clock, most: int | None = None
) -> Array:
    """The same for any atoms, of which `most` move. `hessian` gets their indices, and puts I/D first."""
    slope = values - weights @ values
    urgent = np.argsort(-np.where(weights > 0, np.abs(slope), -slope)[1:])
    new = weights[1 + urgent] == 0
    free = urgent[~new | (np.cumsum(new) <= MAX_NEW)][: min(most or MAX_FREE, MAX_FREE)]
    moving = np.concatenate([[0], 1 + free])
    weights, matrix = weights.copy(), hessian(free)
    with blas.threads_for(len(moving)):
        weights[moving] = _bounded_minimum(matrix, slope[moving], weights[moving], clock)
    return weights


def lifted(gram: Array, unit: float) -> Array:
    """The Hessian from the `gram` matrix of the a_i − ρ in a view. The second term has the weight `unit`²."""
    hessian = gram + unit**2
    hessian.flat[:: len(hessian) + 1] += RIDGE * hessian.diagonal().max() / 2
    return hessian


def _hessian(kets: Array, target: Array) -> Array:
    """⟨a_i − ρ, a_j − ρ⟩ + 1, for I/D and `kets`."""
    hessian = np.full((len(kets) + 1,) * 2, 1 / len(target))
    overlaps = kets.conj() @ kets.T
    hessian[1:, 1:] = overlaps.real**2 + overlaps.imag**2
    shift = expectations(target, kets) - (1 + inner(target, target)) / 2
    hessian -= shift
    hessian -= shift[:, None]
    hessian.flat[:: len(hessian) + 1] += RIDGE
    return hessian


def _bounded_minimum(hessian: Array, slope: Array, start: Array, clock: Clock) -> Array:
    """The u = start + δ ≥ 0 that minimises slope·δ + δᵀ·hessian·δ/2.

    With hessian = LLᵀ, one factorisation serves every choice of the atoms held at zero: their multipliers
    solve a non-negative least-squares problem in the columns of L⁻¹, of which few are needed. If most
    atoms are in doubt, the problem in u itself, on the columns of Lᵀ, is the cheaper one.
    """
    lower = scipy.linalg.cholesky(hessian.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(right: Array, trans: str = "N") -> Array:
        return scipy.linalg.solve_triangular(lower, right, trans, lower=True, check_finite=False)

    pull = solve(slope)
    bounded = np.zeros(len(start), bool)
    best, held = start - solve(pull, "T"), np.zeros(0, int)
    while (best[~bounded] < 0).any():
        if clock.expired:
            return start
        bounded |= (best < 0) | (start == 0)
        index = np.flatnonzero(bounded)
        if 2 * len(index) > len(start):
            return _nnls(lower.T, start @ lower - pull)
        columns = solve(np.equal.outer(index, np.arange(len(start))).T.astype(float))
        multipliers = _nnls(columns, pull - start[index] @ lower[index])
        best, held = start + solve(columns @ multipliers - pull, "T"), index[multipliers > 0]
    best[held] = 0
    return best.clip(0)


def _nnls(matrix: Array, right: Array) -> Array:
    return scipy.optimize.nnls(matrix, right, maxiter=30 * len(matrix))[0]
