"""The symmetric view in sectors, on both engines."""

import numpy as np
import pytest

import pyfwent as fw
from pyfwent.solver import engines
from pyfwent.solver.contract import Stop
from pyfwent.solver.symmetric import Pool, Subspace
from pyfwent.solver.views import Measured
from pyfwent.support.clock import Clock

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
CUT = ((0,), (1,))
LOW, HIGH = np.eye(3)[:, :2], np.eye(3)[:, 2:]


def embedded(operator, first, second):
    return np.kron(first, second) @ operator @ np.kron(first, second).T


# On two qutrits: xy and zz of the lower levels, which fill |a| + |b| ≤ 1; a segment; and the point (2, 2).
OPERATORS = np.array(
    [
        embedded(np.kron(X, Y), LOW, LOW) + embedded(3 * Y, LOW, HIGH) + embedded(2 * np.eye(1), HIGH, HIGH),
        embedded(np.kron(Z, Z), LOW, LOW) + embedded(2 * np.eye(1), HIGH, HIGH),
    ]
)
WHOLE = Measured.of_operators(OPERATORS)


def pool_of(engine):
    sectors = []
    for isometries in [(LOW, LOW), (LOW, HIGH), (HIGH, HIGH)]:
        frame = np.kron(*isometries)
        sectors.append(Subspace(CUT, isometries, Measured.of_operators(frame.T @ OPERATORS @ frame)))
    return engines.choose(engine).pool((3, 3), sectors, WHOLE.centre, 0)


def test_one_target_after_another_goes_to_the_hull_of_the_sectors(engine):
    """The hull has the corners (±3, 0), (0, −1) and (2, 2)."""
    pool = pool_of(engine)
    for target, nearest in [((4.5, 2), (2.5, 1)), ((0, -3), (0, -1)), ((-5, 0), (-3, 0)), ((1, 1), (1, 1))]:
        found = pool(np.array(target, float), Clock(), tolerance=1e-8, ratio=0)
        assert found.stop is Stop.CONVERGED
        assert np.allclose(WHOLE.of_matrix(found.active_set.matrix()), nearest, atol=1e-6)
        assert found.distance == pytest.approx(np.linalg.norm(np.subtract(target, nearest)), abs=1e-7)


def test_an_expired_clock_gets_a_valid_mixture(engine):
    found = pool_of(engine)(np.array([4.5, 2.0]), Clock(0), tolerance=1e-8, ratio=0)
    assert found.stop is Stop.TIME
    assert found.active_set.weights.sum() == pytest.approx(1)


@pytest.mark.julia
def test_julia_hands_over_the_solution(monkeypatch):
    monkeypatch.setattr(Pool, "__call__", lambda pool, *_, **__: pool)
    pool = pool_of("julia")(np.array([4.5, 2.0]), Clock(), tolerance=1e-8, ratio=0)
    mixture = sum(group.weights @ vectors for group, vectors in pool.atoms.values())
    assert np.allclose(mixture, (2.5, 1), atol=1e-6)


@pytest.mark.julia
def test_a_target_of_another_length_never_reaches_julia():
    with pytest.raises(ValueError, match="must be 2 numbers"):
        pool_of("julia")(np.zeros(1), Clock(), tolerance=1e-8, ratio=0)


def test_ghz_of_seven_qubits_is_bracketed_in_sectors(engine, monkeypatch):
    made, make = [], Pool.__init__
    monkeypatch.setattr(Pool, "__init__", lambda pool, *given: made.append(type(pool)) or make(pool, *given))
    found = fw.robustness(fw.states.rotated(fw.states.ghz(7)), k=2, engine=engine)
    assert [kind.__name__ for kind in made] == ["JuliaPool" if engine == "julia" else "Pool"]
    assert found.entangled_below <= 64 / 127 <= found.separable_from <= found.entangled_below + 1e-4
