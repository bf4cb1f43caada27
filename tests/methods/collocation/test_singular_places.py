"""Where poles may stand: never on the boundary, nor near another part of it."""

import numpy as np
import pytest

from pielmc import Disk, Rectangle
from pielmc.methods.dense.poles import SingularPlaces

SQUARE = Rectangle((0, 1), (0, 1))
DISK = Disk((0, 0), 1)
QUARTER = Rectangle((0.5, 1), (0.5, 1))


@pytest.mark.parametrize(
    ("domain", "centres"),
    [
        (SQUARE - QUARTER - Disk((0.25, 0.5), 0.125), [(0.25, 0.5), (-0.25, 0.5)]),
        (DISK & Rectangle((-2, 2), (0, 2)), []),
        (DISK & Rectangle((0, 2), (0, 2)), []),
        (SQUARE | Disk((1, 0.5), 0.2), []),
        (SQUARE - Disk((0, 0), 0.3), [(0, 0)]),
        (DISK - Disk((0, 0), 0.5, "hole"), [(0, 0)]),
    ],
)
def test_voids_are_clear_of_the_domain(domain, centres):
    voids = SingularPlaces(domain.resolved({}, None)).voids()
    np.testing.assert_allclose([void.at for void in voids], centres, atol=1e-12)
