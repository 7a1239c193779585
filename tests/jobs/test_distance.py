import math

import numpy as np
import pytest
from independent import is_product

import pyfwent as fw
from pyfwent.solver.contract import Stop


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("p", [0, 0.3, 0.6, 0.666, 0.7])
def test_bell_under_white_noise(engine, p, refine):
    state = fw.channels.white_noise(fw.states.rotated(fw.states.bell()), p)
    result = fw.closest_separable(state, engine=engine, refine=refine)
    assert result.distance == pytest.approx(max(0, math.sqrt(3) / 2 * (2 / 3 - p)), abs=1e-6)
    assert (result.engine, result.stop) == (engine, Stop.CONVERGED)


@pytest.mark.julia
@pytest.mark.parametrize(("dims", "k"), [((3, 2), 2), ((2, 3, 4), 2), ((2, 3, 4), 3), ((2, 3, 2), 2)])
def test_the_engines_agree(dims, k):
    state = fw.states.random(dims, 2, seed=7)
    ours, theirs = (fw.closest_separable(state, k=k, engine=name) for name in ("numpy", "julia"))
    assert ours.distance > 0.01
    assert ours.distance == pytest.approx(theirs.distance, abs=1e-6)


def test_the_distance_depends_on_neither_the_refinement_nor_the_local_bases(engine):
    state = fw.states.random((2, 3), 2, seed=3)
    plain = fw.closest_separable(state, engine=engine, refine=False)
    turned = fw.closest_separable(fw.states.rotated(state), engine=engine, seed=1)
    assert plain.distance == pytest.approx(turned.distance, abs=1e-6)


@pytest.mark.parametrize("structure", [{}, {"k": 2}, {"partition": [[2, 0], [1]]}])
def test_atoms_are_products_that_rebuild_sigma(engine, structure):
    state = fw.states.random((2, 3, 2), 2, seed=5)
    result = fw.closest_separable(state.matrix, (2, 3, 2), engine=engine, **structure)
    mixed, *atoms = result.active_set.atoms
    assert {atom.partition for atom in atoms} <= set(result.structure.partitions)
    assert all(is_product(atom.ket, state.dims, atom.partition) for atom in atoms)
    weights = [mixed.weight, *(atom.weight for atom in atoms)]
    assert min(weights) >= 0
    assert sum(weights) == pytest.approx(1, abs=1e-12)
    sigma = mixed.weight * np.eye(12) / 12 + sum(a.weight * np.outer(a.ket, a.ket.conj()) for a in atoms)
    np.testing.assert_allclose(result.sigma, sigma, atol=1e-13)
    assert np.trace(sigma) == pytest.approx(1, abs=1e-12)
    assert result.distance == pytest.approx(np.linalg.norm(sigma - state.matrix), abs=1e-13)
    assert result.history.r[-1] == pytest.approx(2 * result.gap / result.distance**2)


def test_a_partition_names_parties_from_the_left(engine):
    ket = np.kron([0, 1, 0], [1, 0, 0, 1]) / math.sqrt(2)
    apart = fw.closest_separable(ket, (3, 2, 2), partition=[[0], [1, 2]], engine=engine)
    across = fw.closest_separable(ket, (3, 2, 2), partition=[[0, 1], [2]], engine=engine)
    assert apart.distance < 1e-6
    assert across.distance > 0.5


def test_the_ion_mixture_is_biseparable(engine, shared_data):
    assert (
        fw.closest_separable(np.load(shared_data / "ions_3q_mixture.npy"), k=2, engine=engine).distance < 1e-6
    )


def test_a_finer_active_set_starts_a_coarser_solve(engine):
    state = fw.states.rotated(fw.states.w(3))
    fine = fw.closest_separable(state, engine=engine, max_iterations=10)
    coarse = fw.closest_separable(state, k=2, engine=engine, warm_start=fine.active_set, max_iterations=10)
    assert coarse.history.f[0] <= fine.history.f[-1] + 1e-15
    assert coarse.distance < fine.distance
    with pytest.raises(fw.InputError, match="same or a finer structure"):
        fw.closest_separable(state, engine=engine, warm_start=coarse.active_set)


def test_a_time_limit_returns_the_best_so_far_and_says_so(engine):
    state = fw.states.horodecki(0.3)
    result = fw.closest_separable(state, engine=engine, time_limit=0)
    assert result.stop is Stop.TIME
    assert "time limit" in str(result)
    assert result.distance == pytest.approx(np.linalg.norm(result.sigma - state.matrix))


@pytest.mark.parametrize(
    "bad",
    [
        {"tol": 0},
        {"max_iterations": 0},
        {"seed": -1},
        {"time_limit": -1},
        {"engine": "fortran"},
        {"algorithm": "newton"},
        {"warm_start": np.eye(4)},
        {"warm_start": fw.ActiveSet((2, 3))},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(fw.InputError, match=next(iter(bad))):
        fw.closest_separable(fw.states.bell(), **{"engine": "numpy", **bad})
