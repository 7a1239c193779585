import functools
import itertools
import math

import numpy as np
import pytest

import pyfwent as fw
from pyfwent import states
from pyfwent.certificates.moves import Move
from pyfwent.certificates.witness import check_bounds
from pyfwent.jobs import arguments
from pyfwent.model.structure import Structure
from pyfwent.provers.symmetric import blocks
from pyfwent.provers.symmetric.algebra import common_blocks
from pyfwent.provers.symmetric.choice import Choice
from pyfwent.provers.symmetric.finding import groups_of
from pyfwent.provers.symmetric.group import framed
from pyfwent.provers.symmetric.lattice import charges_of
from pyfwent.provers.symmetric.monomials import Monomial, chain
from pyfwent.provers.symmetric.sectors import splittings
from pyfwent.provers.symmetric.witnesses import Hierarchy, Level
from pyfwent.support.clock import Clock


def groups(state, **question):
    structure = Structure.unlisted(state.dims, **(question or {"k": 2}))
    return groups_of(state.matrix, state.uncertainty, structure, Clock())


def averaged(orders, n, seed=0):
    """A state with no symmetry but these permutations."""
    rho = states.random((2,) * n, rank=2, seed=seed).matrix
    return fw.State(sum(Move(tuple(order)).applied(rho, (2,) * n)[0] for order in orders) / len(orders))


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize(
    ("state", "size", "words"),
    [  # the sizes count the pairs (j, m) of total spin, or the weights and the one coherence
        (states.w(5), 12, "all permutations of the parties, local phases U(1), complex conjugation"),
        (states.dicke(6, 3), 10, "U(1), Pauli stabilisers (order 2)"),
        (states.ghz(5), 4, "U(1)^4"),
        (states.ghz(3, 3), 4, "permutations of levels (order 6)"),
        (states.cluster(5), 9, "Pauli stabilisers"),
        (states.smolin(), 3, "all permutations of the parties"),
        (states.isotropic(5, 0.3), 3, "U⊗U*,"),
        (states.werner(4, 0.2), 3, "U⊗U,"),
    ],
)
def test_the_group_is_found_and_its_steps_average_over_it(state, size, words, rotate):
    state = states.rotated(state, seed=3) if rotate else state
    (group,) = groups(state)
    assert group.size == size
    assert words in str(group)
    assert group.split(state.matrix)[1] < 1e-12
    other = states.random(state.dims).matrix
    group.averaging.check(group.structure)
    by_steps = group.averaging.applied(framed(other, group.frame), state.dims)[0]
    assert np.linalg.norm(by_steps - group.matrix(group.split(other)[0])) < 1e-12


@pytest.mark.parametrize(
    "orders",
    [
        [np.roll(range(5), shift) for shift in range(5)],
        [(0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)],
        [p for p in itertools.permutations(range(4)) if np.linalg.det(np.eye(4)[list(p)]) > 0],
    ],
    ids=["cyclic", "Klein", "alternating"],
)
def test_any_subgroup_of_permutations(orders):
    group = groups(averaged(orders, len(orders[0])))[-1]
    assert str(group) == f"{len(orders)} permutations of the parties"


def test_a_fixed_partition_admits_only_the_permutations_that_keep_it():
    assert str(groups(states.w(4), partition=[[0, 1], [2, 3]])[0]).startswith("8 permutations")
    assert str(groups(states.w(4), partition=[[1], [0, 2, 3]])[0]).startswith("6 permutations")


@pytest.mark.parametrize("dims", [(2,) * 4, (2,) * 6, (4, 4), (2, 3, 3)])
def test_a_random_state_has_none(dims):
    assert groups(states.random(dims)) == groups(states.random(dims, rank=2)) == []


def test_a_near_group_comes_before_the_exact_one():
    rho = 0.99 * states.w(5).matrix + 0.01 * np.diag(np.arange(32) ** 2) / 10416
    near, exact = groups(fw.State(rho))
    assert str(near).startswith("all permutations")
    assert str(exact).startswith("local phases U(1)")


def test_discrete_phases():
    """|000⟩⟨111| and the exchanges of one excitation leave the rotations by a third of a turn."""
    support = (states.ghz(3).matrix + states.w(3).matrix) != 0
    charges, moduli = charges_of(support, (2, 2, 2))
    assert moduli.tolist() == [3]
    assert len({int(q) for q in charges[0, 1::2]}) == 1


