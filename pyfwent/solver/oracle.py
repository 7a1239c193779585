"""The heuristic linear minimisation oracle: low values of ⟨ψ|Λ|ψ⟩ over product kets."""

import numpy as np

from pyfwent.mixture import Products
from pyfwent.structure import Structure
from pyfwent.tensor import Array, block_dims, random_kets, row_kron, to_blocks


def local_minima(
    operator: Array, structure: Structure, rng: np.random.Generator, *, restarts: int, sweeps: int
) -> list[Products]:
    """For every partition, the ends of `restarts` descents; their `weights` hold ⟨ψ|operator|ψ⟩."""
    found = []
    for partition in structure.partitions:
        sizes = block_dims(structure.dims, partition)
        tensor = to_blocks(operator, structure.dims, partition).reshape(sizes * 2)
        k = len(sizes)
        views = [np.moveaxis(tensor, (j, k + j), (-2, -1)).reshape(-1, sizes[j] ** 2) for j in range(k)]
        factors = [random_kets(rng, restarts, d) for d in sizes]
        for _ in range(sweeps):
            for j, d in enumerate(sizes):
                rest = row_kron(factors[:j] + factors[j + 1 :])
                values, vectors = np.linalg.eigh((row_kron([rest.conj(), rest]) @ views[j]).reshape(-1, d, d))
                factors[j] = vectors[:, :, 0]
        found.append(Products(partition, values[:, 0], tuple(factors)))
    return found
