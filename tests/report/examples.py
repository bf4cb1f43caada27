"""One compiled problem of each kind."""

from functools import cache

from sympy import Eq, Function, Symbol, sin, symbols

from pielmc import Disk, Problem, Rectangle, laplacian
from pielmc.language import load_problem
from pielmc.report.explain import explain_page
from pielmc.tuning.driver import compile_problem
from tests.cases.catalogue import path_of

MARKUP = '</title><script>document.title = "ran"</script> <img src=x> $\\frac{ &amp; {{ 7 * 7 }}'
PART, SYMBOL = "<i>$\\bad{$", "<u>k</u>"
FEW = {"neurons": 60}
KINDS = {
    "linear": ("helmholtz_bat", FEW),
    "waves": ("wave_two_modes", {}),
    "complex": ("acoustic_duct", FEW),
    "nonlinear system": ("kovasznay", FEW),
    "constant": ("klein_gordon_inverse", FEW),
    "field": ("unknown_field", FEW),
    "eigenvalue": ("square_well", FEW),
    "integral": ("memory_kernel", FEW),
    "interface": ("two_layers", {}),
    "factors": ("micrometre_sphere", {"tol": 1e-2}),
    "slabs": ("allen_cahn", {"tol": 1e-4}),
    "poles": ("reentrant_corner", {"tol": 1e-2}),
    "periodic": ("periodic_strip", FEW),
    "many dimensions": ("five_dimensions", FEW),
    "tanh": ("clamped_plate", {"features": "tanh", **FEW}),
    "gff": ("poisson_1d", {"features": "gff", "plain": True, **FEW}),
    "ff": ("bratu_2d", {"features": "ff", **FEW}),
}


def compiled_from(problem, **flags):
    return compile_problem(problem, problem.method.overridden(**flags))


@cache
def compiled(kind):
    if kind == "markup":
        return compiled_from(_full_of_markup(), **FEW)
    name, flags = KINDS[kind]
    return compiled_from(load_problem(path_of(name)), **flags)


@cache
def page(kind):
    return explain_page(compiled(kind))


def _full_of_markup():
    (x, y), k = symbols("x y"), Symbol(SYMBOL)
    u = Function("u")(x, y)
    return Problem(
        title=MARKUP,
        description=f"{MARKUP}\x1b[2J\n\n{'long' * 60}",
        space=(x, y),
        domain=Rectangle((0, 2), (0, 1)) - Disk((1, 0.5), 0.2, name=PART),
        equations=[Eq(laplacian(u, x, y), k * sum(sin(x / n + y) for n in range(1, 12)))],
        boundary={PART: Eq(u, k), "rest": Eq(u, 0)},
        parameters={k: 2},
    )
