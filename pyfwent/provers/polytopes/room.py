"""How far one qubit's Bloch ball can swell before an operator turns negative. This is a heuristic."""

import functools

import numpy as np

from pyfwent.model.tensor import Array

MOST = 1.0  # any polytope fits in more room than this
BATCH = 2**13  # descents at once
STRIDE = 1.6  # over-relaxation, for the flat valleys of a nearly optimal witness


def room(nodes: Array, starts: int, sweeps: int, rng: np.random.Generator) -> Array:
    """For each column of `nodes` (4^r, m), the least c₀/|c| − 1 that alternating descents find.

    (c₀, c) is what a product of the other qubits leaves on the last one.
    """
    qubits, step, least = len(nodes).bit_length() // 2, max(1, BATCH // starts), []
    drawn = rng.normal(size=(qubits, 3, 1, starts))
    for first in range(0, nodes.shape[1], step):
        matrices = nodes[:, first : first + step].T.astype(np.float32, order="C")
        matrices = matrices.reshape(len(matrices), 4 ** (qubits // 2), -1)
        points = np.ones((qubits, 4, len(matrices), starts), np.float32)
        points[:, 1:] = drawn / np.linalg.norm(drawn, axis=1, keepdims=True)
        ratios, halves = np.ones_like(points[0, 0]), np.split(points, [qubits // 2])
        for sweep in range(sweeps):
            stride = STRIDE if 2 <= sweep < sweeps - 1 else 1.0
            _sweep(_contracted(matrices, halves[1], ratios), halves[0], stride, ratios=None)
            _sweep(_contracted(matrices.swapaxes(1, 2), halves[0], None), halves[1], stride, ratios)
        least.append(ratios.min(axis=1))
    return np.minimum(np.concatenate(least) - 1, MOST)


def _product(points: Array, ratios: Array | None) -> Array:
    """The Kronecker product of `points` (q, 4, m, starts). Given `ratios`, the last ball has swollen."""
    last = points[-1].copy()
    if ratios is not None:
        last[1:] *= ratios.clip(1, 1 + MOST)
    return functools.reduce(
        lambda tail, p: (p[:, None] * tail).reshape(-1, *p.shape[1:]), points[-2::-1], last
    )


def _contracted(matrices: Array, points: Array, ratios: Array | None) -> Array:
    found = np.empty((matrices.shape[1], *points.shape[2:]), np.float32)
    np.matmul(matrices, _product(points, ratios).swapaxes(0, 1), out=found.swapaxes(0, 1))
    return found


def _sweep(tensors: Array, points: Array, stride: float, ratios: Array | None) -> None:
    """Move each of `points` in turn, and renew `ratios`: that is Dinkelbach's method."""
    for i, point in enumerate(points):
        left = tensors = tensors.reshape(4, -1, *point.shape[1:])
        last = i == len(points) - 1
        left = left[:, 0] if last else np.einsum("arms,rms->ams", left, _product(points[i + 1 :], ratios))
        length = _length(left[1:])
        point[1:] = left[1:] * (-stride / length) + (1 - stride) * point[1:]
        point[1:] /= _length(point[1:])
        if not last:
            tensors = np.einsum("arms,ams->rms", tensors, point)
        elif ratios is not None:
            ratios[:] = left[0] / length


def _length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ams,ams->ms", vectors, vectors)) + 1e-20
