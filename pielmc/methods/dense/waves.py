"""A Trefftz basis: waves that meet the equation by themselves, and how many a problem needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from sympy import Add, Expr, Mul, Symbol, sqrt

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.module.writer import Function, Writer
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import evenly
from pielmc.harness.features.waves import periodic_frequencies
from pielmc.methods.collocation.region import SampledRegion


@dataclass(frozen=True)
class Waves:
    """The frequencies at which a feature satisfies the equation by itself.

    For travelling waves, each branch gives the frequency in time from `symbols`, those in space.
    For plane waves, the one branch gives the wavenumber from `symbols`, a unit direction.
    """

    kind: Literal["travelling", "periodic", "plane"]
    symbols: tuple[Symbol, ...]
    branches: tuple[Expr, ...]


PROBES = 64  # frequencies at which the dispersion relation is tried
PROBED_PHASES = (1e-3, 1e4)  # across the box: from nearly constant to more than any solve resolves

BAND_A_DEGREE = 1.8  # the phase across the box that a degree resolves, less its surplus
CIRCLE_SHARE = 0.8  # the degree on a circle around the box, against the degrees' own length
SPEED_STEP = 1e-4  # of the band, for the group velocity by differences
# Frequencies along an axis, for each half wavelength in the waves' reach, and for its two ends.
FREQUENCY_SURPLUS = 1.1
SPARE_FREQUENCIES = 14


def find_waves(region: SampledRegion) -> Waves | None:
    analysis = region.analysis
    equations = analysis.of_kind("equation")
    simple = analysis.linear and not (
        analysis.constants or analysis.spectrum or analysis.interfaces
    )
    if not simple or len(equations) != len(analysis.fields) or not region.free_axes:
        return None

    symbols = [_symbol_of(analysis, equation) for equation in equations]
    if symbols[0] is None or any(symbol != symbols[0] for symbol in symbols):
        return None

    moving = analysis.time is not None and analysis.space
    waves = _travelling(analysis, symbols[0]) if moving else _plane(analysis, symbols[0])
    if waves is None:
        return None

    # Every frequency must be real: decay is not of the form cos(k·v + b).
    unit = 2 * evenly(np.random.default_rng(0), PROBES, len(waves.symbols)) - 1
    sizes = (
        np.geomspace(*PROBED_PHASES, PROBES)[:, None] / np.ptp(region.box, axis=1)[: unit.shape[1]]
    )
    values = branch_values(region, waves, unit * sizes)
    return waves if np.isrealobj(values) and np.isfinite(values).all() and values.any() else None


def branch_values(region: SampledRegion, waves: Waves, arguments: Array) -> Array:
    function = region.function(list(waves.branches), waves.symbols)
    return np.array(function(*region.box[:, 0], *arguments.T))


def size_waves(region: SampledRegion, waves: Waves, degrees: Array) -> tuple[Array, int]:
    """The band and the number of neurons that give the boundary data these degrees."""
    box = region.box
    widths = np.ptp(box, axis=1)
    band = BAND_A_DEGREE * degrees / widths
    if waves.kind == "plane":
        degree = np.linalg.norm(degrees) * CIRCLE_SHARE
        directions = {1: 1, 2: degree, 3: 0.5 * degree**2}[len(box)]
        return band, 2 * round(directions)

    branches = len(waves.branches)
    if waves.kind == "periodic":
        return band, 2 * branches * len(periodic_frequencies(box, band))

    # The waves must describe all that enters the domain before the end, so their speed adds to it.
    k = band[:-1] * (2 * evenly(np.random.default_rng(0), PROBES, len(box) - 1) - 1)
    steps = np.diag(SPEED_STEP * band[:-1])
    here = branch_values(region, waves, k)
    changes = [np.abs(branch_values(region, waves, k + step) - here).max() for step in steps]
    reach = widths[:-1] + widths[-1] * np.array(changes) / np.diag(steps)

    frequencies = FREQUENCY_SURPLUS * band[:-1] * reach / np.pi + SPARE_FREQUENCIES
    return band, 2 * branches * round(np.prod(frequencies) / 2)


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
    highest = max(orders[-1] for orders in symbol)
    if highest not in (1, 2) or analysis.time in analysis.periodic:
        return None
    k = _arguments(analysis, "k", analysis.space)

    def coefficient(power: int) -> Expr:
        own = {orders: term for orders, term in symbol.items() if orders[-1] == power}
        return Add(*(term * _monomial(k, orders[:-1]) for orders, term in own.items()))

    # The frequency in time is a root of  a ω² + b ω + c.
    c, b, a = map(coefficient, range(3))
    if highest == 1:
        branches: tuple[Expr, ...] = (-c / b,)
    elif b == 0:
        branches = (sqrt(-c / a), -sqrt(-c / a))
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


def dispersion_function(writer: Writer, waves: Waves) -> Function:
    arguments: dict[Symbol, Symbol] = {s: writer.local(s.name) for s in waves.symbols}
    if waves.kind == "plane":
        what, pattern = "The wavenumber of a plane wave in the unit direction d.", "{}"
        branches = [_if_isotropic(waves.branches[0], waves.symbols)]
    else:
        what, pattern = "The frequencies in time that go with a frequency k in space.", "[{}]"
        branches = list(waves.branches)
    body = writer.returning(*(branch.xreplace(arguments) for branch in branches), pattern=pattern)
    why = (
        "The equation has constant coefficients and no source, so it multiplies cos(k·v + b) by a "
        "polynomial in k. These k are its zeros: each feature solves the equation exactly, and "
        "only the other conditions need rows."
    )
    names = [symbol.name for symbol in arguments.values()]
    parameters = writer.parameters_in(waves.branches)
    return writer.function("dispersion", names, parameters, [what, why], body)


def _if_isotropic(wavenumber: Expr, direction: Sequence[Symbol]) -> Expr:
    """The wavenumber without its direction, if that has unit length and cancels."""
    *others, last = direction
    simpler = wavenumber.subs(last, sqrt(1 - Add(*(d**2 for d in others))))
    return wavenumber if simpler.has(*direction) else simpler
