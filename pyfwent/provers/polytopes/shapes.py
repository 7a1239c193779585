"""A ladder of polytopes around the Bloch ball, each about as tight as its number of corners allows."""

import functools

import numpy as np
from scipy.spatial import ConvexHull

from pyfwent.certificates.polytopes import Polytope
from pyfwent.model.tensor import Array
from pyfwent.solver.quasi_newton import minimise
from pyfwent.support.clock import Clock

SIZES = np.array([6, 9, 12, 16, 20, 25, *np.round(32 * 1.3 ** np.arange(32))], int)
PLAIN = 2000  # corners, past which a polytope is used too seldom to repay its polishing
EXCESS = 1 / (1 - np.where(SIZES < PLAIN, 2.9, 3.75) / SIZES) - 1  # about how far the corners stick out
POWER = 12  # of the norm that stands for the widest face


@functools.cache
def polytope(rung: int) -> Polytope:
    """Points of a Fibonacci spiral, moved until the widest face of their hull is narrow."""
    steps = np.arange(count := SIZES[rung])
    height, angle = 1 - (2 * steps + 1) / count, steps * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2) * np.exp(1j * angle)
    points = np.column_stack([ring.real, ring.imag, height])
    for _ in range(3 if count < PLAIN else 0):
        widest = functools.partial(_widest, faces=_hull(points)[0])
        points = _units(minimise(widest, points.ravel(), 25, Clock()))
    faces, nearest = _hull(points)
    return Polytope(points * (1 + 1e-11 * count + 1e-9) / nearest, faces)


def _units(flat: Array) -> Array:
    return flat.reshape(-1, 3) / np.linalg.norm(flat.reshape(-1, 3), axis=1, keepdims=True)


def _hull(points: Array) -> tuple[Array, float]:
    """The faces, anticlockwise, and the distance of the nearest one from the origin."""
    hull = ConvexHull(points)
    inwards = np.linalg.det(points[hull.simplices]) < 0
    faces = np.where(inwards[:, None], hull.simplices[:, ::-1], hull.simplices)
    return faces.astype(np.int32), -float(hull.equations[:, 3].max())


def _widest(flat: Array, faces: Array) -> tuple[float, Array]:
    """The logarithm of a norm of the faces' depths below the sphere, and its gradient."""
    points = _units(flat)
    triangles = points[faces]
    sides = np.cross(triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]])
    areas = np.linalg.norm(sides.sum(axis=1), axis=1, keepdims=True)
    normals = sides.sum(axis=1) / areas
    depths = 1 - np.vecdot(normals, triangles[:, 0])
    weights = (depths / depths.max()) ** POWER
    # A face rises with each corner by that corner's share in its nearest point.
    shares = np.vecdot(sides, normals[:, None]) / areas * (weights / weights.sum() / depths)[:, None]
    gradient = np.column_stack(
        [np.bincount(faces.ravel(), (-shares * n[:, None]).ravel()) for n in normals.T]
    )
    gradient -= np.vecdot(gradient, points)[:, None] * points
    gradient = gradient / np.linalg.norm(flat.reshape(-1, 3), axis=1, keepdims=True)
    return float(np.log(depths.max()) + np.log(weights.sum()) / POWER), gradient.ravel()
