import math

import numpy as np
import pytest

import pyfwent as fw
from pyfwent.certificates.polytopes import PolytopeBound, pauli_tensor
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import hermitian_part
from pyfwent.provers.polytopes.plan import Plan, suits
from pyfwent.provers.polytopes.room import room
from pyfwent.provers.polytopes.shapes import EXCESS, SIZES, polytope
from pyfwent.provers.polytopes.tree import Tree
from pyfwent.support.clock import Clock


def dicke_witness(n, ones, room):
    """A Dicke state's greatest overlap with a product is a binomial probability (Wei and Goldbart)."""
    overlap = math.comb(n, ones) * (ones / n) ** ones * (1 - ones / n) ** (n - ones)
    return hermitian_part(
        (overlap + room) * np.eye(2**n) - fw.states.rotated(fw.states.dicke(n, ones)).matrix
    )


@pytest.mark.parametrize("rung", [*range(0, 22, 3), 22, 26])
def test_a_polytope_holds_the_ball_about_as_tightly_as_the_ladder_says(rung):
    shape = polytope(rung)
    shape.check()
    directions = np.random.default_rng(0).normal(size=(3, 500))
    assert (shape.corners @ directions / np.linalg.norm(directions, axis=0)).max(axis=0).min() >= 1
    assert len(shape.corners) == SIZES[rung]
    assert 0.7 < (np.linalg.norm(shape.corners, axis=1).max() - 1) / EXCESS[rung] < 1.15


@pytest.mark.parametrize("n", [3, 4, 5])
def test_the_room_of_a_parity_is_its_constant(n):
    """c + Z⊗…⊗Z stays positive while one Bloch vector grows to the length c."""
    parity = np.diag([(-1.0) ** i.bit_count() for i in range(2**n)])
    nodes = np.column_stack([pauli_tensor(c * np.eye(2**n) + parity) for c in (0.9, 1.3)])
    assert np.allclose(room(nodes, 8, 10, np.random.default_rng(0)), [-0.1, 0.3], atol=1e-4)


@pytest.mark.parametrize(("n", "ones", "spare"), [(3, 1, 1e-4), (4, 2, 1e-3), (5, 2, 5e-3), (6, 3, 0.03)])
def test_a_tree_proves_what_is_just_true_and_is_about_as_large_as_foreseen(n, ones, spare):
    operator = dicke_witness(n, ones, spare)
    bound = Tree(operator, 0).bound(Clock())
    bound.check(operator, (2,) * n)
    leaves = np.array([len(shape.corners) for shape in bound.polytopes])[bound.choices[-1]].sum()
    assert 0.5 < Tree(operator, 1).forecast(Clock())[0] / leaves < 2


@pytest.mark.parametrize("n", [3, 4, 5])
def test_what_is_just_false_gets_no_tree(n):
    operator = dicke_witness(n, 1, -1e-4)
    assert Tree(operator, 0).bound(Clock()) is None
    assert not Plan.of(operator, 0, Structure.of((2,) * n), 0, Clock()).fits(Clock())


def test_a_tree_grows_though_the_heuristic_misleads_it(monkeypatch):
    monkeypatch.setattr("pyfwent.provers.polytopes.tree.room", lambda *given: 3 * room(*given))
    operator = dicke_witness(5, 2, 0.02)
    bound = Tree(operator, 0).bound(Clock())
    assert bound.check(operator, (2,) * 5) is None


def test_an_expired_clock_leaves_no_tree():
    assert Tree(dicke_witness(4, 2, 0.01), 0).bound(Clock(0)) is None


def test_only_the_full_separability_of_qubits_suits():
    assert suits(Structure.of((2,) * 5))
    assert suits(Structure.of((2,) * 4, producible=1))
    assert suits(Structure.of((2,) * 3, partition=[[2], [0], [1]]))
    assert not any(map(suits, [Structure.of((2,) * 4, 3), Structure.of((2, 2, 3)), Structure.of((2, 2))]))


def test_the_bracket_of_w4_without_its_symmetry_agrees_with_the_published_one():
    """0.90755 is the separable end of ZIB-IOL/TensorOpt4Entanglement; partial transposes end at 8/9."""
    found = fw.robustness(fw.states.rotated(fw.states.w(4)), tol=2e-3, symmetry=None, engine="numpy")
    assert 0.905 < found.entangled_below < 0.90755
    assert found.gap <= 2e-3
    assert isinstance(found.entangled_certificate.bounds[0], PolytopeBound)
    assert fw.verify(found.certificate).proved


def test_a_job_checks_its_tree_once_and_verify_checks_it_anew(monkeypatch):
    seen, check = [], PolytopeBound.check
    monkeypatch.setattr(PolytopeBound, "check", lambda self, *given: seen.append(self) or check(self, *given))
    found = fw.robustness(fw.states.rotated(fw.states.w(4)), tol=2e-3, symmetry=None, engine="numpy")
    (tree,) = found.certificate.links[0].bounds
    assert found.certificate.proved
    assert seen.count(tree) == 1
    assert fw.verify(found.certificate).proved
    assert seen.count(tree) == 2
    monkeypatch.setitem(vars(tree), "choices", tuple(np.zeros_like(choice) for choice in tree.choices))
    assert not fw.verify(found.certificate).valid


def test_five_qubits_are_proved_entangled_where_every_partial_transpose_is_positive():
    state = fw.channels.white_noise(fw.states.random((2,) * 5, 2), 0.905)
    assert not fw.certify(state, method="ppt", time_limit=0.5, engine="numpy").proved
    found = fw.certify(state, engine="numpy")
    assert (found.verdict, found.proved) == ("entangled", True)
    assert fw.verify(found.certificate, state).valid


@pytest.mark.slow
def test_a_random_state_of_six_qubits_and_rank_two():
    found = fw.robustness(fw.states.random((2,) * 6, 2), tol=2e-3, engine="numpy")
    assert found.gap <= 2e-3
    assert fw.verify(found.certificate).proved
