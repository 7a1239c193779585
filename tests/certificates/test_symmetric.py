import functools
import itertools

import numpy as np
import pytest

from pyfwent.certificates.symmetric import split, symmetric_dimension


def power(ket, n):
    """ket^⊗n in the documented basis, by summing over permutations."""
    basis = itertools.combinations_with_replacement(range(len(ket)), n)
    return np.array([np.sqrt(len(set(itertools.permutations(e)))) * np.prod(ket[list(e)]) for e in basis])


@pytest.mark.parametrize(
    ("sizes", "copies", "first"),
    [((3, 2), (3, 1), (1, 1)), ((2, 2, 4), (4, 2, 1), (2, 0, 1)), ((3,), (2,), (0,))],
)
def test_a_split_is_an_isometry_that_regroups_the_copies(sizes, copies, first):
    rng = np.random.default_rng(0)
    kets = [rng.normal(size=d) + 1j * rng.normal(size=d) for d in sizes]
    parts = split(sizes, copies, first)
    v = np.zeros((parts.index.size, symmetric_dimension(sizes, copies)))
    v[np.arange(len(v)), parts.index.ravel()] = parts.coefficient.ravel()

    def extended(counts):
        return functools.reduce(np.kron, map(power, kets, counts))

    np.testing.assert_allclose(v.T @ v, np.eye(v.shape[1]), atol=1e-14)
    np.testing.assert_allclose(
        v @ extended(copies), np.kron(extended(first), extended(np.subtract(copies, first)))
    )
    matrix = rng.normal(size=(len(v), len(v)))
    np.testing.assert_allclose(parts.compress(matrix), v.T @ matrix @ v, atol=1e-13)
