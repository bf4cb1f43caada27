"""Eigenvalues on patches."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros, k0, k1
from sympy import Eq, Function, I, Piecewise, pi, symbols

import pielmc
from pielmc import Box, Disk, Eigenvalue, Interval, Problem, Rectangle, div, dn, grad, laplacian
from pielmc.methods.patches.statement import Unsuited
from tests.methods.common import module_report, on_patches, patches_for
from tests.methods.parts import elastic

x, y, z = symbols("x y z", real=True)
lam = symbols("lam")
u = Function("u")(x, y)
SQUARE = Rectangle((0, 1), (0, 1))
ELL = Rectangle((-1, 1), (-1, 1)) - Rectangle((0, 1), (0, 1))


def drum(domain, boundary=u, equation=None, **request):
    return Problem(
        space=(x, y),
        domain=domain,
        equations=Eq(-laplacian(u), lam * u) if equation is None else equation,
        boundary=boundary,
        parameters={lam: Eigenvalue(**request)},
    )


def solid(domain, count, held=None, **outputs):
    space = (x, y, z)[: domain.dimension]
    U, stress, traction = elastic(space, 210e9, 0.3)
    return Problem(
        space=space,
        domain=domain,
        equations=div(stress, *space) + 7850 * (2 * pi * lam) ** 2 * U,
        boundary={held: U, "rest": traction} if held else traction,
        parameters={lam: Eigenvalue(count=count)},
        outputs={name: of(U) for name, of in outputs.items()},
    )


def eigenvalues(problem, tol):
    solution = on_patches(problem, tol=tol)
    assert solution.converged, solution.warnings
    return solution.eigenvalues["lam"]


def test_an_l_shaped_drum():
    """Trefethen and Betcke's figures."""
    right = [9.6397238440219, 15.197251926454, 19.739208802179]
    assert eigenvalues(drum(ELL, count=3), 1e-5) == pytest.approx(right, rel=1e-5)


def test_a_negative_eigenvalue_is_a_real_number(tmp_path):
    solution = on_patches(
        drum(SQUARE, equation=Eq(-laplacian(u), (lam + 30) * u), count=2), tol=1e-5
    )
    right = np.pi**2 * np.array([2, 5]) - 30
    assert solution.eigenvalues["lam"] == pytest.approx(right, rel=1e-5)
    assert module_report(solution, tmp_path)["parameters"]["lam"] == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize("count", [2, 6])
def test_repeated_values_are_each_listed_even_where_the_count_parts_them(count):
    right = np.pi**2 * np.array([2, 5, 5, 8, 10, 10][:count])
    assert eigenvalues(drum(SQUARE, count=count), 1e-6) == pytest.approx(right, rel=1e-6)


def test_the_modes_of_a_double_value_are_independent():
    solution = on_patches(drum(Disk((0, 0), 1), count=3), tol=1e-5)
    right = [jn_zeros(0, 1)[0] ** 2, *2 * [jn_zeros(1, 1)[0] ** 2]]
    assert solution.eigenvalues["lam"] == pytest.approx(right, rel=1e-5)

    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    ring = {"x": np.cos(angles) / 2, "y": np.sin(angles) / 2}
    second, third = (solution.evaluate(u, ring, mode=mode) for mode in (1, 2))
    assert abs(second @ third) < 0.1 * np.linalg.norm(second) * np.linalg.norm(third)


def test_those_nearest_to_a_target():
    right = np.pi**2 * np.array([18, 17, 17])
    found = eigenvalues(drum(SQUARE, count=3, near=18.1 * np.pi**2), 1e-5)
    assert found == pytest.approx(right, rel=1e-5)


def test_a_mode_that_a_small_core_guides(tmp_path):
    """The eigenvalues run downward. The right one is from the step-index equation."""
    core = Piecewise((15, x**2 + y**2 < 1), (0, True))
    problem = drum(Disk((0, 0), 20), equation=Eq(laplacian(u) + core * u, lam * u), count=1)

    def mismatch(inner):
        outer = np.sqrt(15 - inner**2)
        return inner * j1(inner) / j0(inner) - outer * k1(outer) / k0(outer)

    solution = pielmc.solve(problem, tol=1e-4)
    assert solution.converged, solution.warnings
    right = pytest.approx([15 - brentq(mismatch, 0.1, 2.4) ** 2], 1e-4)
    assert solution.parameters["lam"] == right
    assert module_report(solution, tmp_path)["parameters"]["lam"] == right


