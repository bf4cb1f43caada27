"""Ordinary parts, each with its right answer. Unless a source is named, that is from NGSolve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sympy import Abs, Eq, Function, Matrix, Piecewise, Rational, atan2, cos, eye, floor, symbols

from pielmc import (
    Box,
    Disk,
    Ellipse,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    average,
    div,
    dn,
    grad,
    laplacian,
    normal,
    total,
)
from pielmc.geometry.boxes import NamedBox
from tests.modules.running import EXAMPLES

x, y, z = symbols("x y z", real=True)
u = Function("u")(x, y)
T = Function("T")(x, y, z)


class Part(NamedTuple):
    build: Callable[[], Problem]
    tolerance: float
    outputs: dict[str, float]
    accuracy: float = 0.0  # of those, where they are coarser than the tolerance

    def error(self, found):
        """In units of what is allowed."""
        worst = max(abs(found[name] / right - 1) for name, right in self.outputs.items())
        return worst / (self.tolerance + self.accuracy)


def elastic(space, young, poisson):
    """The displacement, the stress and the traction. In the plane it is plane stress."""
    U = Matrix([Function(name)(*space) for name in "uvw"[: len(space)]])
    strain = (grad(U, *space) + grad(U, *space).T) / 2
    bulk = poisson / (1 - (len(space) - 1) * poisson) * strain.trace() * eye(len(space))
    stress = young / (1 + poisson) * (strain + bulk)
    return U, stress, stress * Matrix([normal(each) for each in space])


def loaded_bat():
    return Problem(
        space=(x, y),
        domain=Polygon(EXAMPLES / "bat.csv"),
        equations=Eq(-laplacian(u), 1),
        boundary=Eq(u, 0),
        outputs={"total": total(u), "body": u.subs({x: 0.5, y: 0.45})},
    )


def cantilever(space, domain):
    """Steel, 1 m long and 0.1 by 0.05 m in section, with 1 kN of shear on its tip."""
    U, stress, traction = elastic(space, 210e9, 0.3)
    shear = Matrix([0, -1000 / 0.005, 0][: len(space)])
    return Problem(
        space=space,
        domain=domain,
        equations=div(stress, *space),
        boundary={"left": U, "right": Eq(traction, shear), "rest": traction},
        outputs={"tip": U[1].subs(dict(zip(space, (1, 0.05, 0.025), strict=False)))},
    )


def cantilever_2d():
    return cantilever((x, y), Rectangle((0, 1), (0, 0.1)))


def cantilever_3d():
    return cantilever((x, y, z), Box((0, 1), (0, 0.1), (0, 0.05)))


def slender_cantilever(depth=0.005):
    """Under its own weight, with the stresses written out. Beam theory gives -1.5e-6 / depth²."""
    v = Function("v")(x, y)
    along, across, shear = u.diff(x), v.diff(y), (u.diff(y) + v.diff(x)) / 2
    return Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, depth)),
        equations=[along.diff(x) + shear.diff(y), Eq(shear.diff(x) + across.diff(y), 1e-6)],
        boundary={"left": [u, v], "right": [along, shear], ("top", "bottom"): [across, shear]},
        outputs={"tip": v.subs({x: 1, y: depth / 2})},
    )


def nafems_le1():
    """An elliptic membrane under pressure. NAFEMS gives 92.7 MPa."""
    U, stress, traction = elastic((x, y), 210e9, 0.3)
    ring = Ellipse((0, 0), (3.25, 2.75), name="outer") - Ellipse((0, 0), (2, 1), name="inner")
    return Problem(
        space=(x, y),
        domain=ring & Rectangle((0, 4), (0, 4)),
        equations=div(stress, x, y),
        boundary={
            "outer": Eq(traction, 10e6 * Matrix([normal(x), normal(y)])),
            "inner": traction,
            "left": [U[0], stress[0, 1]],
            "bottom": [U[1], stress[0, 1]],
        },
        outputs={"stress": stress[1, 1].subs({x: 2, y: 0})},
    )


def four_fins():
    sink = Box((0, 0.04), (0, 0.004), (0, 0.04))
    for start in (0.004, 0.014, 0.024, 0.034):
        sink |= Box((start, start + 0.002), (0.004, 0.024), (0, 0.04), name="fin")
    return Problem(
        space=(x, y, z),
        domain=sink,
        equations=laplacian(T),
        boundary={"bottom": Eq(200 * dn(T), 10 / 0.04**2), "rest": Eq(-200 * dn(T), 25 * T)},
        outputs={"base": average(T, "bottom")},
    )


def six_fins():
    """With a chip of 10 W under the middle."""
    sink = Box((0, 0.042), (0, 0.04), (0, 0.004))
    for start in 0.008 * np.arange(6):
        sink |= Box((start, start + 0.002), (0, 0.04), (0.004, 0.03), name="fin")
    chip = Piecewise((1e5, (Abs(x - 0.021) < 0.005) & (Abs(y - 0.02) < 0.005)), (0, True))
    return Problem(
        space=(x, y, z),
        domain=sink,
        equations=laplacian(T),
        boundary={"back": Eq(200 * dn(T), chip), "rest": Eq(-200 * dn(T), 25 * T)},
        outputs={"peak": T.subs({x: 0.021, y: 0.02, z: 0}), "tip": T.subs({x: 0, y: 0, z: 0.03})},
    )


def solid_bracket():
    """An L, held at the top of one leg and lifted at the end of the other."""
    U, stress, traction = elastic((x, y, z), 1e3, 0.3)
    upright = NamedBox([(0, 1), (0, 3), (1, 6)], [*["free"] * 5, "held"])
    return Problem(
        space=(x, y, z),
        domain=upright | Box((0, 6), (0, 3), (0, 1)),
        equations=div(stress, x, y, z),
        boundary={"held": U, "right": Eq(traction, Matrix([0, 0, 1])), "rest": traction},
        outputs={"tip": average(U[2], "right")},
    )


def iso10211_case2():
    """An aluminium profile in a roof. The standard gives 9.5 W/m, 7.1 °C and 16.8 °C."""
    is_metal = (y < 0.0015) | (x < 0.0015) | ((y > 0.035) & (x < 0.015))
    is_wood = (y > 0.0365) & (x < 0.015)
    k = Piecewise((1.15, y > 0.0415), (0.12, is_wood), (230, is_metal), (0.029, True))
    return Problem(
        space=(x, y),
        domain=Rectangle((0, 0.5), (0, 0.0475)),
        equations=div(k * grad(u, x, y), x, y),
        boundary={
            "top": Eq(-1.15 * dn(u), u / 0.06),
            "bottom": Eq(-230 * dn(u), (u - 20) / 0.11),
            "rest": dn(u),
        },
        outputs={
            "in": total((20 - u) / 0.11, "bottom"),
            "out": total(u / 0.06, "top"),
            "A": u.subs({x: 0, y: 0.0475}),
            "H": u.subs({x: 0, y: 0}),
        },
    )


def sheet_pile():
    """Seepage under a wall 10 mm thick. The exit is on the wall's downstream face."""
    d = 0.005
    outline = [(-50, 0), (50, 0), (50, 10), (d, 10), (d, 5), (-d, 5), (-d, 10), (-50, 10)]
    edges = ["wall", "wall", "down", "wall", "wall", "wall", "up", "wall"]
    return Problem(
        space=(x, y),
        domain=Polygon(outline, edges=edges),
        equations=laplacian(u),
        boundary={"up": Eq(u, 4), "down": u, "wall": dn(u)},
        outputs={"flow": total(dn(u), "up"), "exit": -u.diff(y).subs({x: d, y: 10})},
    )


