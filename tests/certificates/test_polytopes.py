import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from forging import edit, manifest_of, rewritten, scalings, wrong_entries

import pyfwent as fw
from pyfwent.certificates.base import Rejected
from pyfwent.certificates.polytopes import Polytope, PolytopeBound, pauli_tensor, positive_pairs
from pyfwent.certificates.witness import Witness
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import hermitian_part, random_kets
from pyfwent.provers.polytopes.shapes import polytope
from pyfwent.provers.polytopes.tree import Tree
from pyfwent.support.clock import Clock

PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def w_witness(n, room):
    """No product overlaps the W state by more than (1 − 1/n)^(n − 1) (Wei and Goldbart)."""
    state = fw.states.rotated(fw.states.w(n))
    return state, hermitian_part(((1 - 1 / n) ** (n - 1) + room) * np.eye(2**n) - state.matrix)


@pytest.fixture(scope="module")
def witness():
    state, operator = w_witness(4, 0.02)
    return Witness(state, Structure.of(state.dims, 4), operator, (Tree(operator, 0).bound(Clock()),))


def test_the_tensor_holds_the_traces_with_pauli_products():
    operator = fw.states.random((2, 2, 2)).matrix
    traces = [np.trace(operator @ functools.reduce(np.kron, p)) for p in itertools.product(PAULIS, repeat=3)]
    assert np.allclose(pauli_tensor(operator), traces)


@pytest.mark.parametrize("seed", range(3))
def test_two_qubits_are_solved_exactly(seed):
    """The greatest overlap of a ket with a product is its largest Schmidt weight."""
    kets = random_kets(np.random.default_rng(seed), 300, 4)
    weights = np.linalg.svd(kets.reshape(-1, 2, 2))[1][:, 0] ** 2
    for room, expected in ((1e-6, True), (-1e-9, False), (-2, False)):
        operators = (
            (w + room) * np.eye(4) - np.outer(ket, ket.conj()) for w, ket in zip(weights, kets, strict=True)
        )
        assert (positive_pairs(np.array(list(map(pauli_tensor, operators))).T, 1e-13) == expected).all()


def test_a_negative_operator_is_no_positive_pair():
    assert list(positive_pairs(np.outer(np.eye(16)[0], [1, -1, 0]), 1e-13)) == [True, False, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_zero_pivot_fails_without_a_warning(dtype):
    """These vanish on some product, so none is strictly positive."""
    operators = np.zeros((4, 4)), np.diag([1.0, 0, 0, 0]), np.diag([1.0, 1, 0, 0]), np.diag([0.0, 1, 1, 0])
    nodes = np.array([pauli_tensor(operator + 0j) for operator in operators], dtype).T
    assert not positive_pairs(nodes, 0).any()


def test_a_saved_tree_verifies_as_version_2(witness, tmp_path):
    witness.save(path := tmp_path / "w.zip")
    assert manifest_of(path)["version"] == 2
    assert fw.verify(path, witness.state).proved


@pytest.mark.parametrize("n", [3, 4, 5])
def test_no_tree_passes_an_operator_that_is_slightly_negative(n):
    _, operator = w_witness(n, 0.01)
    bound = Tree(operator, 0).bound(Clock())
    bound.check(operator, (2,) * n)
    with pytest.raises(Rejected, match="fails at a polytope's corner"):
        bound.check(w_witness(n, -1e-9)[1], (2,) * n)


@pytest.mark.parametrize("seed", range(8))
def test_every_node_is_visited_with_its_own_polytope(seed):
    """Against a plain recursion, in the order that the format states, at the least shift that passes."""
    rng, shapes = np.random.default_rng(seed), tuple(map(polytope, range(3)))
    operator = fw.states.random((2,) * 5, 1, seed=seed).matrix
    nodes, choices = [pauli_tensor(-operator)], []
    for _ in range(3):
        choices.append(rng.integers(3, size=len(nodes)))
        pairs = zip(nodes, choices[-1], strict=True)
        nodes = [node.reshape(-1, 4) @ [1, *corner] for node, i in pairs for corner in shapes[i].corners]
    low, high = 0.0, 10.0
    while high - low > 1e-5:
        passes = positive_pairs((np.array(nodes) + 16 * (low + high) * np.eye(16)[0]).T, 0).all()
        low, high = (low, (low + high) / 2) if passes else ((low + high) / 2, high)
    bound = PolytopeBound(tuple((i,) for i in range(5)), shapes, tuple(choices))
    bound.check((high + 1e-5) * np.eye(32) - operator, (2,) * 5)
    with pytest.raises(Rejected):
        bound.check(low * np.eye(32) - operator, (2,) * 5)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda p: replace(p, corners=p.corners * 0.999), "cuts the Bloch ball"),
        (lambda p: replace(p, corners=p.corners + np.array([0.1, 0, 0])), "cuts the Bloch ball"),
        (lambda p: replace(p, faces=p.faces[:, ::-1]), "looks inwards"),
        (lambda p: replace(p, faces=np.array([p.faces[0], p.faces[0, ::-1]])), "looks inwards"),
        (lambda p: replace(p, faces=np.zeros((1, 3), int)), "looks inwards"),
        (lambda p: replace(p, faces=p.faces[1:]), "not closed"),
        (lambda p: replace(p, faces=p.faces[:0]), "not triples"),
        (lambda p: replace(p, faces=p.faces.astype(float)), "not triples"),
        (lambda p: replace(p, faces=p.faces - 1), "not there"),
        (lambda p: replace(p, corners=p.corners[:-1]), "not there"),
        (lambda p: replace(p, corners=p.corners * 2), "further out"),
        (lambda p: replace(p, corners=p.corners + 0j), "complex"),
    ],
)
def test_a_polytope_must_hold_the_ball(change, reason):
    polytope(6).check()
    with pytest.raises(Rejected, match=reason):
        change(polytope(6)).check()


