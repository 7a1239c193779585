"""Local bases in which a state may show its symmetry. These are guesses, which the search then tests."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pyfwent.certificates.moves import narrowed
from pyfwent.model.correlation import from_tensor, to_tensor
from pyfwent.model.tensor import Array, Dims, partial_transpose
from pyfwent.provers.symmetric.group import framed
from pyfwent.provers.symmetric.lattice import occupations

Frame = tuple[Array, ...]

LARGEST = 16  # dimension of a party for which its correlations are studied; beyond, its marginal alone
SWEEPS = 40  # towards the largest correlation of many parties
MOST_ENTRIES = 20_000  # that the phases are chosen from


def frames(rho: Array, dims: Dims, tolerance: float) -> Iterator[Frame]:
    """For a traceless `rho`, and a `tolerance` relative to its size."""
    tensor = to_tensor(rho, dims)
    least = max(tolerance, 1e-6) * float(np.abs(tensor).max())
    if (
        len(dims) == 2
        and dims[0] == dims[1]
        and all(np.linalg.norm(_bloch(tensor, j)) <= least for j in (0, 1))
    ):
        yield (np.eye(dims[0]), _twist(rho, dims[0]))  # isotropic
        yield (np.eye(dims[0]), _twist(partial_transpose(rho, dims, [1]), dims[0]).conj())  # Werner
    leaders, turns = _aligned(tensor, dims, tolerance)
    axes: dict[int, Array] = {}
    for leader in sorted(set(leaders)):
        axes[leader] = _axes(tensor, dims, leader, least, axes)
    frame = [turn @ axes[leader] for leader, turn in zip(leaders, turns, strict=True)]
    phases = _phases(framed(rho, frame), dims, leaders)
    yield tuple(narrowed(unitary * phase) for unitary, phase in zip(frame, phases, strict=True))


def _twist(rho: Array, d: int) -> Array:
    """V, if the eigenvector that stands out is (I ⊗ V) Σ |ii⟩."""
    values, vectors = np.linalg.eigh(rho)
    return polar(vectors[:, np.abs(values).argmax()].reshape(d, d).T)


def _aligned(tensor: Array, dims: Dims, tolerance: float) -> tuple[list[int], list[Array]]:
    """For each party the first one that it can be exchanged with, and the unitary from that one to it."""
    leaders, turns = list(range(len(dims))), [np.eye(d) for d in dims]
    for i, j in itertools.combinations(range(len(dims)), 2):
        if leaders[i] == i and leaders[j] == j and dims[i] == dims[j] <= LARGEST:
            pair = np.moveaxis(tensor, (i, j), (0, 1)).reshape(dims[i] ** 2, dims[i] ** 2, -1)
            if (turn := _exchange(pair, dims[i], tolerance)) is not None:
                leaders[j], turns[j] = i, turn
    return leaders, turns


def _exchange(pair: Array, d: int, tolerance: float) -> Array | None:
    """The U that takes what the rest sees of the first party to that of the second, if it fits all."""
    both, whole = np.vstack([pair[1:, 0], pair[0, 1:]]), float(np.linalg.norm(pair))
    first, second = np.split(both, 2)
    spectra = [np.sqrt(np.linalg.eigvalsh(part @ part.T).clip(0)) for part in (first, second)]
    if np.linalg.norm(spectra[0] - spectra[1]) > (tolerance + 1e-7) * whole:
        return None
    short = np.linalg.qr(both.T, mode="r")  # the same inner products, in few columns
    a, b = (from_tensor(np.pad(part, ((0, 0), (1, 0))), (d,)) for part in np.split(short, 2, axis=1))
    identity = np.eye(d)
    equations = np.einsum("ik,mlj->mijkl", identity, a) - np.einsum("mik,jl->mijkl", b, identity)  # UA = BU
    _, values, vectors = np.linalg.svd(equations.reshape(-1, d * d), full_matrices=False)
    null = vectors[values <= max(3 * values[-1], 1e-9 * whole)]
    near = (identity + 1e-3 * np.exp(1j * np.arange(d * d) ** 2).reshape(d, d)).ravel()  # turn little
    turn = polar((null.conj().T @ (null @ near)).reshape(d, d))
    basis = from_tensor(np.eye(d * d), (d,))
    rotation = to_tensor(turn @ basis @ turn.conj().T, (d,))
    undone = rotation @ pair
    return turn if np.linalg.norm(undone - undone.swapaxes(0, 1)) <= tolerance * whole else None


def _axes(tensor: Array, dims: Dims, party: int, least: float, earlier: dict[int, Array]) -> Array:
    """The eigenbasis of an operator on `party` that its symmetries can only keep or flip."""
    d, direction = dims[party], _bloch(tensor, party)
    if np.linalg.norm(direction) <= least:
        if d > LARGEST:
            return np.eye(d)
        weighted = tensor
        for j, size in enumerate(dims):  # any weights are covariant; unrelated ones avoid ties
            weights = np.where(np.arange(size * size), 0.5 + 0.3 * math.sin(1 + j * j), 1.0)
            weighted = weighted * weights.reshape(-1, *[1] * (len(dims) - 1 - j))
        rows = np.moveaxis(weighted, party, 0).reshape(d * d, -1)[1:]
        values, vectors = np.linalg.eigh(rows @ rows.T)
        top = vectors[:, values > values[-1] - 0.05 * np.ptp(values)]
        direction = top @ np.cos(1 + np.arange(top.shape[1]) ** 2)
        if d == 2:
            direction = vectors[:, 2 if values[2] - values[1] >= values[1] - values[0] else 0]
        if not np.ptp(values) > 1e-6 * values[-1]:
            led = _led(tensor, dims, party, earlier)
            if led is None and (led := _peak(tensor, dims, party, earlier)) is None:
                return np.eye(d)
            direction = led
    return np.linalg.eigh(-from_tensor(np.concatenate([[0], direction]), (d,)))[1]


def _led(tensor: Array, dims: Dims, party: int, earlier: dict[int, Array]) -> Array | None:
    """For a party without any special direction: the one that goes with an earlier party's axes."""
    best, longest = None, 1e-6 * float(np.abs(tensor).max())
    for other, axes in earlier.items():
        pair = tensor[tuple(slice(1, None) if j in (other, party) else 0 for j in range(len(dims)))]
        direction = _along(axes) @ pair
        if (length := float(np.linalg.norm(direction))) > longest:
            best, longest = direction, length
    return best


