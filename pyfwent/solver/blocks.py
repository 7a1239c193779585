"""One block's step in a descent: the ket that minimises ⟨ψ|A|ψ⟩, for many A at once.

A is given by its `coefficients` (m, d²) in the Gell-Mann basis, and a ket by its `features` ⟨ψ|G_a|ψ⟩.
"""

import functools

import numpy as np

from pyfwent.correlation import from_tensor, gell_mann, to_tensor
from pyfwent.tensor import Array, random_kets

EXACT = 16  # up to this dimension, a full eigendecomposition is cheap enough
KRYLOV = 8  # past it, the step searches a subspace of this dimension
TINY = 1e-140  # breaks the tie when A is a multiple of I; its square does not underflow


class Block:
    """A small block. A descent holds a `point` for it, which here is the ket itself."""

    def __init__(self, d: int) -> None:
        self.d = d

    @functools.cached_property
    def _basis(self) -> Array:
        return np.ascontiguousarray(gell_mann(self.d)).reshape(self.d**2, -1).view(float)

    def point(self, kets: Array) -> Array:
        return kets

    def kets(self, point: Array) -> Array:
        return point

    def features(self, point: Array) -> Array:
        return _projectors(point).reshape(len(point), -1).view(float) @ self._basis.T

    def step(self, coefficients: Array, point: Array) -> Array:
        matrices = (coefficients @ self._basis).view(complex).reshape(-1, self.d, self.d)
        return np.linalg.eigh(matrices)[1][:, :, 0].copy()


class Qubit(Block):
    """The point is (1, Bloch vector), and the best Bloch vector is opposite to that of A."""

    def point(self, kets: Array) -> Array:
        return super().features(kets)

    def kets(self, point: Array) -> Array:
        z, coherence = point[:, 3], point[:, 1] + 1j * point[:, 2]
        # Both columns of the projector are multiples of the ket. Take the longer one.
        kets = np.where(z >= 0, [1 + z, coherence], [coherence.conj(), 1 - z]).T
        return np.ascontiguousarray(kets / np.linalg.norm(kets, axis=1, keepdims=True))

    def features(self, point: Array) -> Array:
        return point

    def step(self, coefficients: Array, point: Array) -> Array:
        best = TINY * point - coefficients
        bloch = best[:, 1:]
        best /= np.sqrt(np.einsum("ij,ij->i", bloch, bloch))[:, None]
        best[:, 0] = 1
        return best


class Large(Block):
    """The step takes the best ket of a Krylov space around the present one, so it never goes uphill."""

    def __init__(self, d: int) -> None:
        super().__init__(d)
        self.generic = random_kets(np.random.default_rng(d), KRYLOV, d)

    def features(self, point: Array) -> Array:
        return to_tensor(_projectors(point), (self.d,))

    def step(self, coefficients: Array, point: Array) -> Array:
        matrices = np.ascontiguousarray(from_tensor(coefficients, (self.d,)))
        basis, images = np.empty((2, len(point), KRYLOV, self.d), complex)
        basis[:, 0] = point
        for j in range(KRYLOV):
            if j:
                # A little of a generic ket carries the search on where the Krylov space has ended.
                size = np.linalg.norm(images[:, j - 1], axis=1, keepdims=True)
                new = (images[:, j - 1] + (1e-10 * size + TINY) * self.generic[j])[:, None]
                for _ in range(2):
                    new -= (new.conj() @ basis[:, :j].swapaxes(1, 2)).conj() @ basis[:, :j]
                basis[:, j] = new[:, 0] / np.linalg.norm(new, axis=2)
            images[:, j] = (matrices @ basis[:, j, :, None])[:, :, 0]
        lowest = np.linalg.eigh(basis.conj() @ images.swapaxes(1, 2))[1][:, None, :, 0]
        kets = (lowest @ basis)[:, 0]
        return kets / np.linalg.norm(kets, axis=1, keepdims=True)


@functools.cache
def block(d: int) -> Block:
    """The fastest kind of block for the dimension d."""
    return (Qubit if d == 2 else Block if d <= EXACT else Large)(d)


def _projectors(kets: Array) -> Array:
    return np.einsum("mi,mj->mij", kets, kets.conj(), order="C")
