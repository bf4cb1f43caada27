"""No patch reaches from one fin to the next, where a load could pass between them unseen."""

import numpy as np
import pytest
from sympy import Eq, Function, symbols

from pielmc import Polygon, Problem, dn, laplacian
from pielmc.harness.conserving.layout import PatchLayout
from tests.methods.common import on_patches, patches_for

x, y = symbols("x y", real=True)
u = Function("u")(x, y)


def turn(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def comb(count, taper, angle):
    """Heated along its base, and held at the tip of its last fin. The others lead nowhere."""
    vertices = [(0, 0), (count, 0), (count, 1)]
    for middle in np.arange(count)[::-1] + 0.5:
        vertices += [(middle + 0.15, 1), (middle + 0.15 * taper, 6)]
        vertices += [(middle - 0.15 * taper, 6), (middle - 0.15, 1)]
    vertices.append((0, 1))
    names = [{0: "base", 4: "held"}.get(n, "wall") for n in range(len(vertices))]
    domain = Polygon((vertices @ turn(angle)).tolist(), edges=names)
    boundary = {"base": Eq(dn(u), 1), "held": u, "wall": dn(u)}
    return Problem(space=(x, y), domain=domain, equations=laplacian(u), boundary=boundary)


@pytest.mark.parametrize(("count", "taper", "angle"), [(8, 0.6, 0), (5, 1, 0.7), (3, 0.3, 2)])
def test_each_first_patch_holds_one_fin_at_most(count, taper, angle):
    method = patches_for(comb(count, taper, angle), tol=1e-3)
    patches, points, _ = PatchLayout(method.body, method.first_plan().boxes).inside
    along, up = (points @ turn(-angle)).T
    in_fins = ~np.isin(patches, patches[up < 1])
    pairs = np.unique([patches[in_fins], np.floor(along[in_fins])], axis=1)
    assert len(set(pairs[1])) == count and len(set(pairs[0])) == len(pairs[0])


def test_a_fin_that_leads_nowhere_is_at_one_temperature():
    solution = on_patches(comb(8, 0.6, 0), tol=1e-2)
    middles = np.arange(7) + 0.5
    low, high = (solution.evaluate(u, {x: middles, y: np.full(7, at)}) for at in (2.5, 5.9))
    assert solution.converged and high == pytest.approx(low, rel=1e-3)
