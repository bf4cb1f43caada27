"""Solutions put together by hand, whose fields are sums of cosines with known formulas."""

import numpy as np
from sympy import Function, Symbol, cos, lambdify, symbols

from pielmc import Disk, Interval, Rectangle, Solution
from pielmc.harness.features.cosines import Features
from pielmc.solution.network import Expansion, Network

x, y, z, t = symbols("x y z t", real=True)
u = Function("u")(x, y)
PLATE = Rectangle((0, 2), (0, 1)) - Disk((1, 0.5), 0.25, name="hole")
REPORT = {
    "status": "converged",
    "error_estimate": 1e-9,
    "parameters": {},
    "standard_errors": {},
    "warnings": [],
    **{"tolerance": 1e-6, "relative_l2": None, "seconds": 0.5, "features": "box", "delta": None},
    **{"neurons": 4, "rows": 9, "patches": 1, "slabs": 1, "delta_rounds": []},
}


def cosines(rng, axes, neurons=4):
    return Features(rng.normal(size=(axes, neurons)), rng.normal(size=(1, neurons)), np.zeros(axes))


def formula(solution, field=0, mode=0, patch=0):
    """What one expansion stands for, in sympy."""
    expansion = solution.network.expansions[patch][field]
    phases = expansion.features.k.T @ solution.network.coordinates + expansion.features.b[0]
    return sum(w * cos(phase) for w, phase in zip(expansion.weights[:, mode], phases, strict=True))


def build(domain=PLATE, coordinates=(x, y), span=None, fields=("u",), modes=1, **changes):
    rng = np.random.default_rng(0)
    domain = None if domain is None else domain.resolved({}, None)
    whole = np.array([*([] if domain is None else domain.bounds), *([span] if span else [])])
    boxes = np.array(changes.pop("boxes", [whole]), dtype=float)
    shared = [cosines(rng, len(coordinates)) for _ in boxes]
    network = Network(
        family="box",
        coordinates=coordinates,
        fields=fields,
        boxes=boxes,
        sides=np.array(changes.pop("sides", [0] * len(boxes))),
        levels=changes.pop("levels", ()),
        expansions=tuple(
            tuple(Expansion(features, rng.normal(size=(4, modes))) for _ in fields)
            for features in shared
        ),
    )
    names = tuple(coordinate.name for coordinate in coordinates)
    settings = {
        "title": "Built by hand",
        "unknowns": {field.removesuffix("_re").removesuffix("_im"): names for field in fields},
        "is_complex": any(field.endswith("_im") for field in fields),
        "known": {},
        "exact": {},
        "misfit_map": rng.random((5, len(names) + 1)),
        "pictures": {},
        "source": "print('the module')\n",
    }
    report = REPORT | changes.pop("report", {})
    return Solution(domain=domain, span=span, network=network, report=report, **settings | changes)


def rod(**changes):
    return build(Interval(0, 1), (x,), **changes)


def split_plate(**changes):
    """Four patches: two boxes, each on both sides of the line x + y = 1."""
    boxes = [[(0, 1), (0, 1)]] * 2 + [[(1, 2), (0, 1)]] * 2
    return build(boxes=boxes, sides=[0, 1, 0, 1], levels=(x + y - 1,), **changes)


def on_points(expression, **coordinates):
    """sympy's own values, as the oracle."""
    variables = [Symbol(name, real=True) for name in coordinates]
    return lambdify(variables, expression)(*coordinates.values())
