"""The bound by polytopes, against exact arithmetic and against operators whose least value is known."""

import functools
import itertools
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from forging import edit, rewritten
from scipy.spatial import ConvexHull

import pyfwent as fw
from pyfwent.certificates.base import Rejected
from pyfwent.certificates.file import load_certificate
from pyfwent.certificates.polytopes import Polytope, PolytopeBound, leaf_error, pauli_tensor, positive_pairs
from pyfwent.certificates.two_body import TwoBodyProof
from pyfwent.certificates.witness import check_bounds
from pyfwent.model.structure import Structure

SAMPLES = Path(__file__).parent / "version2"
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
METRIC = np.diag([1, -1, -1, -1])
CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
PAIR = {"kind": "polytopes", "partition": [[0], [1]], "polytopes": [], "choices": []}

exact = np.frompyfunc(Fraction, 1, 1)


def kron(factors):
    return functools.reduce(np.kron, factors)


def hull(corners):
    faces = ConvexHull(corners).simplices
    return Polytope(corners, np.where(np.linalg.det(corners[faces])[:, None] < 0, faces[:, ::-1], faces))


def uniform(n, shape):
    choices = tuple(np.zeros(len(shape.corners) ** depth, np.uint8) for depth in range(n - 2))
    return PolytopeBound(tuple((i,) for i in range(n)), (shape,), choices)


def passes(check, *given):
    try:
        with np.errstate(all="ignore"):
            check(*given)
    except Rejected:
        return False
    return True


def gaussian_integers(rng, *shape):
    return rng.integers(1, 5, shape) * rng.choice([-1, 1], shape) + 1j * rng.integers(-4, 5, shape)


def touching(rng):
    """P + Q^Γ in whole numbers: non-negative on products, and exactly zero on one."""
    a, b = gaussian_integers(rng, 2, 2)
    parts = []
    for ket in (np.kron(a, b), np.kron(a, b.conj())):
        away = np.vdot(ket, ket).real * np.eye(4) - np.outer(ket, ket.conj())
        root = away @ gaussian_integers(rng, 4, rng.integers(1, 4))
        parts.append(root @ root.conj().T)
    operator = parts[0] + parts[1].reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4)
    assert np.vdot(np.kron(a, b), operator @ np.kron(a, b)) == 0
    return operator / 2.0 ** np.ceil(np.log2(np.linalg.norm(operator)))


@pytest.mark.parametrize("exponent", [-1000, -530, -260, -240, -100, 0, 100, 170, 198])
def test_two_qubits_that_dip_below_zero_in_the_last_bits_fail_at_every_scale(exponent):
    rng, bound = np.random.default_rng(0), uniform(2, hull(1.01 * CUBE))
    for _ in range(60):
        operator = (touching(rng) - 2.0**-52 * np.eye(4)) * 2.0**exponent
        assert not passes(bound.check, operator, (2, 2))


def test_the_same_two_qubits_pass_with_a_little_room():
    rng, bound = np.random.default_rng(0), uniform(2, hull(1.01 * CUBE))
    assert all(passes(bound.check, touching(rng) + 1e-5 * np.eye(4), (2, 2)) for _ in range(60))


def test_the_backward_cone_and_a_cone_that_changes_sign_fail():
    """Both have c₀² ≥ |c|² all over the sphere."""
    crossing = np.outer([0.5, 0, 0, 1], [1, 0, 0, 0])
    nodes = np.array([-np.diag([1, 0.5, 0.5, 0.5]), crossing, crossing.T]).reshape(3, 16).T
    with np.errstate(all="ignore"):
        assert not positive_pairs(nodes, 1e-13).any()


