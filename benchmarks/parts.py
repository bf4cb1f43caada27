"""Real parts on patches: their times, the race with NGSolve, and how the cost grows."""

from functools import partial
from itertools import pairwise, product
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import numpy as np
from sympy import Function, symbols

import pielmc
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    at_most,
    finish,
    in_new_process,
    median_timed,
    parser_for,
    resident_bytes,
    timed,
    warm_up,
)
from pielmc.methods.budget import DEFAULT_GIB, GIB
from tests.methods import parts
from tests.methods.parts import PARTS, RACED, Part
from tests.modules.running import imported

SECONDS = {1: 5, 2: 5, 3: 30}  # that a part should take, by its number of axes
LEAST_SPEEDS = {"loaded_bat": 0.02, "iso10211_case2": 0.05, "six_fins": 0.1, "solid_bracket": 0.1}
# NGSolve's settings: the size of an element against the part's, layers of grading, and the order.
SIZES = (1, 0.3, 0.12)
LAYERS = (0, 1, 2, 3)
ORDERS = range(2, 10)
GRID_SIDES = (32, 101, 320)  # each has ten times the boxes of the one before
MOST_GROWTH = 15
LARGE_UNKNOWNS = 200_000
PLANE_DEGREE, SOLID_DEGREE = 5, 4  # typical of a refined plan
BRACKET_AREA = 11  # of its L, in squares of a leg's thickness


def module_of(solution: pielmc.Solution) -> ModuleType:
    with TemporaryDirectory() as folder:
        path = Path(folder, "solver.py")
        path.write_text(solution.source, encoding="utf-8")
        return imported(path)


def solved(name: str) -> Row:
    part = (PARTS | RACED)[name]
    solution, seconds = median_timed(partial(pielmc.solve, part.build(), tol=part.tolerance), 3)
    module = module_of(solution)
    u, alone = timed(module.solve)
    errors = [part.error(found) for found in (solution.outputs, module.report(u)["outputs"])]
    return {
        "Part": name,
        "Axes": len(solution.coordinates),
        "Tolerance": part.tolerance,
        "Converged": solution.converged,
        "Error, in tolerances": max(errors),
        "Patches": solution.report["patches"],
        "Seconds": seconds,
        "Seconds for its module": alone,
    }


def raced(row: Row, part: Part) -> Row:
    """On each mesh, NGSolve's order rises until it meets the tolerance or is too slow to win."""
    import ngsolve

    from benchmarks import peer_parts
    from benchmarks.element_parts import Setting

    name = row["Part"]
    best = row["Seconds"], None
    for size, layers in product(SIZES, LAYERS):
        for order in ORDERS:
            setting = Setting(size, layers, order)
            with ngsolve.TaskManager():
                found, seconds = median_timed(partial(getattr(peer_parts, name), setting), 0.2)
            if part.error(found) <= 1 and seconds < best[0]:
                best = seconds, setting
            if seconds >= best[0]:
                break
    return {
        "Part": name,
        "Tolerance": part.tolerance,
        "Our seconds": row["Seconds"],
        "NGSolve's seconds": best[0],
        "Its setting": str(best[1]),
        "Our speed over its": best[0] / row["Seconds"],
    }


def on_even_boxes(name: str, module: ModuleType, edges: list[np.ndarray], degree: int) -> Row:
    ranges = product(*(pairwise(own.tolist()) for own in edges))
    boxes = [module.PatchBox(box, degree) for box in ranges]
    before = resident_bytes()
    u, seconds = timed(module.solve, boxes=boxes)
    return {
        "Problem": name,
        "Patches in all": u.layout.count,
        "Unknowns": len(u.beta),
        "Seconds": seconds,
        "GiB": (resident_bytes(peak=True) - before) / GIB,
    }


def in_the_plane(side: int) -> Row:
    module = module_of(pielmc.solve(parts.loaded_bat(), tol=0.1))
    edges = [np.linspace(*ends, side + 1) for ends in module.BOX]
    return on_even_boxes("loaded bat", module, edges, PLANE_DEGREE)


def heated_bracket() -> pielmc.Problem:
    T = Function("T")(*symbols("x y z"))
    domain = parts.solid_bracket().domain
    return pielmc.Problem(
        space=T.args, domain=domain, equations=pielmc.laplacian(T) + 1, boundary=T
    )


def in_space(name: str, unknowns: int) -> Row:
    """With n boxes through a leg of the bracket, and about 3n along its depth."""
    problem = parts.solid_bracket() if name == "elastic bracket" else heated_bracket()
    solution = pielmc.solve(problem, tol=0.3)
    module = module_of(solution)
    needed = unknowns / (len(solution.unknowns) * (SOLID_DEGREE + 1) ** 2)
    n = round(np.cbrt(needed / (3 * BRACKET_AREA)))
    depth = np.linspace(0, 3, int(np.ceil(needed / (BRACKET_AREA * n**2))) + 1)
    along = np.linspace(0, 6, 6 * n + 1)
    return on_even_boxes(name, module, [along, depth, along], SOLID_DEGREE)


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    rows = {
        name: announced(solved(name)) for name in (["iso10211_case2"] if quick else PARTS | RACED)
    }
    races = [
        announced(raced(rows[name], (PARTS | RACED)[name])) for name in LEAST_SPEEDS if name in rows
    ]
    sizes = [announced(in_new_process(in_the_plane, side)) for side in GRID_SIDES[: 3 - quick]]
    growth = max(b["Seconds"] / a["Seconds"] for a, b in pairwise(sizes))
    unknowns = LARGE_UNKNOWNS // (20 if quick else 1)
    large = [
        announced(in_new_process(in_space, f"{kind} bracket", unknowns))
        for kind in ("heated", "elastic")
    ]

    targets = [
        at_most("Not converged", sum(not row["Converged"] for row in rows.values()), 0),
        at_most("Error, in tolerances", max(r["Error, in tolerances"] for r in rows.values()), 1),
        *(
            at_most(f"{name}, seconds", r["Seconds"], SECONDS[r["Axes"]])
            for name, r in rows.items()
        ),
        *(at_least(r["Part"], r["Our speed over its"], LEAST_SPEEDS[r["Part"]]) for r in races),
        at_most("Times the time, for ten times the boxes", growth, MOST_GROWTH),
        *(at_most(f"{row['Problem']}, GiB", row["GiB"], DEFAULT_GIB) for row in large),
    ]
    finish("parts", quick, targets, [list(rows.values()), races, sizes + large])


if __name__ == "__main__":
    main()
