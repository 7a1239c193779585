"""The searches for stabiliser states and their mixtures, against theory and the general programs."""

import math

import numpy as np
import pytest

import pyfwent as fw
from pyfwent import states
from pyfwent.certificates.witness import check_bounds
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import block_dims, block_order
from pyfwent.provers.symmetric.cosets import CosetPool, Cosets, maximal_subgroups
from pyfwent.provers.symmetric.finding import groups_of
from pyfwent.provers.symmetric.linear import Linear
from pyfwent.provers.symmetric.sectors import splittings
from pyfwent.provers.symmetric.stabilisers import Stabilisers
from pyfwent.provers.symmetric.witnesses import Hierarchy
from pyfwent.support.clock import Clock

TREE = [(0, 1), (1, 2), (2, 3), (2, 4), (4, 5), (5, 6)]
PATH = [(0, 1), (1, 2), (2, 3)]
HOUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 4)]


def graph_ket(edges, syndrome=0):
    strings = np.arange(2 ** (1 + np.max(edges)))
    exponents = sum(strings >> i & strings >> j & 1 for i, j in edges) + np.bitwise_count(strings & syndrome)
    return (-1.0) ** exponents / math.sqrt(len(strings))


def mixed(edges):
    weights = {0: 0.4, 1: 0.27, 6: 0.2, 13: 0.13}
    return fw.State(sum(w * np.outer(*[graph_ket(edges, syndrome)] * 2) for syndrome, w in weights.items()))


def stabilisers_of(state, k):
    group = groups_of(state.matrix, state.uncertainty, Structure.of(state.dims, k), Clock())[-1]
    return Stabilisers.of(group)


@pytest.mark.parametrize("pairs", [1, 2, 3, 4])
def test_the_subgroups_across_a_cut_are_the_lagrangian_subspaces(pairs):
    x, z = np.divmod(np.arange(4**pairs), 2**pairs)
    (members,) = maximal_subgroups(np.bitwise_count(x[:, None] & z ^ z[:, None] & x) % 2 == 0)
    assert members.shape == (math.prod(2**j + 1 for j in range(1, pairs + 1)), 2**pairs)
    assert len(np.unique(np.sort(members), axis=0)) == len(members)


@pytest.mark.parametrize("k", [2, 3])
def test_the_kets_of_cosets_have_their_vectors_and_values(k):
    stabilisers = stabilisers_of(states.rotated(mixed(HOUSE)), k)
    group = stabilisers.group
    operator = np.random.default_rng(0).standard_normal(group.size)
    for cosets in map(Cosets, stabilisers.quotients):
        atoms = cosets.lowest(operator @ stabilisers.basis / math.sqrt(32))
        vectors = group.view.of_kets(cosets.lifted(atoms).kets(group.structure.dims))
        assert np.allclose(vectors, cosets.vectors(atoms), atol=1e-12)
        assert np.allclose(vectors @ operator, atoms.weights, atol=1e-12)


def test_the_best_coset_overlaps_a_graph_state_by_its_largest_schmidt_weight():
    state = fw.State(ket := graph_ket(TREE))
    stabilisers = stabilisers_of(state, 2)
    coefficients = -stabilisers.group.split(state.matrix)[0] @ stabilisers.basis / math.sqrt(len(ket))
    for quotient in stabilisers.quotients:
        matrix = ket[block_order(state.dims, quotient.partition)].reshape(
            block_dims(state.dims, quotient.partition)
        )
        assert Cosets(quotient).lowest(coefficients).weights.min() == pytest.approx(
            -(np.linalg.norm(matrix, 2) ** 2)
        )


@pytest.mark.parametrize(
    ("state", "k"), [(fw.State(graph_ket(HOUSE)), 2), (mixed(PATH), 2), (mixed(PATH), 3)]
)
def test_the_linear_program_agrees_with_the_semidefinite_one(state, k):
    stabilisers = stabilisers_of(state, k)
    found = list(splittings(stabilisers.group))
    general = next(Hierarchy(stabilisers.group, found).levels(Clock())).witness(state, 1e-7, Clock())
    short, whole = (Linear(stabilisers, found, whole=w).witness(state, 1e-7, Clock()) for w in (False, True))
    assert whole.verification.valid
    assert whole.value == pytest.approx(general.value, abs=1e-5)
    assert check_bounds(short.operator, short.bounds, short.structure)
    assert short.value > whole.value - 1e-5


def test_other_kets_join_where_cosets_fall_short():
    """The five-qubit cluster state is 3-separable from 0.78963 on, but no mixture of cosets before 64/81."""
    stabilisers = stabilisers_of(states.cluster(5), 3)
    group = stabilisers.group
    target = 0.2101 * group.split(states.cluster(5).matrix)[0] + 0.7899 * group.view.centre
    subspaces = [part.subspace for splitting in splittings(group) for part in splitting.parts]
    alone, both = (
        CosetPool(stabilisers, lambda _, own=own: own, 0)(target, Clock(), tolerance=1e-9, ratio=0.02)
        for own in ([], subspaces)
    )
    assert alone.distance > 1e-5
    assert np.linalg.norm(group.view.of_matrix(both.active_set.matrix()) - target) < 1e-8


@pytest.mark.parametrize("pure", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_graph_state_without_a_name_is_closed(pure):
    state = states.rotated(fw.State(graph_ket(TREE)) if pure else mixed(TREE))
    r = fw.robustness(state, k=2, engine="numpy")
    assert r.gap <= 1e-4
    assert fw.verify(r.certificate, state).proved
