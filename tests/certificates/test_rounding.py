from fractions import Fraction

import numpy as np
import pytest

from pyfwent.certificates.rounding import is_positive, rounding


def with_spectrum(values, seed=0):
    rng = np.random.default_rng(seed)
    q = np.linalg.qr(rng.normal(size=(len(values),) * 2) + 1j * rng.normal(size=(len(values),) * 2))[0]
    return (q * values) @ q.conj().T


@pytest.mark.parametrize(
    ("lowest", "expected"), [(1e-10, True), (0.0, False), (-1e-15, False), (-0.1, False)]
)
def test_positivity_needs_room_beyond_rounding(lowest, expected):
    for seed in range(20):
        assert is_positive(with_spectrum([lowest, 0.3, 0.5, 1, 2], seed), 0.0) is expected


def test_the_stated_error_is_subtracted():
    matrix = with_spectrum([1e-3, 1, 2])
    assert is_positive(matrix, 1e-4)
    assert not is_positive(matrix, 1.1e-3)
    assert not is_positive(1e-3 * np.eye(3), 1.1e-3)


def test_one_bad_matrix_fails_a_stack():
    stack = np.array([with_spectrum([0.1, 1, 2], seed) for seed in range(50)])
    assert is_positive(stack, 0.0)
    for bad in (with_spectrum([-1e-9, 1, 2]), np.full((3, 3), np.nan)):
        stack[17] = bad
        assert not is_positive(stack, 0.0)


def test_the_bound_covers_a_dot_product_in_exact_arithmetic():
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 500)) * 10.0 ** rng.integers(-5, 5, (2, 500))
    exact = sum(Fraction(x) * Fraction(y) for x, y in zip(a, b, strict=True))
    assert abs(Fraction(a @ b) - exact) <= rounding(500, np.abs(a) @ np.abs(b))
