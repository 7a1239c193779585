import json

import numpy as np
import pytest
from independent import is_product, lowest_transposed, product_minimum

import pyfwent as fw
from pyfwent import states

noisy = fw.channels.white_noise


def padded_tiles():
    tensor = np.pad(states.tiles().matrix.reshape(3, 3, 3, 3), (0, 1))
    return fw.State(tensor.reshape(16, 16), (4, 4))


@pytest.fixture(params=[False, True], ids=["plain", "rotated"])
def turn(request):
    return (lambda state: states.rotated(state, seed=5)) if request.param else (lambda state: state)


def assert_rebuilds(result, state, within):
    weights, kets = result.certificate.weights, result.certificate.kets
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert np.linalg.norm((kets.T * weights) @ kets.conj() - state.matrix) <= within
    assert all(any(is_product(ket, state.dims, p) for p in result.structure.partitions) for ket in kets)


@pytest.mark.parametrize(
    ("state", "options"),
    [
        pytest.param(noisy(states.horodecki(0.3), 0.06), {}, id="horodecki"),
        pytest.param(states.horodecki_2x4(0.3), {}, id="horodecki 2x4"),
        pytest.param(states.tiles(), {}, id="tiles"),
        pytest.param(padded_tiles(), {}, id="padded tiles"),
        pytest.param(noisy(states.w(3), 0.82), {}, id="w3"),
        pytest.param(noisy(states.w(4), 0.52), {"k": 2}, id="w4"),
        pytest.param(states.smolin(), {"partition": [[0], [1, 2, 3]]}, id="smolin"),
        pytest.param(noisy(states.bell(), 0.66), {"method": "net"}, id="net bell"),
        pytest.param(noisy(states.ghz(3), 0.75), {"method": "net"}, id="net ghz"),
        pytest.param(noisy(states.ghz(3), 0.4), {"method": "net", "k": 2}, id="net gme"),
        pytest.param(states.horodecki(0.3), {"method": "net"}, id="net horodecki"),
    ],
)
def test_proved_entangled(state, options, turn, engine):
    state = turn(state)
    result = fw.certify(state, engine=engine, time_limit=None, **options)
    assert (result.verdict, result.proved) == ("entangled", True)
    assert fw.verify(result.certificate, state).valid
    assert ("ε-net" in result.reason) or "method" not in options
    operator = result.certificate.operator
    assert np.trace(operator @ state.matrix).real < 0
    assert 0 < result.distance_bounds[0] <= result.distance_bounds[1]
    for partition in result.structure.partitions:
        assert product_minimum(operator, state.dims, partition, restarts=5, sweeps=30) >= 0


def test_ten_qubits_under_99_percent_noise(turn, engine):
    result = fw.certify(turn(noisy(states.ghz(10), 0.99)), engine=engine)
    assert (result.verdict, result.proved) == ("entangled", True)


@pytest.mark.parametrize(
    ("state", "k"),
    [(noisy(states.horodecki(0.3), 0.065), None), (noisy(states.w(4), 0.527), 2)],
    ids=["horodecki", "w4"],
)
def test_proved_separable(state, k, turn, engine):
    state = turn(state)
    result = fw.certify(state, k=k, engine=engine, time_limit=None)
    assert (result.verdict, result.proved) == ("separable", True)
    assert fw.verify(result.certificate, state).proved
    assert_rebuilds(result, state, result.certificate.residual + 1e-12)


def test_the_ion_mixture_is_biseparable_yet_entangled_across_every_cut(shared_data, turn, engine):
    state = turn(fw.State(np.load(shared_data / "ions_3q_mixture.npy")))
    result = fw.certify(state, k=2, engine=engine)
    assert (result.verdict, result.proved) == ("separable", True)
    for cut in result.structure.partitions:
        assert fw.certify(state, partition=cut, engine=engine).verdict == "entangled"