def test_the_chain_has_the_order_of_the_group():
    turn, swap = (Monomial.of(Move(order), (2,) * 7) for order in [(*range(1, 7), 0), (1, 0, *range(2, 7))])
    steps = chain([turn, swap])
    assert math.prod(len(step) + 1 for step in steps) == math.factorial(7)
    assert sum(map(len, steps)) == 21


def test_the_blocks_of_a_hidden_algebra():
    rng = np.random.default_rng(0)
    hiding = np.linalg.qr(rng.standard_normal((11, 22)).view(complex))[0]
    members = np.zeros((3, 11, 11), complex)
    for member in members:
        member[:6, :6] = np.kron(np.eye(2), rng.standard_normal((3, 6)).view(complex))
        member[6:, 6:] = np.diag([rng.random()] * 4 + [rng.random()])
    found = common_blocks(hiding @ members @ hiding.conj().T)
    assert sorted(block.shape[1:] for block in found) == [(1, 1), (2, 3), (4, 1)]


def test_the_sectors_of_a_dicke_state_are_the_spins_of_its_blocks():
    for splitting in splittings(groups(states.dicke(6, 2))[0]):
        for block, kinds in zip(splitting.partition, splitting.kinds, strict=True):
            n = len(block)
            spins = [
                (math.comb(n, j) - (j and math.comb(n, j - 1)), n + 1 - 2 * j) for j in range(n // 2 + 1)
            ]
            assert sorted(kind.shape[1:] for kind in kinds) == sorted(spins)


def test_the_floor_of_an_invariant_operator():
    """A biseparable state overlaps W₄ by at most 3/4, its largest Schmidt weight."""
    state, structure = states.rotated(states.w(4)), Structure.of((2,) * 4, k=2)
    space = Choice("auto", lambda: state, arguments.projector("numpy", structure, 0), Clock()).spaces[0]
    floor, bound = space.floor(-state.matrix, next(space.levels(Clock())), 1e-8, Clock())
    assert -0.75 - 1e-6 < floor <= -0.75
    assert check_bounds(-state.matrix - floor * np.eye(16), (bound,), structure)


@pytest.mark.parametrize("phase", [0, 1], ids=["real", "complex"])
def test_sparse_and_dense_blocks_give_the_same_witness(phase, monkeypatch):
    rng, numbers = np.random.default_rng(0), np.add.outer(range(3), range(3)).ravel()
    root = (rng.standard_normal((9, 9)) + 1j * phase * rng.standard_normal((9, 9))) * (
        numbers[:, None] == numbers
    )
    state = fw.State(root @ root.conj().T / np.vdot(root, root).real, (3, 3))
    group, values = groups(state)[-1], []
    assert group.real == (phase == 0)
    for count in (0, math.inf):
        monkeypatch.setattr(blocks, "SPARSE_COUNT", count)
        monkeypatch.setattr(blocks, "SPARSE_SIDE", 2)
        hierarchy = Hierarchy(group, list(splittings(group)))
        witness = Level(hierarchy, dict.fromkeys(hierarchy.parts, (2, 1))).witness(state, 1e-7, Clock())
        assert witness.verification.valid
        values.append(witness.value)
    assert values[0] == pytest.approx(values[1], abs=1e-5)


def test_only_sectors_that_may_hide_entanglement_are_blamed():
    """Partial transposes are exact up to 2 × 3, and for Dicke(6, 3) they leave a gap."""
    state, structure, clock = states.dicke(6, 3), Structure.of((2,) * 6, k=2), Clock()
    space = Choice("auto", lambda: state, arguments.projector("numpy", structure, 0), clock).spaces[0]
    value = next(space.levels(clock)).witness(state, 1e-7, clock).value
    p = value / (value - 1) + 1e-3
    found = space.project((1 - p) * state.matrix + p * np.eye(64) / 64, clock, 1e-9)
    loose = space.hierarchy(clock).loose(space.group.split(found.direction - found.floor * np.eye(64))[0])
    assert loose
    assert all(min(part.sizes) > 1 and math.prod(part.sizes) > 6 for part in loose)


def test_generators_in_each_form_give_the_same_group():
    x, z, identity = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
    projector = arguments.projector("numpy", Structure.of((2,) * 3, k=2), 0)
    for flip in [x, [x, x, x], functools.reduce(np.kron, [x, x, x]), x.tolist()]:
        generators = [flip, [z, z, identity], (1, 2, 0), np.array([1, 0, 2])]
        space = Choice(generators, lambda: states.ghz(3), projector, Clock()).spaces[0]
        assert (space.group.size, space.exact) == (4, True)
