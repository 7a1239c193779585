"""A witness's bound on products of qubits, by a tree of polytopes around the Bloch ball.

⟨W⟩ is affine in each Bloch vector, so it is enough to try the corners of a polytope that holds the ball.
Each corner leaves an operator on one qubit fewer, which gets a polytope of its own: a fine one only
where it comes near zero. The last two qubits are solved exactly.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyfwent.certificates.archive import Archive, Entry, blocks
from pyfwent.certificates.base import require, require_real
from pyfwent.certificates.rounding import rounding
from pyfwent.model.tensor import Array, Dims, Partition

MAX_LEAVES = 2 * 10**9
MAX_POLYTOPES = 64
MAX_BRANCH = 2**25  # numbers that the corners of one node leave
MAX_RADIUS = 2
PAULIS = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1j, -1j, 0], [1, 0, 0, -1]])  # each transposed, and flat
SIGNS = np.array([1.0, -1, -1, -1])  # the diagonal of J


@dataclass(frozen=True, eq=False)
class Polytope:
    """`corners` (N, 3), and `faces` (F, 3) that number them anticlockwise as seen from outside."""

    corners: Array
    faces: Array

    def check(self) -> None:
        """A closed surface whose faces all look outwards meets every ray from the origin."""
        corners, faces = self.corners, self.faces
        require_real("a polytope's corners", corners, (None, 3))
        require(
            faces.dtype.kind in "iu" and faces.shape[1:] == (3,) and len(faces) > 0,
            "a polytope's faces are not triples of whole numbers",
        )
        require(faces.min() >= 0 and faces.max() < len(corners), "a face names a corner that is not there")
        require(
            np.linalg.norm(corners, axis=1).max() <= MAX_RADIUS, f"a corner is further out than {MAX_RADIUS}"
        )
        tails, heads = faces.astype(np.int64), np.roll(faces, 1, axis=1).astype(np.int64)
        edges = [np.sort(a * len(corners) + b, axis=None) for a, b in ((tails, heads), (heads, tails))]
        require(np.array_equal(edges[0], edges[1]), "a polytope's surface is not closed")
        a, b, c = corners[faces.T]
        normals = np.cross(b - a, c - a)
        clearance = np.vecdot(normals, a) - np.linalg.norm(normals, axis=1)
        require(
            (clearance > rounding(16, 40 * MAX_RADIUS**3)).all(),
            "a polytope's face cuts the Bloch ball, or looks inwards",
        )

    def branches(self, nodes: Array, picked: Array) -> Iterator[tuple[Array, Array]]:
        """What the corners leave of the `picked` columns of `nodes` (4^r, m), in chunks (4^(r−1), N, ·)."""
        points, rest = np.insert(self.corners, 0, 1, axis=1), len(nodes) // 4
        step = max(1, (2**19 if rest == 16 else 2**22) // (rest * len(points)))  # leaves stay in the cache
        for start in range(0, len(picked), step):
            chunk = picked[start : start + step]
            yield chunk, points @ nodes.take(chunk, axis=1).reshape(rest, 4, -1)


@dataclass(frozen=True, eq=False)
class PolytopeBound:
    """W ≥ 0 on all products of n qubits.

    `choices[j]` numbers the polytope of each node at depth j, for qubit n − 1 − j. The nodes of the next
    depth are the corners of the first node, then those of the second, and so on.
    """

    partition: Partition
    polytopes: tuple[Polytope, ...]
    choices: tuple[Array, ...]

    @property
    def method(self) -> str:
        return "polytopes around the Bloch balls"

    def entry(self) -> Entry:
        return {"kind": "polytopes", **vars(self), "polytopes": list(map(vars, self.polytopes))}

    @classmethod
    def read(cls, entry: Entry, archive: Archive) -> Self:
        polytopes = (
            Polytope(archive.array(p["corners"]), archive.integers(p["faces"])) for p in entry["polytopes"]
        )
        return cls(
            blocks(entry["partition"]), tuple(polytopes), tuple(map(archive.integers, entry["choices"]))
        )

    def check(self, operator: Array, dims: Dims) -> None:
        require(
            set(dims) == {2} and len(self.partition) == len(dims) == len(self.choices) + 2,
            "polytopes bound a witness on single qubits, with a list of choices for all but two of them",
        )
        require(len(self.polytopes) <= MAX_POLYTOPES, f"there are more than {MAX_POLYTOPES} polytopes")
        for polytope in self.polytopes:
            polytope.check()
        firsts, error = self._first_children(), leaf_error(operator)

        def descend(nodes: Array, numbers: Array, depth: int) -> None:
            if depth == len(self.choices):
                require(
                    positive_pairs(nodes, error).all(),
                    "the witness is not shown non-negative on products: it fails at a polytope's corner",
                )
                return
            chosen = self.choices[depth][numbers]
            for index in np.unique(chosen):
                for chunk, left in self.polytopes[index].branches(nodes, np.flatnonzero(chosen == index)):
                    children = np.arange(left.shape[1])[:, None] + firsts[depth][numbers[chunk]]
                    descend(left.reshape(len(left), -1), children.ravel(), depth + 1)

        descend(pauli_tensor(operator)[:, None], np.zeros(1, np.int64), 0)

    def _first_children(self) -> list[Array]:
        """The number of each node's first child. `Rejected`, unless every node has a polytope."""
        sizes, count, firsts = np.array([len(p.corners) for p in self.polytopes], np.int64), 1, []
        for depth, chosen in enumerate(self.choices):
            require(
                chosen.dtype.kind in "iu" and chosen.shape == (count,),
                f"{count:,} nodes need a polytope each, but the choices have shape {chosen.shape}",
            )
            require(chosen.min() >= 0 and chosen.max() < len(sizes), "a node's polytope is not there")
            count = int(sizes[chosen].sum())
            require(
                count <= MAX_LEAVES, f"the tree of polytopes is past the limit of {MAX_LEAVES:.0e} leaves"
            )
            require(
                int(sizes[chosen].max()) * 4 ** (len(self.choices) + 1 - depth) <= MAX_BRANCH,
                f"a polytope's corners leave more than {MAX_BRANCH:,} numbers, which is past the limit",
            )
            firsts.append(np.cumsum(sizes[chosen]) - sizes[chosen])
        return firsts