def triangle_in_disk():
    k = Piecewise((5, (x > 0) & (y > 0) & (x + y < 0.6)), (1, True))
    current = cos(atan2(y, x))
    return Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=div(k * grad(u, x, y), x, y),
        boundary=Eq(dn(u), current),
        constraints=u.subs({x: 0, y: -1}),
        outputs={
            "power": total(u * current, "circle"),
            "voltage": u.subs({x: 0.9, y: 0}) - u.subs({x: -0.9, y: 0}),
        },
    )


def regular(sides, radii=(1, 1), name="outline"):
    angles = 2 * np.pi * np.arange(sides) / sides
    return Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * radii, name=name)


def polygon_hole():
    return Problem(
        space=(x, y),
        domain=Rectangle((-2, 2), (-2, 2), name="far") - regular(40, (0.5, 0.06), "body"),
        equations=laplacian(u),
        boundary={"far": Eq(u, x), "body": dn(u)},
        outputs={"speed": u.diff(x).subs({x: 0, y: 0.1})},
    )


def many_holes():
    plate = Rectangle((0, 6), (0, 6), name="outer")
    for centre in np.ndindex(6, 6):
        plate -= Disk(np.add(centre, 0.5), 0.25, name="holes")
    return Problem(
        space=(x, y),
        domain=plate,
        equations=laplacian(u),
        boundary={"outer": u, "holes": Eq(u, 1)},
        outputs={"flow": total(dn(u), "holes"), "between": u.subs({x: 1, y: 1})},
    )


