import functools
import itertools

import numpy as np
import pytest

import pyfwent as fw
from pyfwent.correlation import from_tensor, gell_mann, to_tensor


def test_a_qubit_has_the_pauli_matrices():
    paulis = [np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
    np.testing.assert_allclose(gell_mann(2), paulis, atol=1e-15)


@pytest.mark.parametrize("d", [3, 4, 9])
def test_the_basis_is_in_the_order_of_ket_jl(d):
    for (i, j), matrix in zip(itertools.product(range(d), repeat=2), gell_mann(d), strict=True):
        expected = np.zeros((d, d), complex)
        if i != j:
            expected[i, j], expected[j, i] = (1, 1) if i < j else (1j, -1j)
        elif i == 0:
            expected = np.sqrt(2 / d) * np.eye(d)
        else:
            expected = np.sqrt(2 / (i * (i + 1))) * np.diag([1] * i + [-i] + [0] * (d - i - 1))
        np.testing.assert_allclose(matrix, expected, atol=1e-15)


@pytest.mark.parametrize("dims", [(5,), (2, 3), (3, 2, 2), (2, 2, 2, 2), (9, 2), (2, 10)])
def test_entries_are_expectation_values_and_the_matrix_comes_back(dims):
    rho = fw.states.random(dims, seed=1).matrix
    products = (functools.reduce(np.kron, g) for g in itertools.product(*map(gell_mann, dims)))
    expected = np.reshape([np.trace(rho @ product).real for product in products], [d * d for d in dims])
    np.testing.assert_allclose(to_tensor(rho, dims), expected, atol=1e-14)
    np.testing.assert_allclose(from_tensor(expected, dims), rho, atol=1e-14)


def test_the_noisy_bell_state_of_the_original_readme():
    tensor = to_tensor(fw.states.isotropic(2, 0.8).matrix, (2, 2))
    np.testing.assert_allclose(tensor, np.diag([1, 0.2, -0.2, 0.2]), atol=1e-15)


@pytest.mark.parametrize("dims", [(2, 3), (9, 2)])
def test_a_stack_is_converted_matrix_by_matrix(dims):
    stack = np.array([fw.states.random(dims, seed=seed).matrix for seed in range(3)])
    np.testing.assert_allclose(to_tensor(stack, dims), [to_tensor(rho, dims) for rho in stack], atol=1e-15)
    np.testing.assert_allclose(from_tensor(to_tensor(stack, dims), dims), stack, atol=1e-15)