def pauli_tensor(operator: Array) -> Array:
    """tr(W σ_a ⊗ σ_b ⊗ …), flat. Contracted with each (1, Bloch vector) it gives D⟨W⟩."""
    tensor = operator[None]
    while (half := tensor.shape[1] // 2) > 0:
        quarters = tensor.reshape(-1, 2, half, 2, half).swapaxes(2, 3).reshape(-1, 4, half * half)
        tensor = (PAULIS @ quarters).reshape(-1, half, half)
    return tensor.real.ravel()


def leaf_error(operator: Array) -> float:
    """Bounds the rounding in `positive_pairs`, with that of the contractions which lead to a leaf."""
    qubits = len(operator).bit_length() - 1
    square = (len(operator) * float(np.linalg.norm(operator))) ** 2 * (1 + MAX_RADIUS**2) ** (qubits - 2)
    return rounding(16 * qubits + 100, square)


def positive_pairs(nodes: Array, error: float) -> Array:
    """For each column of `nodes` (16, m), true only if xᵀMy > 0 for all x and y of the form (1, unit vector).

    If MJMᵀ − λJ is positive for some λ, then c = Mᵀx has c₀² > c₁² + c₂² + c₃², since xᵀJx = 0.
    So c₀ never vanishes, and has the sign of its mean M₀₀.
    """
    m = nodes.reshape(4, 4, -1)
    rows = [m[a, 0] * m[a:, 0] - np.einsum("cm,bcm->bm", m[a, 1:], m[a:, 1:]) for a in range(4)]
    quick = rows[0][0] - 0.7 * np.sqrt(np.einsum("bm,bm->m", rows[0][1:], rows[0][1:]))  # serves most
    doubtful = np.flatnonzero(~(holds := _positive(rows, quick, error)))
    rows = [row.take(doubtful, axis=1) for row in rows]
    holds[doubtful] = _positive(rows, _multiplier(rows), error)
    return holds & (nodes[0] > math.sqrt(error))


def _positive(rows: list[Array], multiplier: Array, error: float) -> Array:
    """Whether elimination finds all pivots of Q − λJ − `error`·I positive. `rows[a]` holds Q[a, a:]."""
    rows = [row.copy() for row in rows]
    for row, sign in zip(rows, SIGNS, strict=True):
        row[0] -= sign * multiplier + error
    with np.errstate(all="ignore"):  # a zero pivot fails, and an overflow leaves a pivot of −∞ or NaN
        for a, b in itertools.combinations(range(4), 2):
            rows[b] -= rows[a][b - a :] * (rows[a][b - a] / rows[a][0])
    return np.all([row[0] > 0 for row in rows], axis=0)


def _multiplier(rows: list[Array]) -> Array:
    """A guess at λ, on which nothing rests. It should lie between the two largest eigenvalues of JQ.

    The largest zero of the derivative of the characteristic polynomial does.
    """
    centred = np.array([[SIGNS[a] * rows[min(a, b)][abs(a - b)] for b in range(4)] for a in range(4)])
    centred[range(4), range(4)] -= (mean := np.trace(centred) / 4)
    square = np.einsum("abm,bcm->acm", centred, centred)
    radius = np.sqrt(np.abs(np.trace(square)) / 12) + 1e-100
    cosine = np.einsum("abm,bam->m", square, centred) / (24 * radius * radius * radius)
    return mean + 2 * radius * np.cos(np.arccos(cosine.clip(-1, 1)) / 3)
