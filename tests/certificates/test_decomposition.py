import numpy as np
import pytest
from independent import lowest_transposed

import pyfwent as fw
from pyfwent.certificates.decomposition import ball_radius


@pytest.mark.parametrize(
    ("dims", "k", "radius"),
    [
        ((3, 3), None, 72**-0.5),
        ((2, 2, 2), None, (54 / 17 / 216) ** 0.5),
        ((2, 2, 2), 2, 56**-0.5),
        ((3, 3, 3), None, (27 * 5 * 8) ** -0.5),
        ((2, 3, 4), None, 2**-0.5 / 24),
    ],
)
def test_the_radius_is_the_published_one_rounded_down(dims, k, radius):
    assert radius * (1 - 1e-12) < ball_radius(fw.Structure.of(dims, k)) < radius


@pytest.mark.parametrize("n", range(2, 8))
def test_the_ball_holds_no_entangled_ghz_state(n):
    ghz, mixed = fw.states.ghz(n), np.eye(2**n) / 2**n
    edge = mixed + ball_radius(fw.Structure.of(ghz.dims)) * (ghz.matrix - mixed) / np.linalg.norm(
        ghz.matrix - mixed
    )
    assert lowest_transposed(edge, ghz.dims) > -1e-15
