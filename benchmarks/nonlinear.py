"""What a nonlinear equation costs, against Poisson's with the same solution and against FastLSQ.

The problems are FastLSQ's own two examples. Needs `pip install ".[peers]"`.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import torch
from fastlsq import solve_nonlinear
from fastlsq.problems.nonlinear import Bratu2D, NLPoisson2D
from sympy import Eq, Expr, Function, exp, pi, sin, symbols

import pielmc
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    at_most,
    finish,
    median_timed,
    parser_for,
    relative_l2,
    timed,
    warm_up,
)

TOLERANCE, PEER_ERROR = 1e-10, 1e-7
EQUATIONS = {"Bratu": (lambda w: -exp(w), Bratu2D), "Cubic": (lambda w: w**3, NLPoisson2D)}
POINTS = np.random.default_rng(0).random((10_000, 2))
ANSWER = np.prod(np.sin(np.pi * POINTS), axis=1)


def ours(name: str, reaction: Callable[[Expr], Any]) -> Row:
    x, y = symbols("x y", real=True)
    u, answer = Function("u")(x, y), sin(pi * x) * sin(pi * y)
    problem = pielmc.Problem(
        space=(x, y),
        domain=pielmc.Rectangle((0, 1), (0, 1)),
        equations=[Eq(*(reaction(w) - pielmc.laplacian(w, x, y) for w in (u, answer)))],
        boundary={"all": Eq(u, 0)},
    )
    solution, seconds = median_timed(partial(pielmc.solve, problem, tol=TOLERANCE), patience=5)
    error = relative_l2(solution.evaluate("u", x=POINTS[:, 0], y=POINTS[:, 1]), ANSWER)
    settings = f"tol={TOLERANCE:g}" + ", not converged" * (not solution.converged)
    return _row(name, "pielmc", settings, error, seconds)


def fastlsq_run(name: str, clock: Callable[..., Any], **settings: Any) -> Row:
    def solve() -> Any:
        torch.manual_seed(0)
        quiet = {"return_metrics": False, "verbose": False}
        return solve_nonlinear(EQUATIONS[name][1](), **quiet, **settings)["u_fn"]

    found, seconds = clock(solve)
    error = relative_l2(found(POINTS).numpy().ravel(), ANSWER)
    text = ", ".join(f"{key}={value}" for key, value in settings.items())
    return _row(name, "FastLSQ", text, error, seconds)


def fastlsq_at_best(name: str, quick: bool) -> Row:
    """The fastest settings that reach the error, or failing that the most accurate."""
    tried = []
    for neurons in (100,) if quick else (75, 100, 150, 200, 300, 500):
        size = {"n_blocks": 1, "hidden_size": neurons, "n_pde": 3 * neurons, "n_bc": neurons}
        for scale, mu, steps in product((1.5, 2.0, 3.0, 5.0), (1e-10, 1e-16), (3, 6)):
            settings = size | {"scale": scale, "mu": mu, "max_iter": steps}
            tried.append((fastlsq_run(name, timed, **settings), settings))
        if sum(row["Error"] <= PEER_ERROR for row, _ in tried) > 2:
            break
    _, best = min(tried, key=lambda each: (max(each[0]["Error"], PEER_ERROR), each[0]["Seconds"]))
    return fastlsq_run(name, median_timed, **best)


def _row(name: str, solver: str, settings: str, error: float, seconds: float) -> Row:
    return {
        "Equation": name,
        "Solver": solver,
        "Error": error,
        "Seconds": seconds,
        "Settings": settings,
    }


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    linear = announced(ours("Poisson", lambda w: 0))
    rows, targets = [linear], []
    for name, (reaction, _) in EQUATIONS.items():
        own = announced(ours(name, reaction))
        # As its README calls it, but spared its search for a scale and most of its 30 steps.
        usual = {"scale": 3.0, "max_iter": 4} | ({"hidden_size": 40, "n_pde": 400} if quick else {})
        peers = {
            "at its default sizes": announced(fastlsq_run(name, timed, **usual)),
            "tuned to 1e-7": announced(fastlsq_at_best(name, quick)),
        }
        rows += [own, *peers.values()]
        targets += [
            at_most(f"{name}: error", own["Error"], TOLERANCE),
            at_most(f"{name}: time over Poisson's", own["Seconds"] / linear["Seconds"], 8),
        ] + [
            at_least(f"{name}: times faster than FastLSQ {how}", row["Seconds"] / own["Seconds"], 1)
            for how, row in peers.items()
        ]
    finish("nonlinear", quick, targets, [rows])


if __name__ == "__main__":
    main()
