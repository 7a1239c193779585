import numpy as np
import pytest
from independent import lowest_transposed

import pyfwent as fw
from pyfwent.solver.contract import Stop

SYSTEMS = [((2, 2), 2), ((2, 3), 2), ((3, 3), 2), ((2, 2, 2), 3), ((2, 2, 2), 2), ((2, 3, 2), 3)]


def noisy(state, p, seed=0):
    return fw.channels.white_noise(fw.states.rotated(state, seed=seed), p)


@pytest.mark.parametrize("refine", [True, False])
def test_figure_2_of_the_paper(engine, refine):
    options = {"engine": engine, "refine": refine, "max_iterations": 300}
    outside = fw.detect(noisy(fw.states.ghz(3), 0.79), **options)
    assert outside.detected
    assert outside.ratio == pytest.approx(outside.history.r[-1])
    assert outside.ratio < 0.2
    assert not fw.detect(noisy(fw.states.ghz(3), 0.80), **options).detected


@pytest.mark.parametrize(("dims", "k"), SYSTEMS)
@pytest.mark.parametrize("terms", [1, 2, 5, None])
def test_random_separable_states_are_never_detected(engine, dims, k, terms):
    for seed in range(2):
        state = fw.states.random_separable(dims, terms, k=k, seed=seed)
        result = fw.detect(state, k=k, engine=engine, seed=seed, max_iterations=40)
        assert not result.detected
        assert result.distance < 0.01


@pytest.mark.parametrize(
    ("state", "k", "threshold"),
    [
        (fw.states.bell(), 2, 2 / 3),
        (fw.states.werner(3, 0), 2, 3 / 4),
        (fw.states.ghz(2, 3), 2, 3 / 4),
        (fw.states.ghz(3), 3, 4 / 5),
        (fw.states.ghz(3), 2, 4 / 7),
        (fw.states.ghz(4), 4, 8 / 9),
    ],
)
def test_either_side_of_a_known_threshold(engine, state, k, threshold):
    assert fw.detect(noisy(state, threshold - 0.01), k=k, engine=engine).detected
    for seed, inside in enumerate([1e-4, 1e-8]):
        result = fw.detect(noisy(state, threshold + inside, seed), k=k, engine=engine, max_iterations=60)
        assert not result.detected


@pytest.mark.parametrize("seed", range(6))
def test_just_inside_the_boundary_that_the_partial_transpose_gives(engine, seed):
    dims = (2, 2 + seed % 2)
    state = fw.states.random(dims, 1 + seed // 3, seed=seed)
    lowest = lowest_transposed(state.matrix, dims)
    threshold = lowest / (lowest - 1 / len(state.matrix))
    assert fw.detect(noisy(state, threshold - 1e-3), engine=engine).detected
    assert not fw.detect(noisy(state, threshold + 1e-7), engine=engine, max_iterations=60).detected


def test_a_product_state_in_single_precision_is_not_detected(engine):
    matrix = fw.states.random_separable((2, 2, 2), 1).matrix.astype(np.complex64)
    assert not fw.detect(matrix, engine=engine).detected


@pytest.mark.parametrize("state", [fw.states.horodecki(0.3), fw.states.tiles()])
def test_bound_entanglement_is_detected(engine, state):
    assert fw.detect(fw.states.rotated(state), engine=engine).detected


def test_eight_qubit_ghz_is_detected_near_the_mixture_of_its_two_strings(engine):
    result = fw.detect(noisy(fw.states.ghz(8), 0.7), engine=engine)
    assert result.detected
    assert result.history.f[-1] == pytest.approx(0.15**2, rel=0.05)


def test_genuine_entanglement_of_six_qubits(engine):
    assert fw.detect(noisy(fw.states.ghz(6), 0.3), k=2, engine=engine).detected


def test_the_ion_mixture_is_entangled_but_not_genuinely(engine, shared_data):
    matrix = np.load(shared_data / "ions_3q_mixture.npy")
    assert fw.detect(matrix, k=3, engine=engine).detected
    assert not fw.detect(matrix, k=2, engine=engine).detected


def test_the_report_says_that_it_is_a_heuristic(engine):
    result = fw.detect(fw.states.bell(), engine=engine)
    assert (result.detected, result.heuristic, result.engine) == (True, True, engine)
    assert "heuristic" in str(result)


def test_nothing_is_detected_without_time(engine):
    result = fw.detect(fw.states.bell(), engine=engine, time_limit=0)
    assert (result.detected, result.stop) == (False, Stop.TIME)


@pytest.mark.parametrize("ratio", [0, 2, float("nan"), "small"])
def test_a_ratio_that_would_mean_nothing_is_refused(ratio):
    with pytest.raises(fw.InputError, match="ratio"):
        fw.detect(fw.states.bell(), ratio=ratio)
