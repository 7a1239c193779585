"""The catalogue against theory."""

import functools
import itertools

import numpy as np
import pytest
from independent import lowest_transposed, product_minimum, transposed

import pyfwent as fw
from pyfwent import states

PAULI = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Z": np.diag([1, -1])}


def expectation(state, word):
    return np.trace(state.matrix @ functools.reduce(np.kron, map(PAULI.get, word))).real


def rank(state):
    return np.linalg.matrix_rank(state.matrix, tol=1e-12)


def realigned_norm(state):
    """Above one only for an entangled state of two qutrits."""
    return np.linalg.norm(state.matrix.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9), "nuc")


@pytest.mark.parametrize(
    ("state", "stabilisers"),
    [
        (states.bell(), ["XX", "ZZ"]),
        (states.ghz(4), ["XXXX", "ZZII", "IZZI", "IIZZ"]),
        (states.cluster(4), ["XZII", "ZXZI", "IZXZ", "IIZX"]),
    ],
)
def test_stabiliser_states(state, stabilisers):
    assert [expectation(state, word) for word in stabilisers] == pytest.approx([1] * len(stabilisers))


@pytest.mark.parametrize(
    ("state", "strings"),
    [
        (states.ghz(3, 3), ["000", "111", "222"]),
        (states.w(3), ["001", "010", "100"]),
        (states.dicke(4, 2), ["0011", "0101", "0110", "1001", "1010", "1100"]),
        (states.dicke(2, 0), ["00"]),
    ],
)
def test_even_superpositions(state, strings):
    ket = np.zeros(len(state.matrix))
    ket[[int(string, state.dims[0]) for string in strings]] = 1
    np.testing.assert_allclose(state.matrix, np.outer(ket, ket) / len(strings), atol=1e-15)


@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize(("family", "twin"), [(states.isotropic, np.conj), (states.werner, np.array)])
def test_isotropic_and_werner_states_have_their_symmetry_and_threshold(family, twin, d):
    unitary = np.linalg.qr(np.random.default_rng(0).standard_normal((d, 2 * d)).view(complex))[0]
    both, rho = np.kron(unitary, twin(unitary)), family(d, 0.3).matrix
    np.testing.assert_allclose(both @ rho @ both.conj().T, rho, atol=1e-14)
    assert lowest_transposed(rho, (d, d)) < -0.01
    assert lowest_transposed(family(d, d / (d + 1)), (d, d)) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(("state", "size"), [(states.horodecki(0.3), 7), (states.tiles(), 4)])
def test_two_qutrits_are_bound_entangled(state, size):
    assert rank(state) == size
    assert lowest_transposed(state, (3, 3)) > -1e-15
    assert realigned_norm(state) > 1.001


def test_horodecki_2x4_is_bound_entangled_by_the_range_criterion():
    state = states.horodecki_2x4(0.5)
    assert (state.dims, rank(state)) == ((2, 4), 5)
    assert lowest_transposed(state, (2, 4)) > -1e-15

    def kernel(matrix):
        vectors = np.linalg.eigh(matrix)[1][:, :3]
        return vectors @ vectors.conj().T

    witness = kernel(state.matrix) + transposed(kernel(transposed(state, (2, 4), [0])), (2, 4), [0])
    assert product_minimum(witness, (2, 4), [[0], [1]], restarts=10) > 1e-3


def test_smolin_is_a_mixture_of_equal_bell_pairs():
    bells = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2)
    pairs = np.array([np.kron(bell, bell) for bell in bells])
    np.testing.assert_allclose(states.smolin().matrix, pairs.T @ pairs / 4, atol=1e-15)


@pytest.mark.parametrize("build", [states.random, states.random_separable])
def test_random_states_follow_their_seed_and_rank(build):
    first, again, other = (build((2, 3), 2, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.matrix, again.matrix)
    assert np.linalg.norm(first.matrix - other.matrix) > 0.1
    assert (rank(first), rank(build((2, 3)))) == (2, 6)
    assert np.abs(first.matrix.imag).max() > 0.01


def test_random_separable_states_are_separable_where_asked_and_only_there():
    dims = (2, 3, 2)
    full, split = (states.random_separable(dims, 2, partition=p) for p in (None, [[0, 2], [1]]))
    assert all(lowest_transposed(full, dims, [party]) > -1e-14 for party in range(3))
    assert lowest_transposed(split, dims, [1]) > -1e-14
    assert lowest_transposed(split, dims, [0]) < -0.01


def test_rotation_keeps_the_spectrum_of_every_partial_transpose():
    state = states.random((2, 3, 2), 2)
    turned = states.rotated(state, seed=1)
    assert np.linalg.norm(turned.matrix - state.matrix) > 0.1
    for parties in [(), *itertools.combinations(range(3), 1)]:
        before, after = (np.linalg.eigvalsh(transposed(s, state.dims, parties)) for s in (state, turned))
        np.testing.assert_allclose(after, before, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "state"),
    [("tiles", states.tiles()), ("dicke:5,2", states.dicke(5, 2)), ("werner:3,0.5", states.werner(3, 0.5))],
)
def test_names(text, state):
    np.testing.assert_array_equal(states.named(text).matrix, state.matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ghx:3", "no state is called 'ghx'"),
        ("ghz", "write ghz:N"),
        ("ghz:three", "write ghz:N"),
        ("ghz:1", "number of parties"),
        ("ghz:2.5", "whole number"),
        ("ghz:1000000000", "number of parties"),
        ("dicke:3,4", "excitations.*from 0 to 3"),
        ("horodecki:1.5", r"\[0, 1\]"),
        ("isotropic:3,nan", r"\[0, 1\]"),
    ],
)
def test_bad_names(text, message):
    with pytest.raises(fw.InputError, match=message):
        states.named(text)