def test_narrow_integers_cannot_wrap_an_open_surface_into_a_closed_one():
    shape = polytope(12)
    Polytope(shape.corners, shape.faces.astype(np.uint8)).check()
    with pytest.raises(Rejected, match="not closed"):
        Polytope(shape.corners, shape.faces[:-1].astype(np.uint8)).check()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (edit("bounds", 0, "choices", 1, to=lambda c: c[:-1]), "need a polytope each"),
        (edit("bounds", 0, "choices", 1, to=lambda c: c.astype(np.int8) - 1), "not there"),
        (edit("bounds", 0, "choices", 1, to=lambda c: c + 100), "not there"),
        (edit("bounds", 0, "choices", to=lambda c: c[:1]), "all but two"),
        (edit("bounds", 0, "partition", to=[[0, 1], [2], [3]]), "single qubits"),
        (edit("bounds", 0, "polytopes", to=[]), "not there"),
        (edit("k", to=3), "left out"),
        (edit("operator", to=lambda w: w - 0.021 * np.eye(16)), "fails at a polytope's corner"),
    ],
)
def test_a_forged_tree_is_refused(witness, change, reason, tmp_path):
    verification = fw.verify(rewritten(witness, change, tmp_path / "forged.zip"))
    assert not verification.valid
    assert reason in verification.reason


def test_parties_that_are_no_qubits_are_refused(witness):
    with pytest.raises(Rejected, match="single qubits"):
        replace(witness.bounds[0], partition=((0,), (1,), (2,)), choices=witness.bounds[0].choices[:1]).check(
            np.eye(16), (2, 2, 4)
        )


def test_a_tree_past_the_limit_is_refused_before_it_is_walked():
    shape = polytope(0)
    wide = Polytope(np.tile(shape.corners, (10_000, 1)), shape.faces)
    bound = PolytopeBound(((0,), (1,), (2,), (3,)), (wide,), (np.zeros(1, int), np.zeros(60_000, int)))
    with pytest.raises(Rejected, match="past the limit"):
        bound.check(np.eye(16), (2,) * 4)


def test_a_small_file_cannot_ask_for_gigabytes_or_splinter_the_batches():
    shape, singles = polytope(0), tuple((i,) for i in range(8))
    wide = Polytope(np.tile(shape.corners, (1000, 1)), shape.faces)
    choices = (np.ones(1, int), *(np.zeros(6000 * 6**j, np.uint8) for j in range(5)))
    with pytest.raises(Rejected, match="corners leave more than"):
        PolytopeBound(singles, (shape, wide), choices).check(np.eye(256), (2,) * 8)
    with pytest.raises(Rejected, match="more than 64 polytopes"):
        PolytopeBound(singles[:3], (shape,) * 65, choices[:1]).check(np.eye(8), (2,) * 3)


def test_no_scaling_makes_a_false_claim_pass(witness, tmp_path):
    separable = fw.channels.white_noise(witness.state, 0.95)
    false = replace(witness, state=separable, operator=witness.operator - 0.4 * np.eye(16))
    assert false.value < 0
    for change in scalings(false, 0):
        assert not fw.verify(rewritten(false, change, tmp_path / "scaled.zip")).valid


def test_a_wrong_entry_is_refused_without_a_crash(witness, tmp_path):
    assert not any(wrong_entries(witness, ["polytopes", "choices"], tmp_path / "wrong.zip"))
