"""Whether features can satisfy the equation exactly, and how many of those it takes."""

import numpy as np
from sympy import Add, Expr, Mul, Symbol, sqrt

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.plan.record import Waves
from pielmc.compiler.plan.terrain import Terrain
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.features.waves import periodic_frequencies
from pielmc.harness.lattice import evenly


def find_waves(terrain: Terrain) -> Waves | None:
    analysis = terrain.analysis
    equations = analysis.of_kind("equation")
    simple = analysis.linear and not (
        analysis.constants or analysis.spectrum or analysis.interfaces
    )
    if not simple or len(equations) != len(analysis.fields) or not terrain.free_axes:
        return None
    symbols = [_symbol_of(analysis, equation) for equation in equations]
    if symbols[0] is None or any(symbol != symbols[0] for symbol in symbols):
        return None
    moving = analysis.time is not None and analysis.space
    waves = _travelling(analysis, symbols[0]) if moving else _plane(analysis, symbols[0])
    if waves is None:
        return None
    # Every frequency must be real: decay is not of the form cos(k·v + b).
    unit = 2 * evenly(np.random.default_rng(0), 64, len(waves.symbols)) - 1
    sizes = np.geomspace(1e-3, 1e4, 64)[:, None] / np.ptp(terrain.box, axis=1)[: unit.shape[1]]
    values = branch_values(terrain, waves, unit * sizes)
    return waves if np.isrealobj(values) and np.isfinite(values).all() and values.any() else None


def branch_values(terrain: Terrain, waves: Waves, arguments: Array) -> Array:
    function = terrain.function(list(waves.branches), waves.symbols)
    return np.array(function(*terrain.box[:, 0], *arguments.T))


def size_waves(terrain: Terrain, waves: Waves, degrees: Array) -> tuple[Array, int]:
    """The band and the number of neurons that give the boundary data these degrees."""
    box, widths = terrain.box, np.ptp(terrain.box, axis=1)
    band = 1.8 * degrees / widths
    if waves.kind == "plane":
        degree = np.linalg.norm(degrees) * 0.8  # that of a circle around the box
        return band, 2 * round([1, degree, 0.5 * degree**2][len(box) - 1])
    branches = len(waves.branches)
    if waves.kind == "periodic":
        return band, 2 * branches * len(periodic_frequencies(box, band))
    # The waves must describe all that enters the domain before the end, so their speed adds to it.
    k = band[:-1] * (2 * evenly(np.random.default_rng(0), 64, len(box) - 1) - 1)
    steps = np.diag(1e-4 * band[:-1])
    here = branch_values(terrain, waves, k)
    changes = [np.abs(branch_values(terrain, waves, k + step) - here).max() for step in steps]
    reach = widths[:-1] + widths[-1] * np.array(changes) / np.diag(steps)
    return band, 2 * branches * round(np.prod(1.1 * band[:-1] * reach / np.pi + 14) / 2)


def _symbol_of(analysis: Analysis, equation: Condition) -> dict[tuple[int, ...], Expr] | None:
    """The real polynomial in k that multiplies a feature, by powers; None if there is none."""
    terms = terms_of(analysis, equation.residual)
    jets = [analysis.jets.get(symbol) for symbol in terms.slopes]
    local = [jet for jet in jets if jet is not None and is_local(analysis, jet)]
    constant = not any(slope.has(*analysis.coordinates) for slope in terms.slopes.values())
    kinds = {(jet.field.name, sum(jet.orders) % 2) for jet in local}
    if terms.data != 0 or not constant or len(local) < len(jets) or len(kinds) != 1:
        return None
    return {jet.orders: terms.slopes[jet.symbol] * (-1) ** (sum(jet.orders) // 2) for jet in local}


def _monomial(symbols: tuple[Symbol, ...], orders: tuple[int, ...]) -> Expr:
    return Mul(*(symbol**order for symbol, order in zip(symbols, orders, strict=True)))


def _arguments(
    analysis: Analysis, prefix: str, coordinates: tuple[Symbol, ...]
) -> tuple[Symbol, ...]:
    taken = {symbol.name for symbol in (*analysis.parameters, *analysis.coordinates)}
    names = [f"{prefix}_{coordinate.name}" for coordinate in coordinates]
    return tuple(Symbol(name + "_" * (name in taken), real=True) for name in names)


def _travelling(analysis: Analysis, symbol: dict[tuple[int, ...], Expr]) -> Waves | None:
    k, highest = _arguments(analysis, "k", analysis.space), max(orders[-1] for orders in symbol)
    c, b, a = (
        Add(
            *(
                term * _monomial(k, orders[:-1])
                for orders, term in symbol.items()
                if orders[-1] == n
            )
        )
        for n in range(3)
    )
    if highest not in (1, 2) or analysis.time in analysis.periodic:
        return None
    root = sqrt(-c / a) if highest == 2 and b == 0 else None
    if highest == 1:
        branches: tuple[Expr, ...] = (-c / b,)
    elif root is not None:
        branches = (root, -root)
    else:
        branches = tuple((sign * sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1))
    repeats = set(analysis.periodic) == set(analysis.space)
    return Waves("periodic" if repeats else "travelling", k, branches)


def _plane(analysis: Analysis, symbol: dict[tuple[int, ...], Expr]) -> Waves | None:
    dimension = len(analysis.coordinates)
    if {sum(orders) for orders in symbol} != {0, 2} or dimension > 3 or analysis.periodic:
        return None
    n = _arguments(analysis, "d", analysis.coordinates)
    second = Add(*(term * _monomial(n, orders) for orders, term in symbol.items() if any(orders)))
    return Waves("plane", n, (sqrt(-symbol[(0,) * dimension] / second),))
