"""`certify` and `robustness` with symmetry, against exact values and the search on whole matrices."""

import csv

import numpy as np
import pytest
from conftest import SHARED

import pyfwent as fw
from pyfwent import states

TARGETS = SHARED / "targets.csv"
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def targets():
    if not TARGETS.exists():
        return []
    with TARGETS.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["measured"] == "all"]
    return [
        pytest.param(row, id=f"{row['state']} {row['structure']}", marks=[pytest.mark.slow] * large)
        for row in rows
        for large in [row["state"] in ("dicke:6,3", "dicke:8,4", "w:10", "ghz:10")]
    ]


def noisy(state, p):
    return fw.State((1 - p) * state.matrix + p * np.eye(len(state.matrix)) / len(state.matrix), state.dims)


@pytest.mark.parametrize("row", targets())
def test_the_targets_are_closed(row, engine):
    name, value = row["structure"].split("=")
    r = fw.robustness(states.rotated(states.named(row["state"])), **{name: int(value)}, engine=engine)
    slack = 2e-5 if row["source"] == "trial" else 0
    assert r.proved
    assert r.gap <= 1e-4
    assert r.entangled_below <= float(row["upper"] or 1) + slack
    assert r.separable_from >= float(row["lower"]) - slack
    assert r.symmetry in str(r)


def test_full_separability_of_w5_needs_and_gets_extensions(engine):
    r = fw.robustness(states.w(5), tol=1e-3, engine=engine)
    assert r.gap <= 1e-3
    assert "symmetric extensions" in r.entangled_certificate.verification.reason


@pytest.mark.parametrize("parties", [6, 7])
def test_the_narrow_minima_of_w_states_in_three_blocks_are_found(parties):
    r = fw.robustness(states.rotated(states.w(parties)), k=3, engine="numpy")
    assert r.proved
    assert r.gap <= 1e-4


@pytest.mark.parametrize("state", [states.isotropic(6, 0), states.werner(5, 0)])
def test_two_parties(state, engine):
    r, d = fw.robustness(states.rotated(state), engine=engine), state.dims[0]
    assert r.entangled_below <= d / (d + 1) <= r.separable_from <= r.entangled_below + 1e-4
    assert r.symmetry.startswith("U⊗U")


@pytest.mark.parametrize(
    "question",
    [
        {"k": 2, "noise": "depolarising"},
        {"k": 2, "noise": "depolarising", "parties": [0, 2]},
        {"partition": [[0, 2], [1, 3]]},
    ],
    ids=str,
)
def test_it_agrees_with_the_search_on_whole_matrices(question, engine):
    reduced, whole = (
        fw.robustness(states.dicke(4, 2), **question, symmetry=symmetry, tol=tol, engine=engine)
        for symmetry, tol in [("auto", 1e-3), (None, 2e-2)]
    )
    assert whole.symmetry is None
    assert reduced.symmetry.startswith("all" if len(question) == 2 else ("4", "8"))
    assert reduced.gap <= 1e-3
    assert max(reduced.entangled_below, whole.entangled_below) <= min(
        reduced.separable_from, whole.separable_from
    )


@pytest.mark.parametrize(("p", "verdict"), [(0.804, "entangled"), (0.805, "separable")])
def test_certify_on_both_sides_of_the_threshold_of_w8(p, verdict, engine):
    r = fw.certify(noisy(states.w(8), p), k=2, engine=engine, time_limit=300)
    assert (r.verdict, r.proved) == (verdict, True)
    assert "all permutations" in r.symmetry


def test_the_limit_counts_orbits():
    """Nine parties have 6,951 partitions into five blocks, of five shapes."""
    state = noisy(states.ghz(9), 0.999)
    assert fw.certify(state, k=5).verdict == "separable"
    for subject, symmetry in [(state, None), (states.random((2,) * 9, rank=1), "auto")]:
        with pytest.raises(fw.InputError, match="past the limit of 4,096"):
            fw.certify(subject, k=5, symmetry=symmetry)


