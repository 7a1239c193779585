"""Groups whose invariants are sums of commuting Pauli products, as for graph states.

All these operators have one eigenbasis. So each is a function on the products, and its Walsh transform is
the list of its eigenvalues, one for each *syndrome*.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse

from pyfwent.certificates.moves import narrowed
from pyfwent.model.correlation import to_tensor
from pyfwent.model.tensor import Array, Partition
from pyfwent.provers.symmetric.algebra import ZERO
from pyfwent.provers.symmetric.group import Group

SMALL = 6  # bits of a Walsh transform that is one matrix product


@dataclass(frozen=True, eq=False)
class Stabilisers:
    """A group of commuting Pauli products, numbered so that the product of two has the XOR of their numbers.

    Attributes:
        elements: as flat matrices (N, D²).
        x, z: for each element, a bit for each qubit on which it has X or Y, and Z or Y.
        basis: the invariants of `group` in terms of the normalised elements: orthonormal rows (r, N).
    """

    group: Group
    elements: sparse.csr_array
    x: Array
    z: Array
    basis: Array

    @classmethod
    def of(cls, group: Group) -> "Stabilisers | None":
        """Those that the invariants of `group` are made of, if they commute."""
        dims, size = group.structure.dims, group.structure.dimension
        if set(dims) != {2} or group.size > size:
            return None
        tensor = to_tensor((np.cos(np.arange(group.size) ** 2) @ group.operators).reshape(size, size), dims)
        letters, bits = np.argwhere(np.abs(tensor) > ZERO), 1 << np.arange(len(dims))[::-1]
        x, z, turns = np.zeros((3, 1), np.int64)  # the element iᵗ XˣZᶻ
        for a, b in zip(np.isin(letters, (1, 2)) @ bits, (letters >= 2) @ bits, strict=True):
            if not ((x == a) & (z == b)).any():
                if (_count(x & b ^ z & a) % 2).any():
                    return None
                turns = np.concatenate([turns, turns + _count(a & b) + 2 * _count(z & a)])
                x, z = np.concatenate([x, x ^ a]), np.concatenate([z, z ^ b])
        kets = np.arange(size)
        values = narrowed(np.array([1, 1j, -1, -1j])[(turns[:, None] + 2 * _count(z[:, None] & kets)) % 4])
        places, starts = (x[:, None] ^ kets) * size + kets, size * np.arange(len(x) + 1)
        elements = sparse.csr_array((values.ravel(), places.ravel(), starts), (len(x), size**2))
        basis = (group.operators.conj() @ elements.T).toarray().real / math.sqrt(size)
        return cls(group, elements, x, z, basis)

    @functools.cached_property
    def quotients(self) -> list["Quotient"]:
        """One for each orbit of partitions."""
        return [Quotient(self, partition) for partition in self.group.partitions]


class Quotient:
    """The stabilisers as the blocks of `partition` see them.

    The *central* ones commute with all others on each block alone. Their values name a sector, and only the
    M classes modulo them can be entangled in it: M = 4ᵉ across a cut that e Bell pairs cross.

    Attributes:
        masks: the qubits of each block, as bits.
        numbers: those of the elements (N/M, M), with the central ones in the first column. The XOR of two
            places holds the product.
    """

    def __init__(self, stabilisers: Stabilisers, partition: Partition) -> None:
        self.stabilisers, self.partition = stabilisers, partition
        last, count = sum(map(len, partition)) - 1, len(stabilisers.x)
        self.masks = [sum(1 << last - party for party in block) for block in partition]
        generators = 1 << np.arange(count.bit_length() - 1)
        central = np.flatnonzero(self.commute(generators, np.arange(count)).all(axis=0))
        self.numbers = span(np.concatenate([central, generators])).reshape(-1, len(central)).T
        self.size: int = self.numbers.shape[1]

    def commute(self, first: Array, second: Array) -> Array:
        """For each of the `first` elements and each of the `second`, whether they do on every block."""
        x, z = self.stabilisers.x, self.stabilisers.z
        clashes = x[first, None] & z[second] ^ z[first, None] & x[second]
        return np.logical_and.reduce([np.bitwise_count(clashes & mask) & 1 == 0 for mask in self.masks[1:]])

    def signs(self, mask: int) -> Array:
        """(N,): what the transpose of these qubits does to each element. Only Y changes its sign."""
        return parity(self.stabilisers.x & self.stabilisers.z & mask)

    @functools.cached_property
    def syndromes(self) -> Array:
        """(N/M, M): those of each sector, in the order that the Walsh transform of a row gives."""
        numbers = self.numbers.ravel()
        bits, every = 1 << np.arange(len(numbers).bit_length() - 1), np.arange(len(numbers))
        return np.argsort(_count(every[:, None] & numbers[bits]) % 2 @ bits).reshape(self.numbers.shape)


def span(numbers: Array) -> Array:
    """All XORs of `numbers`. Each one that is new doubles the list."""
    found = np.zeros(1, np.int64)
    while len(numbers := numbers[~np.isin(numbers, found)]):
        found = np.concatenate([found, found ^ numbers[0]])
    return found


def walsh(rows: Array) -> Array:
    """The orthogonal Walsh transform of the last axis, as one or two small matrix products."""
    bits = rows.shape[-1].bit_length() - 1
    if bits <= SMALL:
        return (rows.reshape(-1, 2**bits) @ _hadamard(bits)).reshape(rows.shape)
    first, second = _hadamard(bits // 2), _hadamard(bits - bits // 2)
    return (first @ (rows.reshape(-1, len(second)) @ second).reshape(-1, len(first), len(second))).reshape(
        rows.shape
    )


def parity(bits: Array) -> Array:
    """−1 where the number of bits is odd, and else 1."""
    return 1.0 - 2 * (np.bitwise_count(bits) & 1)


@functools.cache
def _hadamard(bits: int) -> Array:
    return scipy.linalg.hadamard(2**bits) / math.sqrt(2**bits)


def _count(bits: Array) -> Array:
    return np.bitwise_count(bits).astype(np.int64)
