"""How time and memory grow with the time span and with the area, up to 100,000 neurons."""

from typing import Any

import numpy as np
from sympy import Eq, Expr, Function, cos, lambdify, pi, sin, sqrt, symbols

import pielmc
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    at_most,
    finish,
    in_new_process,
    parser_for,
    relative_l2,
    resident_bytes,
    store,
    stored,
    timed,
    warm_up,
)
from pielmc import Interval, Problem, Rectangle, laplacian

x, y, t = symbols("x y t", real=True)
TOLERANCE, MANY = 1e-6, 100_000
FULL = {"span": 50, "area": 100, "large": None}
QUICK = {"span": 0.3, "area": 1, "large": 12}


def driven_flow(span: float) -> tuple[Problem, Expr, dict[Any, float]]:
    """Advection and diffusion with a variable speed, forced at periods that never repeat."""
    u, answer = Function("u")(x, t), sin(2 * pi * (x - t)) + cos(5 * x + sqrt(7) * t) / 2
    flows = (w.diff(t) + (1 + x / 2) * w.diff(x) - w.diff(x, 2) / 20 for w in (u, answer))
    problem = Problem(
        space=(x,),
        domain=Interval(0, 1),
        time=(t, 0, span),
        equations=[Eq(*flows)],
        boundary={"all": Eq(u, answer)},
        initial=[Eq(u, answer.subs(t, 0))],
    )
    return problem, answer, {x: 1, t: span}


def rippled_square(area: float) -> tuple[Problem, Expr, dict[Any, float]]:
    """The wavelength is one. With a variable coefficient, no plane wave solves it."""
    u, side = Function("u")(x, y), area**0.5
    answer = sin(2 * pi * x + cos(y) / 2) * cos(2 * pi * y + sin(x) / 2)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, side), (0, side)),
        equations=[Eq(*((2 + sin(x + y)) * w - laplacian(w, x, y) for w in (u, answer)))],
        boundary={"all": Eq(u, answer)},
    )
    return problem, answer, {x: side, y: side}


def measure(part: str, size: float, max_seconds: float) -> Row:
    warm_up()
    problem, answer, lengths = (driven_flow if part == "span" else rippled_square)(size)
    before = resident_bytes()
    solution, seconds = timed(pielmc.solve, problem, tol=TOLERANCE, max_seconds=max_seconds)
    peak, rng = resident_bytes(peak=True), np.random.default_rng(0)
    points = {v: rng.uniform(0, length, 20_000) for v, length in lengths.items()}
    right = lambdify(list(points), answer)(*points.values())
    return {
        "Growing": "span" if part == "span" else "area",
        "Size": float(size),
        "Seconds": seconds,
        "MiB to solve": (peak - before) / 2**20,
        "MiB in all": peak / 2**20,
        "Neurons": solution.report["neurons"],
        "Patches": solution.report["patches"],
        "Error": relative_l2(solution.evaluate("u", points), right),
        "Converged": solution.converged,
    }


def area_for_many(known: Row) -> float:
    """pielmc chooses the neurons, so the area is found in proportion, with some to spare."""
    return round(known["Size"] * 1.25 * MANY / known["Neurons"], -1)


def targets_of(part: str, rows: list[Row]) -> list[Row]:
    first, last = rows[0], rows[-1]

    def figure(value: float) -> float:
        """What a failed solve cost says nothing."""
        solved = all(row["Converged"] and row["Error"] <= TOLERANCE for row in rows)
        return value if solved else np.nan

    time, memory = (
        figure(last[key] / max(first[key], 1e-9)) for key in ("Seconds", "MiB to solve")
    )
    return {
        "span": [at_most("Ten times the span: time", time, 12)],
        "area": [
            at_most("Ten times the area: time", time, 35),
            at_most("Ten times the area: memory", memory, 15),
        ],
        "large": [
            at_least("Neurons of the largest solve to 1e-6", figure(last["Neurons"]), MANY),
            at_most("Its GiB", figure(last["MiB in all"] / 1024), 8),
        ],
    }[part]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", nargs="+", choices=FULL, help="redo these, and keep the rest")
    parser.add_argument("--span", type=float, help="the shorter of the two spans")
    parser.add_argument("--area", type=float, help="the smaller of the two areas")
    parser.add_argument("--large", type=float, help="the largest area; by default, estimated")
    parser.add_argument("--max-seconds", type=float, default=600, help="for each solve")
    options = parser.parse_args()
    found = stored("scaling", options.quick).get("parts", {}) if options.only else {}
    for part in options.only or FULL:
        least = getattr(options, part) or (QUICK if options.quick else FULL)[part]
        if least is None and "area" not in found:
            parser.error("give --large, or run the areas first")
        least = least or area_for_many(found["area"][-1])
        found[part] = [
            announced(in_new_process(measure, part, size, options.max_seconds))
            for size in ([least] if part == "large" else [least, 10 * least])
        ]
        store("scaling", options.quick, {"parts": found})
    targets = [target for part, rows in found.items() for target in targets_of(part, rows)]
    finish("scaling", options.quick, targets, [sum(found.values(), [])], parts=found)


if __name__ == "__main__":
    main()