@pytest.mark.parametrize(
    ("state", "partition"),
    [
        (fw.State([1, 0, 0, 0]), None),
        (fw.State(np.kron(np.eye(3) / 3, np.diag([1, 0, 0])), (3, 3)), None),
        (states.smolin(), [[0, 1], [2, 3]]),
    ],
    ids=["00", "mixed times pure", "smolin"],
)
def test_boundary_states_are_separable_within_tolerance(state, partition, turn, engine):
    state = turn(state)
    result = fw.certify(state, partition=partition, engine=engine, time_limit=None)
    assert (result.verdict, result.proved) == ("separable", False)
    assert "not proved" in fw.verify(result.certificate).claim
    assert_rebuilds(result, state, 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_no_separable_state_is_called_entangled(seed, engine):
    dims, k = [((2, 2), None), ((3, 3), None), ((2, 2, 2), None), ((2, 2, 2), 2)][seed % 4]
    state = states.random_separable(dims, (1, 3, 30)[seed // 4], k=k, seed=seed)
    assert fw.certify(state, k=k, engine=engine, seed=seed, time_limit=None).verdict == "separable"


@pytest.mark.parametrize("seed", range(12))
def test_small_systems_agree_with_the_partial_transpose(seed, engine):
    dims = (2, 2 + seed % 2)
    pure = states.random(dims, 1 + seed % 3, seed=seed)
    lowest = lowest_transposed(pure.matrix, dims) * np.prod(dims)
    edge = lowest / (lowest - 1)
    for p in (max(0, edge + offset) for offset in (-1e-6, 1e-5, 0.1)):
        state = noisy(pure, p)
        result = fw.certify(state, engine=engine, time_limit=None)
        assert result.proved
        assert result.verdict == ("entangled" if lowest_transposed(state.matrix, dims) < 0 else "separable")


def test_entanglement_below_atol_still_comes_first():
    assert fw.certify(np.array([1, 0, 0, 1e-11])).verdict == "entangled"


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_fakes_no_entanglement(seed):
    rounded = states.random_separable((2, 2), 1, seed=seed).matrix.astype(np.complex64)
    assert lowest_transposed(rounded.astype(complex), (2, 2)) < 0
    for array in (rounded, rounded.astype(complex)):
        result = fw.certify(array, engine="numpy")
        assert (result.verdict, result.proved) == ("separable", False)


def test_the_margin_is_the_distance_for_a_bell_state():
    assert fw.certify(noisy(states.bell(), 0.2)).distance_bounds[0] == pytest.approx(
        np.sqrt(3) / 2 * (2 / 3 - 0.2)
    )


def test_undecided_reports_bounds_an_opinion_and_advice():
    result = fw.certify(states.horodecki(0.3), method="ppt", engine="numpy")
    assert (result.verdict, result.proved, result.certificate) == ("undecided", False, None)
    assert result.opinion == "entangled"
    assert result.distance_bounds[0] == 0 < result.distance_bounds[1] < 0.02
    assert "method='auto'" in result.advice
    assert "no proof" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["verdict"] == "undecided"
    with pytest.raises(TypeError, match="three values"):
        bool(result)


def test_the_net_takes_a_direction_of_your_own():
    bell = states.bell()
    operator = fw.certify(bell, method="net", sigma=np.eye(4) / 4).certificate.operator
    assert np.linalg.matrix_rank(operator - operator[1, 1] * np.eye(4), 1e-12) == 1
    assert product_minimum(operator, (2, 2), [[0], [1]]) >= 0
    for useless in (bell, np.diag([1, 0, 0, 0])):
        assert fw.certify(bell, method="net", sigma=useless).verdict == "undecided"


def test_one_prover_gives_only_its_own_verdict():
    assert fw.certify(states.bell(), method="decomposition", engine="numpy").verdict == "undecided"
    assert fw.certify(noisy(states.bell(), 0.9), method="net", engine="numpy").verdict == "undecided"


def test_a_prover_out_of_reach_is_not_started():
    result = fw.certify(noisy(states.ghz(5), 0.9), method="net", engine="numpy")
    assert (result.verdict, result.opinion) == ("undecided", "entangled")
    assert "out of reach" in result.advice


def test_no_time_is_an_honest_undecided(engine):
    result = fw.certify(states.horodecki(0.3), engine=engine, time_limit=0)
    assert result.verdict == "undecided"
    assert "time limit" in result.reason


def test_one_seed_gives_one_certificate(engine):
    first, second = (
        fw.certify(states.isotropic(3, 0.76), engine=engine, seed=3).certificate for _ in range(2)
    )
    np.testing.assert_array_equal(first.kets, second.kets)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "magic"},
        {"atol": 0.1},
        {"sigma": np.eye(4) / 4},
        {"time_limit": -1},
        {"seed": -1},
        {"engine": "fortran"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(fw.InputError, match=next(iter(options))):
        fw.certify(states.bell(), **options)