def microstrip():
    permittivity = Piecewise((4.4, y < 1.6), (1, True))
    return Problem(
        space=(x, y),
        domain=Rectangle((0, 15), (0, 12)) - Rectangle((-1.5, 1.5), (1.6, 1.635), name="strip"),
        equations=div(permittivity * grad(u, x, y), x, y),
        boundary={"strip": Eq(u, 1), "left": dn(u), "rest": u},
        outputs={"C": -2 * total(permittivity * dn(u), ("bottom", "right", "top"))},
    )


def loaded_polygon(sides):
    problem = Problem(
        space=(x, y),
        domain=regular(sides),
        equations=Eq(-laplacian(u), 4),
        boundary=u,
        outputs={"centre": u.subs({x: 0, y: 0})},
    )
    return Part(lambda: problem, 1e-6, {"centre": centre_of_a_loaded_polygon(sides)})


def centre_of_a_loaded_polygon(sides, terms=2_000_000):
    """The mean of |z|² on the outline, as the centre sees it: by the Schwarz-Christoffel series."""
    n = np.arange(1, terms)
    coefficients = np.cumprod(np.append(1, (n - 1 + 2 / sides) / n)) / (
        1 + sides * np.arange(terms)
    )
    power = 1 - 2 / sides  # at which the series's tail falls
    tail = coefficients[-1] * terms / power
    return np.sum(coefficients**2) / (coefficients.sum() + tail) ** 2


def layered_rod(layers=63):
    """k is 1 and 2 in turn, so the answer is a broken line."""
    v = Function("v")(x)
    k = 1 + floor(x) % 2
    resistances = np.cumsum(1 / (1 + np.arange(layers) % 2))
    problem = Problem(
        space=x,
        domain=Interval(0, layers),
        equations=div(k * grad(v, x), x),
        boundary=Eq(v, x / layers),
        outputs={"flux": v.diff(x).subs(x, Rational(1, 2)), "inner": v.subs(x, 20)},
    )
    outputs = {"flux": 1 / resistances[-1], "inner": resistances[19] / resistances[-1]}
    return Part(lambda: problem, 1e-6, outputs)


PARTS = {
    "loaded_bat": Part(loaded_bat, 1e-4, {"total": 0.002228429, "body": 0.01441682}),
    "cantilever_2d": Part(cantilever_2d, 1e-3, {"tip": -0.3839e-3}, accuracy=3e-3),  # Timoshenko's
    "cantilever_3d": Part(cantilever_3d, 1e-3, {"tip": -0.38226e-3}),
    "slender_cantilever": Part(slender_cantilever, 1e-2, {"tip": -0.06}),
    "nafems_le1": Part(nafems_le1, 1e-4, {"stress": 92.66e6}, accuracy=5e-5),
    "four_fins": Part(four_fins, 1e-3, {"base": 45.498}),
    "iso10211_case2": Part(
        iso10211_case2, 1e-3, {"in": 9.4914, "out": 9.4914, "A": 7.0642, "H": 16.767}
    ),
    "sheet_pile": Part(sheet_pile, 1e-3, {"flow": 1.99544, "exit": 0.2387}, accuracy=2e-3),
    "triangle_in_disk": Part(triangle_in_disk, 1e-4, {"power": 2.88253114, "voltage": 1.62448297}),
    "polygon_hole": Part(polygon_hole, 1e-3, {"speed": 1.105671}),
    "many_holes": Part(many_holes, 1e-5, {"flow": 66.682742, "between": 0.97377817}),
    "microstrip": Part(microstrip, 1e-3, {"C": 13.70566}),
    "polygon_100": loaded_polygon(100),
    "polygon_1000": loaded_polygon(1000),
    "layered_rod": layered_rod(),
}
# These take many seconds, so only the benchmark solves them.
RACED = {
    "six_fins": Part(six_fins, 1e-3, {"peak": 29.686, "tip": 24.8865}, accuracy=2e-4),
    "solid_bracket": Part(solid_bracket, 2e-3, {"tip": 2.5220}, accuracy=1e-4),
}
# Of the parts in problems/.
EXAMPLE_OUTPUTS = {
    "bracket": {"tip": -1.463360e-4, "stress at the hole": 35.204e6},
    "cylinder_in_channel": {"drag": 5.57953523, "lift": 0.010618948},  # Nabh's
    "heat_sink": {"chip": 40.402},
    "thermal_bridge": {"heat loss": 9.67903, "cold spot": 11.80164},
}
BRACKET_FREQUENCIES = [1363.53, 5053.55, 7362.95]  # of vibrating_bracket