def test_a_nearly_symmetric_state_gains():
    """Whole matrices give 0.13 to 0.92 for W₈ itself."""
    state = fw.State(0.9999 * states.w(8).matrix + 1e-4 * states.random((2,) * 8, rank=1).matrix)
    space = fw.certify(noisy(state, 0.8), k=2, time_limit=300)
    assert space.verdict == "entangled"
    assert space.symmetry.startswith("nearly all permutations")
    assert fw.certify(noisy(state, 0.82), k=2, time_limit=300).proved


def test_generators_are_used_at_any_size(engine):
    r = fw.robustness(states.ghz(3), k=2, symmetry=[(1, 2, 0), X, [Z, Z, np.eye(2)]], engine=engine)
    assert r.symmetry.startswith("3 permutations of the parties, local phases Z2^2, Pauli")
    assert r.entangled_below <= 4 / 7 <= r.separable_from <= r.entangled_below + 1e-4


def test_a_rotation_by_any_angle_about_any_axis_stands_for_all_angles():
    hadamard = (X + Z) / 2**0.5
    state = fw.State(
        np.kron(np.kron(hadamard, hadamard), hadamard) @ np.array([0, 1, 1, 0, 1, 0, 0, 0]) / 3**0.5
    )
    r = fw.robustness(state, k=2, symmetry=[np.cos(1) * np.eye(2) + 1j * np.sin(1) * X, [1, 0, 2]])
    assert "U(1)" in r.symmetry
    assert r.entangled_below <= 0.52107
    assert r.separable_from >= 0.52101


def test_a_generator_that_breaks_the_partition_is_left_out_with_a_note():
    r = fw.robustness(states.ghz(3), partition=[[0], [1, 2]], symmetry=[[1, 0, 2], [0, 2, 1]])
    assert any("generator 0" in note and "does not keep 0|12" in note for note in r.notes)
    assert r.entangled_below <= 0.8 <= r.separable_from


@pytest.mark.parametrize(
    ("symmetry", "message"),
    [
        ("W", "a list of generators"),
        (True, "a list of generators"),
        ([1, 0, 2], "a generator is a permutation"),
        ([[0, 0, 1]], "no permutation"),
        ([[1, 0]], "no permutation"),
        ([[1.5, 0, 2]], "no permutation"),
        ([["a", "b", "c"]], "a generator is a permutation"),
        ([[X, X]], "shapes"),
        ([2 * X], "not unitary"),
        ([np.nan * X], "NaN"),
        ([np.kron(np.eye(4)[[0, 1, 3, 2]], X)], "not local"),
        ([X], "no symmetry of the state"),
    ],
)
def test_bad_generators(symmetry, message):
    for job in (fw.certify, fw.robustness):
        with pytest.raises(fw.InputError, match=message):
            job(states.w(3), k=2, symmetry=symmetry)


def test_values_take_no_generators():
    with pytest.raises(fw.InputError, match="symmetry is for a matrix"):
        fw.certify(fw.Observations({"XX": 1, "ZZ": 1}), symmetry=[[1, 0]])


def test_a_symmetric_witness_can_be_measured():
    witness = fw.certify(noisy(states.w(4), 0.45), k=2).certificate
    assert witness.entry()["version"] == 2
    counts = fw.lab.simulate_counts(states.w(4), shots=2000, seed=0)
    assert fw.lab.measurement_plan(witness).settings
    assert fw.certify_counts(counts, k=2, witness=witness).verdict == "entangled"


def test_few_terms_rebuild_the_state_itself():
    r = fw.certify(state := noisy(states.ghz(3), 0.85), symmetry=[[1, 2, 0], X])
    assert r.certificate.averaging is not None
    terms = r.decomposition()
    assert np.linalg.norm((terms.kets.T * terms.weights) @ terms.kets.conj() - state.matrix) < 1e-8
