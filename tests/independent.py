"""Plain computations that share no code with the package, to test it against."""

import functools

import numpy as np


def transposed(matrix, dims, parties):
    tensor = np.asarray(matrix).reshape(*dims, *dims)
    for party in parties:
        tensor = tensor.swapaxes(party, len(dims) + party)
    return tensor.reshape(np.shape(matrix))


def lowest_transposed(matrix, dims, parties=(0,)):
    return np.linalg.eigvalsh(transposed(matrix, dims, parties))[0]


def product_minimum(operator, dims, partition, restarts=30, sweeps=60):
    """The least ⟨ψ|operator|ψ⟩ that a hard alternating search finds over products across `partition`."""
    rng = np.random.default_rng(0)
    order = [party for block in partition for party in block]
    sizes = [int(np.prod([dims[party] for party in block])) for block in partition]
    matrix = operator.reshape(*dims, *dims).transpose(order + [len(dims) + j for j in order])
    matrix = matrix.reshape(operator.shape)
    best = np.inf
    for _ in range(restarts):
        kets = [rng.normal(size=(d, 1)) + 1j * rng.normal(size=(d, 1)) for d in sizes]
        kets = [ket / np.linalg.norm(ket) for ket in kets]
        for j in list(range(len(sizes))) * sweeps:
            embed = functools.reduce(np.kron, [*kets[:j], np.eye(sizes[j]), *kets[j + 1 :]])
            values, vectors = np.linalg.eigh(embed.conj().T @ matrix @ embed)
            kets[j] = vectors[:, :1]
        best = min(best, values[0])
    return best


def is_product(ket, dims, partition):
    for block in partition:
        rest = [party for party in range(len(dims)) if party not in block]
        rows = int(np.prod([dims[party] for party in block]))
        schmidt = np.linalg.svd(
            ket.reshape(dims).transpose([*block, *rest]).reshape(rows, -1), compute_uv=False
        )
        if schmidt[1] > 1e-10:
            return False
    return True