def test_an_eigenvalue_that_stands_only_in_a_condition():
    """Steklov's are 0, 1, 1, 2, 2 on the unit disk."""
    problem = drum(Disk((0, 0), 1), Eq(dn(u), lam * u), laplacian(u), count=5)
    assert eigenvalues(problem, 1e-6) == pytest.approx([0, 1, 1, 2, 2], abs=1e-6)


def test_an_eigenvalue_in_both_the_equation_and_a_condition():
    """A rod with its own mass again at its tip has  k tan k = 1."""
    w = Function("w")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(-w.diff(x, 2), lam * w),
        boundary={"left": w, "right": Eq(w.diff(x), lam * w)},
        parameters={lam: Eigenvalue(count=2)},
    )
    roots = [
        brentq(lambda k: k * np.sin(k) - np.cos(k), n * np.pi, (n + 0.5) * np.pi) for n in (0, 1)
    ]
    assert eigenvalues(problem, 1e-8) == pytest.approx(np.square(roots), rel=1e-8)


def test_a_thin_strip_whose_values_crowd_far_above_zero():
    right = np.pi**2 * (40**2 + np.array([1, 4]))
    found = eigenvalues(drum(Rectangle((0, 1), (0, 1 / 40)), count=2), 1e-4)
    assert np.diff(found) == pytest.approx(np.diff(right), rel=1e-2)
    assert found == pytest.approx(right, rel=1e-4)


def test_a_free_beam_has_three_rigid_motions_and_then_bends():
    """Euler's beam has 22.373 √(EI / ρA) / 2πL², which shear lowers by 0.05% at this depth."""
    found = eigenvalues(solid(Rectangle((0, 1), (0, 0.01)), 4), 1e-3)
    bending = 22.373 * np.sqrt(210e9 * 0.01**2 / 12 / 7850) / (2 * np.pi)
    assert found == pytest.approx([0, 0, 0, bending * (1 - 5e-4)], rel=1e-3, abs=1e-6)


def test_a_free_bodys_shift_moves_clear_of_its_zeros():
    terms = patches_for(drum(ELL, boundary=dn(u), count=2)).kind.terms
    assert terms.next_shift(-1e-4, np.array([0.0, 3, 7, 10])) == pytest.approx(-1, rel=1e-3)
    assert terms.next_shift(-1.0, np.array([0.0, 3, 7, 10])) == -1


def test_a_cantilever_in_space_through_solve_and_through_its_module(tmp_path):
    """The figures are NGSolve's."""
    problem = solid(Box((0, 1), (0, 0.1), (0, 0.05)), 3, "left")
    right = [41.873, 83.132, 259.40]
    solution = pielmc.solve(problem, tol=1e-2)
    assert solution.converged, solution.warnings
    assert solution.parameters["lam_re"] == pytest.approx(right, rel=1e-2)
    assert solution.parameters["lam_im"] == [0, 0, 0]
    assert module_report(solution, tmp_path)["parameters"]["lam_re"] == pytest.approx(right, 1e-2)


def test_modes_are_saved_and_give_their_outputs(tmp_path):
    tip = {x: 1, y: 0.05}
    problem = solid(Rectangle((0, 1), (0, 0.1)), 2, "left", tip=lambda U: abs(U[1].subs(tip)))
    solution = on_patches(problem, tol=1e-3)
    solution.save(tmp_path / "modes.npz")
    loaded = pielmc.load(tmp_path / "modes.npz")

    # A cantilever's tip moves twice its root mean square. The mean is over both components.
    tips = [loaded.evaluate("v", x=1, y=0.05, mode=mode) for mode in (0, 1)]
    assert np.abs(tips) == pytest.approx(2 * [2 * np.sqrt(2)], rel=0.1)
    assert solution.outputs["tip"] == pytest.approx(abs(tips[0]))
    assert module_report(solution, tmp_path)["outputs"]["tip"] == pytest.approx(abs(tips[0]), 1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        drum(ELL, Eq(dn(u), 5 * u), count=1),
        drum(ELL, equation=Eq(-laplacian(u), lam * x * u), count=1),
        drum(ELL, equation=Eq(-laplacian(u) + I * x * u, lam * u), count=1),
        drum(ELL, equation=div((1 + lam) * grad(u, x, y), x, y) + u, count=1),
    ],
    ids=["a mode bound to a wall", "a mass of two signs", "complex", "under a derivative"],
)
def test_patches_leave_alone_a_spectrum_whose_start_they_cannot_bound(problem):
    with pytest.raises(Unsuited):
        _ = patches_for(problem).kind
