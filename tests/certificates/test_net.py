import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from pyfwent.certificates import net as module
from pyfwent.certificates.net import net, net_size, overlap


def sphere(d, resolution):
    """The net as real unit vectors, with both signs."""
    kets = np.concatenate(list(net(d, resolution)))
    points = np.column_stack([kets[:, 0].real, kets[:, 1:].real, kets[:, 1:].imag])
    return np.concatenate([points, -points])


@pytest.mark.parametrize("chunk", [module.CHUNK, 16])
@pytest.mark.parametrize(("d", "resolution"), [(2, 1), (2, 7), (3, 4), (4, 2)])
def test_the_net_has_every_lattice_point_once(d, resolution, chunk, monkeypatch):
    monkeypatch.setattr(module, "CHUNK", chunk)
    span = range(-resolution, resolution + 1)
    lattice = {
        z for z in itertools.product(span, repeat=2 * d - 1) if sum(map(abs, z)) == resolution and z[0] >= 0
    }
    points = sphere(d, resolution)[: net_size(d, resolution)]
    found = np.rint(resolution * points / np.abs(points).sum(axis=1, keepdims=True)).astype(int)
    assert set(map(tuple, found.tolist())) == lattice
    assert sum(map(len, net(d, resolution))) == net_size(d, resolution) == len(lattice)


@pytest.mark.parametrize(("d", "resolution"), [*((2, n) for n in (1, 2, 3, 4, 5, 8, 16, 17)), (3, 2), (3, 3)])
def test_eta_is_at_most_the_inradius_of_the_convex_hull(d, resolution):
    inradius = -ConvexHull(sphere(d, resolution)).equations[:, -1].max()
    assert overlap(d, resolution) <= inradius + 1e-12
    if d == 2 and resolution % 3:
        assert overlap(d, resolution) == pytest.approx(inradius)


@pytest.mark.parametrize(("d", "resolution"), [(3, 7), (3, 12), (4, 10), (5, 4)])
def test_eta_equals_the_depth_of_the_deepest_hole(d, resolution):
    points, m = sphere(d, resolution), 2 * d - 1
    assert (points @ np.ones(m)).max() / np.sqrt(m) == pytest.approx(overlap(d, resolution))
    probes = np.random.default_rng(0).normal(1, 0.3, (100, m))
    assert ((points @ probes.T).max(axis=0) >= overlap(d, resolution) * np.linalg.norm(probes, axis=1)).all()


def test_the_papers_eta_fails_at_the_centre_of_a_facet():
    nearest = np.array([3] * 4 + [2] * 5)  # the most even way to write 22 as 9 integers
    true = nearest.sum() / (3 * np.linalg.norm(nearest))
    assert overlap(5, 22) == pytest.approx(true)
    assert true < 22 / np.sqrt(22**2 + 2 * (9 - 1))


def test_a_large_net_streams_in_bounded_memory():
    tracemalloc.start()
    count = sum(map(len, net(3, 56)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == net_size(3, 56) > 6e6
    assert peak < 100e6  # the kets alone would take 300 MB