def _peak(tensor: Array, dims: Dims, party: int, earlier: dict[int, Array]) -> Array | None:
    """Where no pair is correlated: its direction in a locally largest correlation of three or more parties.

    They are the most correlated set that holds `party`. Earlier ones keep their axes; the rest take turns.
    """
    norms = tensor**2
    for j in range(len(dims)):
        norms = np.add.reduceat(norms, [0, 1], axis=j)
    norms = norms.take([1], axis=party)
    chosen = np.add(np.unravel_index(norms.argmax(), norms.shape), np.arange(len(dims)) == party)
    members = np.flatnonzero(chosen).tolist()
    if len(members) < 3 or not norms.max() > 1e-12 * np.abs(tensor).max() ** 2:
        return None
    block, rng = tensor[tuple(slice(1, None) if own else 0 for own in chosen)], np.random.default_rng(0)
    directions = {
        j: -_along(earlier[j]) if j in earlier else rng.standard_normal(dims[j] ** 2 - 1) for j in members
    }
    for j in [j for j in members if j not in earlier] * SWEEPS:
        pull = np.moveaxis(block, members.index(j), 0)
        for other in reversed([other for other in members if other != j]):
            pull = pull @ directions[other]
        if not (length := float(np.linalg.norm(pull))) > 1e-6 * np.abs(block).max():
            return None
        directions[j] = pull / length
    return directions[party]


def _along(axes: Array) -> Array:
    """The direction of an operator whose eigenvalues rise along the columns of `axes`."""
    return to_tensor(axes * np.arange(len(axes)) @ axes.conj().T, (len(axes),))[1:]


def _phases(rho: Array, dims: Dims, leaders: list[int]) -> list[Array]:
    """Phases of the levels, alike under one leader, that make large and simple entries positive."""
    excited, starts = occupations(dims), np.cumsum([0, *dims]) - np.arange(len(dims) + 1)
    tied = np.concatenate([np.arange(starts[j], starts[j + 1]) for j in leaders])
    totals = (excited @ np.eye(len(tied))[tied]).astype(float)
    sizes = np.triu(np.abs(rho), 1)
    rows, columns = np.nonzero(sizes > 0.2 * sizes.max())
    keys = totals @ np.random.default_rng(0).random(len(tied))
    order = np.argsort(-sizes[rows, columns].round(9), kind="stable")
    order = order[np.unique((keys[rows] - keys[columns]).round(9)[order], return_index=True)[1]]
    apart = (excited.sum(axis=1)[:, None] + excited.sum(axis=1) - 2.0 * excited @ excited.T)[
        rows[order], columns[order]
    ]
    order = order[np.argsort(apart, kind="stable")[:MOST_ENTRIES]]
    rows, columns = rows[order], columns[order]
    vectors = totals[rows] - totals[columns]
    rest, chosen = vectors, []
    while len(new := np.flatnonzero((lengths := np.linalg.norm(rest, axis=1)) > 1e-6)):
        chosen.append(new[0])
        rest = rest - np.outer(rest @ rest[new[0]], rest[new[0]]) / lengths[new[0]] ** 2
    angles = np.linalg.lstsq(vectors[chosen], np.angle(rho[rows[chosen], columns[chosen]]))[0][tied]
    return [np.exp(1j * np.concatenate([[0], part])) for part in np.split(angles, starts[1:-1])]


def _bloch(tensor: Array, party: int) -> Array:
    return tensor[tuple(slice(1, None) if j == party else 0 for j in range(tensor.ndim))]


def polar(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left @ right