@pytest.mark.parametrize("wrong", [np.nan, np.inf, -np.inf, 1e200])
def test_a_leaf_that_leaves_the_range_of_doubles_fails(wrong):
    nodes = np.tile(np.eye(16)[:, :1], 15)
    nodes[range(1, 16), range(15)] = wrong
    with np.errstate(all="ignore"):
        assert not positive_pairs(nodes, 1e-13).any()


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_the_allowance_covers_the_exact_error_of_a_leaf(n):
    """Corners as far out as they may be, and an operator along them, make the leaf as large as it gets."""
    rng = np.random.default_rng(n)
    corners = rng.normal(size=(n, 3))
    corners *= 1.999 / np.linalg.norm(corners, axis=1, keepdims=True)
    operator = kron([PAULIS[0] + np.tensordot(corner, PAULIS[1:], 1) for corner in corners])
    operator = (operator + operator.conj().T) / 2
    tensor = []
    for factors in itertools.product(PAULIS, repeat=n):
        terms = (operator * kron(factors).T).real  # exact, as each factor is 0, ±1 or ±i
        tensor.append(sum(map(Fraction, terms[terms != 0]), Fraction(0)))
    true, found = np.array(tensor), pauli_tensor(operator)[:, None]
    for corner in corners[:1:-1]:
        true = true.reshape(-1, 4) @ exact([1.0, *corner])
        ((_, left),) = Polytope(corner[None], np.zeros((0, 3), int)).branches(found, np.zeros(1, int))
        found = left.reshape(-1, 1)
    true, found = true.reshape(4, 4), found.reshape(4, 4)
    apart = exact(found @ METRIC @ found.T) - true @ METRIC.astype(object) @ true.T
    assert 0 < 100 * np.abs(apart).sum(axis=1).max() < leaf_error(operator)


@pytest.mark.parametrize(("qubit", "axis"), list(itertools.product(range(4), range(3))))
def test_each_depth_has_its_own_qubit_and_each_coordinate_its_own_pauli(qubit, axis):
    """c − σ on one qubit needs c above the reach of its box along that axis; the first two are exact."""
    reach = {3: np.array([1.02, 1.04, 1.06]), 2: np.array([1.08, 1.1, 1.12])}
    boxes = tuple(hull(np.where(CUBE > 0, reach[i], -1.001)) for i in (3, 2))
    bound = PolytopeBound(((0,), (1,), (2,), (3,)), boxes, (np.zeros(1, int), np.ones(8, int)))
    pauli = kron([PAULIS[axis + 1 if i == qubit else 0] for i in range(4)])
    least = reach[qubit][axis] if qubit in reach else 1.0
    assert passes(bound.check, (least + 1e-3) * np.eye(16) - pauli, (2,) * 4)
    assert not passes(bound.check, (least - 1e-9) * np.eye(16) - pauli, (2,) * 4)


def test_one_bad_corner_is_found_in_any_chunk():
    """Only the pair of the two far corners, unused by any face, makes 3.5 − Z₂Z₃ negative."""
    cube, operator = hull(1.01 * CUBE), 3.5 * np.eye(16) - kron(PAULIS[[0, 0, 3, 3]])
    for place in (None, 8, 170, 299):
        corners = np.vstack([cube.corners, np.zeros((292, 3))])
        if place is not None:
            corners[place] = 0, 0, 2
        assert passes(uniform(4, Polytope(corners, cube.faces)).check, operator, (2,) * 4) == (place is None)


