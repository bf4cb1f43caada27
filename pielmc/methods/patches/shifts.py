"""How a problem depends on time, and where the one solve that serves it is factored."""

from itertools import product

import numpy as np
from sympy import Add, Expr, S, Symbol, expand_mul, expand_power_exp, expand_trig

from pielmc.compiler.analyse.region import Values, evaluate
from pielmc.compiler.conservation import Linear, linear_terms, of_order
from pielmc.compiler.first_state import slots_of
from pielmc.harness.arrays import Array
from pielmc.methods.patches.first_boxes import STEEP_REACH, WIDEST_IN_STEEP_CELLS, steep_cells
from pielmc.methods.patches.statement import Statement, Unsuited
from pielmc.rounding import rounded

# How a problem depends on time: when its data change abruptly, and whether only its data do.

MOST_TIME_FACTORS = 12  # each widens the Krylov space's blocks, so past this steps are cheaper
BREAK_DIGITS = 6  # of a break beside a pulse, which need be at no exact place


def breaks_of(statement: Statement) -> list[float]:
    """The ends of the span, its jumps and kinks, and cuts around pulses that a step might miss."""
    analysis = statement.analysis
    assert analysis.span is not None
    start, end = analysis.span
    times = [at for symbol, at in analysis.breaks if symbol == analysis.time]

    for cells in steep_cells(statement):
        reached = -np.inf
        for low, high in sorted(cells[:, -1].tolist()):
            width = high - low
            if high > reached and WIDEST_IN_STEEP_CELLS * width < end - start:
                first = max(reached, low - STEEP_REACH * width)
                reached = first + WIDEST_IN_STEEP_CELLS * width
                times += [start + rounded(at - start, BREAK_DIGITS) for at in (first, reached)]
    return [start, *sorted({at for at in times if start < at < end}), end]


