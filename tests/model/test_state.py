import tracemalloc

import numpy as np
import pytest

import pyfwent as fw
from pyfwent.model.state import nearest_state

MIXED = np.eye(4) / 4


def changed(index, value):
    matrix = MIXED.astype(complex)
    matrix[index] = value
    return matrix


@pytest.mark.parametrize("shape", [(6,), (6, 1), (1, 6)])
def test_a_ket_becomes_its_projector(shape):
    ket = np.array([0.6, 0, 0, 0, 0.8j, 0])
    state = fw.State(ket.reshape(shape), [2, 3])
    np.testing.assert_allclose(np.asarray(state), np.outer(ket, ket.conj()), atol=1e-16)
    assert (state.dims, state.notes) == ((2, 3), ())


def test_qubits_are_assumed_and_said_to_be():
    state = fw.State(MIXED.tolist())
    assert state.dims == (2, 2)
    assert "2 qubits are assumed" in state.notes[0]


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_input_is_left_alone_and_the_matrix_is_read_only(order):
    expected = fw.states.random((2, 3)).matrix * (1 + 1e-9)
    given = np.array(expected, order=order)
    state = fw.State(given, (2, 3))
    np.testing.assert_array_equal(given, expected)
    np.testing.assert_allclose(state.matrix, expected / (1 + 1e-9), atol=1e-15)
    assert given.flags.writeable
    assert not state.matrix.flags.writeable


@pytest.mark.parametrize(
    ("given", "dims", "message"),
    [
        (np.ones((3, 4)), None, r"shape \(3, 4\): not square"),
        (np.ones((2, 2, 2)), None, r"shape \(2, 2, 2\)"),
        (np.zeros((0, 0)), None, r"shape \(0, 0\)"),
        (0.5, None, "shape"),
        (None, None, "shape"),
        ([[1, 0], [0]], None, "not a rectangular array"),
        ([["a", "b"], ["c", "d"]], None, "holds numbers"),
        ("state.npy", None, "pyfwent.load"),
        (changed((1, 2), np.nan), None, r"1 of the entries are NaN.*\(1, 2\)"),
        (changed((0, 0), np.inf), None, "infinite"),
        (changed((0, 1), 0.1), None, r"not Hermitian .*0\.141"),
        (changed((0, 0), 0.25 + 0.01j), None, r"not Hermitian .*0\.02"),
        (1.05 * MIXED, None, r"trace is 1\.05, off one by 0\.05"),
        ([1, 0, 0, 1], None, "squared norm.* is 2"),
        (np.diag([0.6, 0.42, 0, -0.02]), None, r"negative eigenvalues.*-0\.02.*repair=True"),
        (0 * MIXED, None, "norm 0"),
        (1e200 * MIXED, None, "norm inf"),
        (MIXED, (2, 3), "multiply to 6, but the state has dimension 4"),
        (MIXED, (4, 1), "at least 2, not 1"),
        (MIXED, (2.5, 2), "whole number"),
        (MIXED, 4, "must list the local dimensions"),
        (np.eye(12) / 12, None, r"dims is needed.*\(2, 6\), \(3, 4\), \(2, 2, 3\)"),
        (np.eye(7) / 7, None, "7 is prime"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_size(given, dims, message):
    with pytest.raises(fw.InputError, match=message):
        fw.State(given, dims)


@pytest.mark.filterwarnings("error")
def test_rounding_noise_is_accepted_quietly():
    double = fw.State(np.diag([0.5, 0.5 + 1e-15, 0, -1e-15]))
    pure = fw.states.random((2,) * 6, 1).matrix
    single, widened = fw.State(pure.astype(np.complex64)), fw.State(pure.astype(np.complex64).astype(complex))
    assert double.uncertainty < 1e-13
    assert np.linalg.norm(single.matrix - pure) < single.uncertainty == widened.uncertainty < 1e-5
    assert single.repair is None
    np.testing.assert_array_equal(single.matrix, single.matrix.conj().T)
    assert np.trace(single.matrix) == pytest.approx(1, abs=1e-15)


def test_a_repair_moves_to_the_nearest_state_and_says_how_far():
    state = fw.State(np.diag([0.6, 0.42, 0, -0.02]), repair=True)
    np.testing.assert_allclose(state.matrix, np.diag([0.59, 0.41, 0, 0]), atol=1e-15)
    assert state.repair.distance == pytest.approx(np.sqrt(6e-4))
    assert state.repair.lowest_eigenvalue == pytest.approx(-0.02)


def test_no_state_is_nearer_than_the_nearest():
    estimate = fw.states.random((2, 3), 2).matrix + 0.05 * np.random.default_rng(0).standard_normal((6, 6))
    nearest = nearest_state(estimate)
    slope = nearest - (estimate + estimate.conj().T) / 2
    assert np.linalg.eigvalsh(nearest)[0] > -1e-15
    assert np.vdot(slope, nearest).real == pytest.approx(np.linalg.eigvalsh(slope)[0], abs=1e-14)


@pytest.mark.parametrize(
    "build",
    [
        lambda: fw.State(np.broadcast_to(0.0, (2**20, 2**20))),
        lambda: fw.State(np.broadcast_to(0.0, 2**30)),
        lambda: fw.State(np.broadcast_to(0.0, (2**30, 1))),
        lambda: fw.states.named("ghz:40"),
        lambda: fw.states.random((100, 100)),
    ],
)
def test_a_size_past_the_limit_is_refused_before_allocating(build):
    tracemalloc.start()
    try:
        with pytest.raises(fw.InputError, match="past the limit of 8,192"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("lowest", [1e-3, 1e-8, 0.0, -1e-11, -1e-8, -1e-5])
def test_a_large_matrix_is_judged_by_its_lowest_eigenvalue_in_double_precision(lowest):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(512, 512)) + 1j * rng.normal(size=(512, 512)))[0]
    matrix = (basis * [lowest, *[(1 - lowest) / 511] * 511]) @ basis.conj().T
    if lowest < -2e-6:
        with pytest.raises(fw.InputError, match="negative eigenvalues"):
            fw.State(matrix)
        return
    state = fw.State(matrix)
    assert np.allclose(state.matrix, matrix, rtol=0, atol=1e-15)
    assert np.array_equal(state.matrix, state.matrix.conj().T)
    assert state.uncertainty == pytest.approx(max(-10 * lowest, 0), rel=0.01, abs=1e-13)