def test_a_surface_that_passes_clears_the_ball_in_exact_arithmetic():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(10):
        points = rng.normal(size=(60, 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        tight = hull(points / -ConvexHull(points).equations[:, 3].max())
        for room in (-1e-12, -2e-16, 0, 2e-16, 1e-13, 1e-10, 1e-7):
            shape = replace(tight, corners=tight.corners * (1 + room))
            outcomes.add(held := passes(shape.check))
            for a, b, c in exact(shape.corners)[shape.faces] if held else ():
                normal = np.cross(b - a, c - a)
                assert normal @ a > 0
                assert (normal @ a) ** 2 > normal @ normal
    assert outcomes == {True, False}


def test_a_surface_may_wind_twice_but_no_sheet_may_be_open_inverted_or_flat():
    cube = hull(1.01 * CUBE)
    corners, outer = np.vstack([cube.corners, 1.1 * CUBE]), cube.faces + 8
    assert passes(Polytope(corners, np.vstack([cube.faces, outer])).check)
    assert passes(Polytope(corners, np.vstack([cube.faces, cube.faces])).check)
    for extra in (outer[1:], outer[:, ::-1], cube.faces[:1], [[0, 0, 0]], [[0, 1, 1]]):
        assert not passes(Polytope(corners, np.vstack([cube.faces, extra])).check)


def test_a_closed_surface_beside_the_ball_fails():
    assert not passes(hull(0.1 * CUBE + [1.5, 0, 0]).check)


@pytest.mark.parametrize(
    "question", [{"k": 2}, {"k": 3}, {"producible": 2}, {"partition": [[0, 1], [2], [3]]}]
)
def test_a_tree_says_nothing_of_larger_blocks(question):
    """0.6 − |Φ⟩⟨Φ| on the first pair is non-negative on products, and negative on Φ."""
    operator = np.kron(0.6 * np.eye(4) - fw.states.bell().matrix, np.eye(4))
    bounds = (uniform(4, hull(1.01 * CUBE)),)
    assert passes(check_bounds, operator, bounds, Structure.of((2,) * 4))
    assert not passes(check_bounds, operator, bounds, Structure.of((2,) * 4, **question))


@pytest.mark.parametrize("dims", [[4, 4], [2, 8], [2, 2, 4]])
def test_the_sample_is_refused_for_parties_that_are_no_qubits(dims, tmp_path):
    def change(manifest):
        manifest.update(dims=dims, k=len(dims))
        bound = manifest["bounds"][0]
        bound.update(partition=[[i] for i in range(len(dims))], choices=bound["choices"][: len(dims) - 2])

    found = fw.verify(rewritten(load_certificate(SAMPLES / "polytopes.zip"), change, tmp_path / "forged.zip"))
    assert not found.valid
    assert "single qubits" in found.reason


@pytest.mark.parametrize(
    ("name", "place", "constant"),
    [
        ("intervals", ("links", 0), "operator"),
        ("counts", ("scoring",), "operator"),
        ("coincidences", ("scoring",), "operator"),
        ("measure", ("below", "witnesses", 0), "operator"),
        ("measure-data", ("below", "witnesses", 0), "operator"),
        ("observed", ("proof",), "constant"),
        ("observed-intervals", ("proof",), "constant"),
    ],
)
def test_every_kind_that_holds_a_witness_checks_its_polytopes(name, place, constant, tmp_path):
    def change(manifest):
        edit(*place, "bounds", to=[PAIR])(manifest)
        if constant == "operator":
            edit(*place, "operator", to=lambda w: w - 0.01 * np.linalg.norm(w) * np.eye(4))(manifest)
        else:
            manifest["constant"] -= 0.01 * np.linalg.norm(manifest["weights"])

    found = fw.verify(rewritten(load_certificate(SAMPLES / f"{name}.zip"), change, tmp_path / "forged.zip"))
    assert not found.valid
    assert "fails at a polytope's corner" in found.reason


@pytest.mark.parametrize(
    ("constant", "partition", "expected"),
    [(1.001, None, True), (0.999, None, False), (1.001, [[0, 1], [2], [3]], False)],
)
def test_a_two_body_proof_by_polytopes_needs_its_parties_apart(constant, partition, expected):
    """XX + YY + ZZ on the first pair is at least −1 on products, and −3 on the singlet."""
    form = np.zeros((10, 10))
    form[1:4, 4:7] = form[4:7, 1:4] = np.eye(3) / 2
    proof = TwoBodyProof((0, 1, 2), np.array([constant]), (uniform(3, hull(1.01 * CUBE)),))
    assert passes(proof.cost, form, 0.0, Structure.of((2,) * 4, partition=partition)) == expected