def time_factors(statement: Statement) -> list[Expr] | None:
    """Functions of time of which the data are made, each times one of the coordinates alone.

    None unless the problem is linear, with coefficients that do not change, and all its rates are
    of one order. Each further order would double every block of the Krylov space.
    """
    analysis = statement.analysis
    if not analysis.linear or analysis.time is None:
        return None
    formulas: list[Linear] = [balance.equation for balance in statement.conservation.balances]
    formulas += [formula for each in statement.boundary for formula in each.formulas]
    for total in (*statement.constraints, *statement.lumped):
        formulas += [linear_terms(analysis, term, slots_of(analysis)) for term, _ in total.terms]
    formulas += [own for balance in statement.conservation.balances for own in balance.flux]
    terms = [(key, c) for formula in formulas for key, c in formula.items() if key]
    orders = {field // len(analysis.fields) for (field, _), _ in terms} - {0}
    if len(orders) > 1 or any(coefficient.has(analysis.time) for _, coefficient in terms):
        return None

    others = {*analysis.space, *analysis.normals}
    found = [_factors(each.get(None, S.Zero), analysis.time, others) for each in formulas]
    if None in found:
        return None
    factors = list(dict.fromkeys(factor for own in found for factor in own or ()))
    return factors if len(factors) <= MOST_TIME_FACTORS else None


def _factors(formula: Expr, time: Symbol, others: set[Symbol]) -> list[Expr] | None:
    if not formula.has(time):
        return [S.One]
    if formula.free_symbols.isdisjoint(others):
        return [formula]

    if formula.is_Add:
        parts = [_factors(term, time, others) for term in formula.args]
        return None if None in parts else [factor for own in parts for factor in own or ()]
    if formula.is_Mul:
        products = [S.One]
        for own in (_factors(factor, time, others) for factor in formula.args):
            if own is None or len(products) > MOST_TIME_FACTORS:
                return None
            products = list(dict.fromkeys(a * b for a in products for b in own))
        return products

    opened = expand_power_exp(expand_trig(expand_mul(formula), deep=False))
    return _factors(opened, time, others) if isinstance(opened, Add) or opened.is_Mul else None


# Where the one solve is factored: below the eigenvalues, or at a rate that suits the time.

# Of the eigenvalue of a half wave across the domain. The shift keeps so far from a bound that may
# be an eigenvalue, as a free body's zero is; and a slender part's lowest is not far above that.
SHIFT_CLEARANCE = 1e-4
FAR_SHIFT = 3  # spreads of the eigenvalues: from further off they are slow to tell apart
# So many times nearer to some than to the next, as to a free body's zeros, the solve is close to
# singular. It then loses digits, and magnifies errors that only move the body.
NEAR_SHIFT = 100
LEAST_SPREAD = 0.1  # of the distance to the shift, if they are all equal
SHIFT_DIGITS = 8
# A higher shift resolves a sudden start with fewer vectors, and the slow end with more.
SHIFT_BY_SPAN = 20
SLOWEST_BY_SPAN = 2  # an error has had half the span to spread, on average
GROWTH_MARGIN = 4  # by which the shift exceeds the fastest growth that a reaction can make


class EigenvalueTerms:
    """Each equation as  div(flux) + (c + λ m) u = 0,  where λ is the eigenvalue's power."""

    def __init__(self, statement: Statement) -> None:
        """Raises Unsuited."""
        spectrum = statement.analysis.spectrum
        assert spectrum is not None
        self.statement = statement
        self.symbol = spectrum.symbol
        self.near = spectrum.near
        self.is_squared = spectrum.has_mirrors and spectrum.degree == 2
        is_real = not any(field.part == "im" for field in statement.analysis.fields)
        if not is_real or not (
            self.is_squared or (spectrum.degree == 1 and not spectrum.is_complex)
        ):
            raise Unsuited("its eigenvalues are complex, or those of a polynomial")

        self.fields = statement.conservation.tensors.shape[1]
        self.equations = [b.equation for b in statement.conservation.balances[: self.fields]]
        formulas = [b.equation for b in statement.conservation.balances]
        formulas += [formula for each in statement.boundary for formula in each.formulas]
        if any(c.has(self.symbol) for own in formulas for key, c in own.items() if key and key[1]):
            raise Unsuited("its eigenvalue multiplies a derivative")
        self.step = self._step()

    @property
    def varies(self) -> bool:
        lower = (c for own in self.equations for key, c in own.items() if key and len(key[1]) < 2)
        return any(coefficient.has(*self.statement.analysis.space) for coefficient in lower)

    def parts(self, coefficient: Expr, values: Values) -> tuple[Array, Array]:
        """What it has without λ, and what multiplies λ."""
        rate = coefficient.diff(self.symbol).xreplace({self.symbol: S.One}) / (1 + self.is_squared)
        return evaluate(coefficient, values), evaluate(rate, values)

    def _step(self) -> float:
        """The λ of a half wave across the domain. Its sign is the way that the eigenvalues run."""
        statement = self.statement
        wave = np.pi / statement.region.extent.max()
        values = statement.state.at(statement.region.interior)
        of_walls = self._wall_ratios()

        ratios = []
        for field, equation in enumerate(self.equations):
            k = np.einsum("paa->p", statement.conservation.tensors[:, field, :, field])
            ratios.append(self.parts(equation.get((field, ()), S.Zero), values)[1] / k / wave**2)
        inverses = np.concatenate([*ratios, of_walls / wave])
        inverses = inverses[np.isfinite(inverses) & (inverses != 0)]
        if not len(inverses) or inverses.min() < 0 < inverses.max():
            raise Unsuited("what its eigenvalue multiplies has no one sign")
        return float(1 / np.median(inverses))

    def _wall_ratios(self) -> Array:
        """Of the slope along the normal to λ u, in each condition that has both."""
        statement = self.statement
        found = [np.empty(0)]
        for each in statement.boundary:
            points, normals = statement.region.boundary(each.parts)
            given = dict(zip(statement.analysis.normals, normals.T, strict=True))
            values = statement.state.at(points, given)
            for formula, field in product(each.formulas, range(self.fields)):
                slopes = _along_the_normal(formula, field, normals, values)
                if (field, ()) in formula and slopes.any():
                    held, inertia = self.parts(formula[field, ()], values)
                    if (held * slopes < 0).any():
                        raise Unsuited("a condition may bind a mode, at a depth that is not known")
                    found.append(-inertia[slopes != 0] / slopes[slopes != 0])
        return np.concatenate(found)

    def first_shift(self, points: Array) -> float:
        """Just short of every λ, by Gershgorin's theorem at these points; or beside the target."""
        clearance = SHIFT_CLEARANCE * self.step
        if self.near is not None or self.is_squared:
            return rounded((self.near or 0j).real - clearance, SHIFT_DIGITS)

        values = self.statement.state.at(points)
        sign, floors = np.sign(self.step), []
        for field, equation in enumerate(self.equations):
            own, mass = self.parts(equation.get((field, ()), S.Zero), values)
            pull = own + self._coupling(field, equation, values)
            if (pull[mass == 0] > 0).any():
                raise Unsuited("it has a well where its eigenvalue does not reach")
            floors.append(np.min(-pull[mass != 0] / np.abs(mass[mass != 0]), initial=np.inf))
        floor = min(floors) if np.isfinite(min(floors)) else 0.0
        has_walls = self._wall_ratios().any()
        return rounded(sign * (min(floor, 0) if has_walls else floor) - clearance, SHIFT_DIGITS)

    def _coupling(self, field: int, equation: Linear, values: Values) -> Array | float:
        """The most that the other fields can add to the field's own term."""
        k = np.linalg.eigvalsh(self.statement.conservation.tensors[:, field, :, field]).min()
        total: Array | float = 0.0
        for order in (0, 1):
            for (other, _), coefficient in of_order(equation, order).items():
                if other != field and other < self.fields:
                    size = np.abs(evaluate(coefficient, values))
                    total = total + (size**2 / k if order else size)
        return total

    def next_shift(self, shift: float, powers: Array) -> float:
        """Nearer to the eigenvalues that were found, if it was far; or further, if it met some."""
        if self.near is not None:
            return shift
        distances = np.sort(np.abs(powers.real - shift))
        spread = max(np.ptp(distances), LEAST_SPREAD * distances[0])
        beyond = distances[1:][distances[1:] > NEAR_SHIFT * distances[:-1]]
        if len(beyond):
            clearance = beyond[0] / FAR_SHIFT
        elif distances[0] > FAR_SHIFT * spread and not self.is_squared:
            clearance = spread
        else:
            return shift
        return rounded(shift + np.sign(self.step) * (distances[0] - clearance), SHIFT_DIGITS)


def _along_the_normal(formula: Linear, field: int, normals: Array, values: Values) -> Array:
    slopes = [formula.get((field, (axis,)), S.Zero) for axis in range(normals.shape[1])]
    return np.sum([evaluate(c, values) * n for c, n in zip(slopes, normals.T, strict=True)], axis=0)


def shift_in_time(statement: Statement, points: Array, by_span: float = SHIFT_BY_SPAN) -> float:
    """It stays well above any true growth, which could otherwise be taken for a spurious mode."""
    analysis = statement.analysis
    assert analysis.span is not None
    values, count = statement.state.at(points), len(analysis.fields)
    growths = [0.0]
    for field, balance in enumerate(statement.conservation.balances):
        own = {key[0]: c for key, c in of_order(balance.equation, 0).items()}
        order = max((number // count for number in own if number % count == field), default=0)
        if order:
            inertia = -evaluate(own[order * count + field], values)
            terms = {n: evaluate(own[n], values) / inertia for n in own if n < count}
            pull = np.sum([c if n == field else np.abs(c) for n, c in terms.items()], axis=0)
            growths.append(np.nanmax(np.append(pull, 0)) ** (1 / order))
    return rounded(max(by_span / np.ptp(analysis.span), GROWTH_MARGIN * max(growths)), 2)
