"""Problems that people bring, each with its right answer and the error that it must reach.

The answers are written here in NumPy, apart from the problem files, so that a mistake in a
file's `exact` cannot hide one in the solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib.path
import numpy as np
from numpy import cos, exp, hypot, pi, sin
from scipy.special import erf, erfc, y0

from tests.cases import references
from tests.cases.measures import (
    complex_eigenvalue_error,
    eigenvalue_error,
    field_error,
    output_error,
    point_error,
    relative_l2,
    worst_of,
)

EXAMPLES = Path(__file__).parents[2] / "problems"
OTHERS = Path(__file__).parent / "problems"


@dataclass(frozen=True)
class Case:
    name: str
    group: str  # "smooth", "wider", "sharp", "rough" or "quantities"
    path: Path
    bound: float  # the tolerance to ask for, and the largest error allowed
    quick_bound: float  # the same, but loose enough for every run of the tests
    error: Callable[..., float]  # of a solution


def path_of(name):
    example = EXAMPLES / f"{name}.py"
    return example if example.exists() else OTHERS / f"{name}.py"


def grouped(group, *rows):
    """Cases from rows of a name, a bound, perhaps a quick bound, and a measure of error."""
    return [
        Case(name, group, path_of(name), bounds[0], bounds[-1], error)
        for name, *bounds, error in rows
    ]


def u_error(answer, inside=None, **ranges):
    return field_error({"u": answer}, inside, **ranges)


def in_bat(x, y):
    outline = matplotlib.path.Path(np.loadtxt(EXAMPLES / "bat.csv", delimiter=",", skiprows=1))
    return outline.contains_points(np.column_stack([x, y]))


def in_holed_l(x, y):
    return ((x < 0.5) | (y < 0.5)) & (hypot(x - 0.25, y - 0.5) > 0.125)


def in_pacman(x, y, t):
    from_centre = x - 0.5 + 1j * (y - 0.5)
    return (abs(from_centre) < 0.5) & (abs(np.angle(from_centre)) > pi / 6)


def two_phases_error(solution):
    x, frames = references.two_phases()
    t = 2 * SNAPSHOT_TIMES[4::5, None, None]
    found = solution.evaluate("u", x=x[::3, None], y=x[::3], t=t)
    return relative_l2(found, frames[4::5, ::3, ::3])


def layers(x, y):
    return (1 - exp(1000 * (x - 1))) * (1 - exp(1000 * (y - 1))) * cos(pi * (x + y))


UNIT, BOTH, RING = (0, 1), (-1, 1), (0, 2 * pi)
SQUARE = {"x": UNIT, "y": UNIT}
SNAPSHOT_TIMES = np.linspace(0, 1, references.SNAPSHOTS + 1)[1:]
DECAY = 20 - np.sqrt(400 + 4 * pi**2)
KOVASZNAY = {
    "u": lambda x, y: 1 - exp(DECAY * x) * cos(2 * pi * y),
    "v": lambda x, y: DECAY * exp(DECAY * x) * sin(2 * pi * y) / (2 * pi),
    "p": lambda x, y: (1 - exp(2 * DECAY * x)) / 2,
}
KIRSCH = {
    "u": lambda x, y: references.kirsch(x, y).real,
    "v": lambda x, y: references.kirsch(x, y).imag,
}
BRATU = 3 - np.sqrt(8)
PAIR_AT_END = {"u": 0.81696209, "v": -2.13823919}
SPHERE_SURFACE = 47599.439

# fmt: off
SMOOTH = grouped(
    "smooth",
    ("long_oscillation", 1e-9, field_error({"y": lambda x: cos(np.sqrt(2) * x)}, x=(-300, 300))),
    ("fast_advection", 1e-10, u_error(lambda x, t: sin(x - 40 * t), x=RING, t=UNIT)),
    ("short_waves", 1e-8,
     u_error(lambda x, y: y0(200 * hypot(x + 0.2, y + 0.1)), in_bat, **SQUARE)),
    ("five_dimensions", 1e-8,
     u_error(lambda **xs: sum(sin(pi * x / 2) for x in xs.values()),
             **{f"x{i}": UNIT for i in range(1, 6)})),
    ("periodic_strip", 1e-10, u_error(lambda x, y: y * (1 - y) / 2, **SQUARE)),
    ("zero_mean", 1e-10, u_error(lambda x, y: cos(pi * x) * cos(pi * y), **SQUARE)),
)

WIDER = grouped(
    "wider",
    ("acoustic_duct", 1e-10,
     field_error({"p": lambda x: -0.4116 * exp(-2j * pi * 500 / 343 * x)}, x=UNIT)),
    ("integral_term", 1e-9, u_error(lambda x, t: exp(-t) * sin(x), x=(0, pi / 2), t=UNIT)),
    ("memory_kernel", 1e-9, field_error({"y": lambda t: exp(-t) * np.cosh(t)}, t=(0, 5))),
    ("square_well", 1e-9, eigenvalue_error("E", (pi * np.arange(1, 11)) ** 2 / 2)),
    ("nonlinear_pair", 1e-7, point_error(PAIR_AT_END, t=1)),
    ("kovasznay", 1e-9, 1e-6, field_error(KOVASZNAY, x=(-0.5, 1), y=(-0.5, 1.5))),
    ("unknown_field", 1e-5, field_error({"q": lambda x: x**2, "u": lambda x: sin(pi * x)}, x=BOTH)),
    ("tables", 1e-7, u_error(lambda x, t: exp(-t) * (2 + cos(pi * x)), x=UNIT, t=UNIT)),
    ("micrometre_sphere", 1e-5, point_error({"c": SPHERE_SURFACE}, r=8.5e-6, t=3600)),
    ("plate_with_hole", 1e-8,
     field_error(KIRSCH, lambda x, y: hypot(x, y) > 0.01, x=(-0.03, 0.03), y=(-0.03, 0.03))),
    ("clamped_plate", 1e-9,
     field_error({"w": lambda x, y: 10_000 * (0.25 - x**2 - y**2) ** 2 / (64 * 19_230)},
                 lambda x, y: hypot(x, y) < 0.5, x=(-0.5, 0.5), y=(-0.5, 0.5))),
    ("bratu_2d", 1e-10,
     u_error(lambda x, y: 2 * np.log((1 + BRATU) / (1 + BRATU * (x**2 + y**2))),
             lambda x, y: hypot(x, y) < 1, x=BOTH, y=BOTH)),
)

SHARP = grouped(
    "sharp",
    ("burgers_shock", 1e-8, 1e-4, u_error(references.cole_hopf, x=BOTH, t=UNIT)),
    ("allen_cahn", 1e-5, 1e-3,
     u_error(lambda x, t: references.allen_cahn()(x, t), x=BOTH, t=SNAPSHOT_TIMES)),
    ("kdv", 1e-6, 1e-3, u_error(lambda x, t: references.kdv()(x, t), x=BOTH, t=SNAPSHOT_TIMES)),
    ("two_layers", 1e-9, 1e-4,
     field_error({"T": lambda x, y: 293.15 + 200 * np.minimum(y / 1.38, 1 / 1.38 + (y - 1) / 400)},
                 x=UNIT, y=(0, 2))),
    ("point_load", 1e-9, 1e-4, point_error({"u": -5 / 48}, x=1)),
    ("sudden_drain", 1e-5, 1e-3,
     u_error(lambda x, t: erf(x / (2 * np.sqrt(0.0486 * t))), x=(0, 10), t=(0.01, 1))),
    ("hole_in_an_l", 1e-8, 1e-4,
     field_error({"T": lambda x, y: 0.1 / hypot(x - 0.25, y - 0.5)}, in_holed_l, **SQUARE)),
    # Gopal and Trefethen, 2019.
    ("reentrant_corner", 1e-6, 1e-3, point_error({"u": 1.0267919261073}, x=0.99, y=0.99)),
    ("peak", 1e-8, 1e-4, u_error(lambda x, y: exp(-1000 * hypot(x - 0.5, y - 0.5) ** 2), **SQUARE)),
    ("boundary_layer", 1e-6, 1e-3, u_error(layers, x=BOTH, y=BOTH)),
    ("long_run", 1e-8, 1e-4, u_error(lambda x, t: sin(x - t), x=RING, t=(0, 1000))),
    # Ghia, Ghia and Shin, 1982. The bound is their table's own accuracy.
    ("driven_cavity", 1e-2,
     point_error({"u": [-0.20581, -0.10150]}, relative=False, x=[0.5, 0.5], y=[0.5, 0.1719])),
)

ROUGH = grouped(
    "rough",
    ("hot_section", 1e-5, 1e-4,
     u_error(lambda x, t: 20 + 1000 * references.cooled_section(x, t, 0.27, 0.47),
             x=UNIT, t=(1e-6, 0.1))),
    ("half_hot_rod", 1e-6, u_error(references.half_hot_rod, x=UNIT, t=(1e-6, 0.1))),
    ("pumping_test", 1e-5, point_error({"s": [15.18623, 4.194495]}, r=[0.1, 100], t=86_400)),
    ("consolidation", 1e-4, 1e-2,
     worst_of(point_error({"p": 36209.38}, z=0, t=1e8),
              point_error({"w": -0.1538959}, z=10, t=1e8))),
    ("quenched_plate", 1e-4, 1e-3,
     u_error(lambda x, y, t: references.cooled_section(x, t) * references.cooled_section(y, t),
             t=(1e-6, 0.2), **SQUARE)),
    ("quenched_disk", 1e-3,
     u_error(references.quenched_disk, lambda x, y, t: hypot(x, y) < 1,
             x=BOTH, y=BOTH, t=(1e-5, 0.2))),
    ("loaded_cube", 1e-6, point_error({"u": 0.05621283}, x=0.5, y=0.5, z=0.5)),
    ("graded_solid", 1e-8,
     u_error(lambda x, y, z: cos(11 * x + 5 * y * z) * sin(13 * z + 4 * y**2), z=UNIT, **SQUARE)),
    ("heat_in_a_cube", 1e-8,
     u_error(lambda x, y, z, t: sin(5 * x + 3 * y * z + 2 * t) * exp(-t),
             z=UNIT, t=UNIT, **SQUARE)),
    ("two_phases", 1e-6, two_phases_error),
    ("two_diffusivities", 1e-8,
     u_error(lambda x, y, t: sin(20 * pi * x) * sin(pi * y) * exp(-1.0016 * t),
             t=(0, 5), **SQUARE)),
    ("advection_diffusion_pacman", 1e-10, 1e-5,
     u_error(lambda x, y, t: exp(-0.4 * t) * sin(4 * pi * x) * sin(8 * pi * y), in_pacman,
             t=UNIT, **SQUARE)),
    # The next two are from NGSolve, whose orders 13 and 16 agree to these digits.
    ("graded_l", 1e-6, 1e-4,
     point_error({"u": [0.0580110223, 0.0326423869]}, x=[0.5, 1.5], y=[0.5, 0.25])),
    ("four_holes", 1e-6, point_error({"u": [0.2335849223, 0.5519327802]}, x=[0, 0.45], y=[0, 0.3])),
    ("singular_side", 1e-5, u_error(lambda x, y: x**0.6, **SQUARE)),
    ("tall_spike", 1e-8, field_error({"y": lambda x: 1 / (1e-4 + x**2)}, x=BOTH)),
    ("floating_conductor", 1e-6, u_error(lambda x: (x - x.clip(0.2, 0.5) + 0.2) / 0.7, x=UNIT)),
)

# Outputs, moving ends, domains without end, point sources and complex eigenvalues.
QUANTITIES = grouped(
    "quantities",
    ("torsion", 1e-8, 1e-5, output_error({"stiffness": 0.140577014955, "peak": 0.147342706563})),
    ("pipe_wall", 1e-9, 1e-6, output_error({"loss": 2 * pi / np.log(2)})),
    ("degree_of_consolidation", 1e-6, 1e-4, output_error({"degree": 0.5040878202})),
    ("melting_ice", 1e-5, output_error({"front": 0.01546743253})),
    ("deep_ground", 1e-5, u_error(lambda x, t: erfc(x / 2 / t**0.5), x=(0, 12), t=(1e-6, 1))),
    ("blasius_to_infinity", 1e-9, output_error({"shear": 0.332057336215})),
    ("open_oscillator", 1e-9, eigenvalue_error("E", np.array([1, 3, 5, 7]))),
    ("scattering", 1e-8,
     field_error({"p": references.soft_cylinder}, lambda x, y: hypot(x, y) > 1,
                 x=(-6, 6), y=(-6, 6))),
    ("point_in_a_disk", 1e-8,
     u_error(lambda x, y: references.green_of_a_disk(x + 1j * y, 0.3 + 0.2j),
             lambda x, y: hypot(x, y) < 1, x=BOTH, y=BOTH)),
    ("channel_flow", 1e-7, complex_eigenvalue_error("c", 0.23752649 + 0.00373967j)),
    ("damped_string", 1e-9, complex_eigenvalue_error("lam", -0.5 + 0.5j * 3**0.5)),
)
# fmt: on

CASES = [*SMOOTH, *WIDER, *SHARP, *ROUGH, *QUANTITIES]
