"""Questions about a problem as it is stated, such as where its point sources and kicks are."""

from typing import NamedTuple

from sympy import Abs, Add, Derivative, DiracDelta, Expr, Mul, S, Sum, Symbol, sympify
from sympy.core.function import AppliedUndef

from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.parameters import numbers_behind
from pielmc.errors import UnsupportedError
from pielmc.language.operators import Laplacian, Tabulated
from pielmc.language.trees import holds, quoted, symbols_of, walk

# Small questions about a problem as it is stated.


def residual_of(statement: Statement, checked: Checked) -> Expr:
    """With each Laplacian written out."""

    def written_out(operand: Expr) -> Expr:
        return Add(*(Derivative(operand, (x, 2)) for x in checked.space))

    return (statement.left - statement.right).replace(Laplacian, written_out)


def with_numbers(expression: Expr, checked: Checked, guessing: bool = False) -> Expr:
    """With `guessing`, also for what is to be found."""
    parameters = checked.parameters
    numbers = dict(parameters.numbers)
    if guessing:
        numbers |= {symbol: sympify(own.guess) for symbol, own in parameters.unknown.items()}
        numbers |= {s: sympify(own.near or S.Zero) for s, own in parameters.eigenvalues.items()}
    return expression.xreplace(parameters.derived).xreplace(numbers)


class Numbers:
    """Puts numbers into the frame's formulas, and remembers the parameters that it has used."""

    def __init__(self, checked: Checked) -> None:
        self.checked = checked
        self.used: set[Symbol] = set()

    def __call__(self, expression: Expr, where: str) -> Expr:
        parameters = self.checked.parameters
        self.used |= numbers_behind(
            symbols_of(expression) & set(parameters.symbols), parameters, where
        )
        if holds(expression, Tabulated):
            raise UnsupportedError(f"{where} comes from a table. Give a formula in its place.")
        return with_numbers(expression, self.checked)

    def is_complex(self, expression: Expr) -> bool:
        return with_numbers(expression, self.checked).has(S.ImaginaryUnit)

    def fixed_in(self, expression: Expr) -> Expr:
        """With only those that have been used, so that they cancel against the frame's."""
        parameters = self.checked.parameters
        used = {symbol: parameters.numbers[symbol] for symbol in self.used}
        derived = {s: own for s, own in parameters.derived.items() if own.has(*used)}
        return expression.xreplace(derived).xreplace(used)


# Finds the point sources and the kicks in the equations.


class Delta(NamedTuple):
    """`strength` times a delta along each axis of `place`, and one at `moment` if there is one."""

    written: Expr
    strength: Expr
    place: dict[int, Expr]
    moment: Expr | None


def without_deltas(residual: Expr, checked: Checked, numbers: Numbers) -> tuple[Expr, list[Delta]]:
    """The rest of an equation, and its deltas. One along a single axis of space is an interface."""
    if not holds(residual, DiracDelta):
        return residual, []
    sums = (node for node in walk(residual) if isinstance(node, Sum) and node.has(DiracDelta))
    expanded = residual.xreplace({node: _written_out(node, numbers) for node in sums})

    rest = []
    found = []
    for term in Add.make_args(expanded):
        for factors, strength in _by_deltas(term):
            if delta := _delta(factors, strength, checked, numbers):
                found.append(delta)
            else:
                rest.append(Mul(strength, *factors))
    return (Add(*rest) if found else residual), found


def _written_out(series: Sum, numbers: Numbers) -> Expr:
    *within, (index, low, high) = series.limits
    first, last = (numbers(end, f"the limit of {quoted(series)}") for end in (low, high))
    if not (first.is_Integer and last.is_Integer):
        return series
    body = _written_out(Sum(series.function, *within), numbers) if within else series.function
    return Add(*(body.subs(index, value) for value in range(first, last + 1)))


def _by_deltas(term: Expr) -> list[tuple[list[Expr], Expr]]:
    """Its products of deltas, each with its coefficient."""
    if isinstance(term, DiracDelta):
        return [([term], S.One)]
    if not term.has(DiracDelta) or not (term.is_Add or term.is_Mul):
        return [([], term)]
    if term.is_Add:
        return [pair for each in term.args for pair in _by_deltas(each)]

    pairs: list[tuple[list[Expr], Expr]] = [([], S.One)]
    for each in term.args:
        pairs = [(a + b, p * q) for a, p in pairs for b, q in _by_deltas(each)]
    return pairs


def _delta(factors: list[Expr], strength: Expr, checked: Checked, numbers: Numbers) -> Delta | None:
    """None unless it is a kick, or a product along two or more axes."""
    coordinates = checked.coordinates
    is_kick = any(symbols_of(each).intersection(coordinates) == {checked.time} for each in factors)
    if len(factors) < 2 and not is_kick:
        return None

    written = Mul(*factors)
    roots = {}
    for each in factors:
        level = numbers(each.args[0], quoted(each))
        axes = [axis for axis, x in enumerate(coordinates) if level.has(x)]
        slope = level.diff(coordinates[axes[0]]) if len(axes) == 1 else S.NaN
        if not slope.is_finite or not slope.is_number or any(each.args[1:]) or axes[0] in roots:
            raise UnsupportedError(
                f"{quoted(written)} is a moving point source, a dipole, or a delta of a formula. "
                "Write each factor as DiracDelta(x - a), with a fixed a, or use a narrow Gaussian."
            )
        roots[axes[0]] = -level.subs(coordinates[axes[0]], 0) / slope
        strength /= Abs(slope)

    if holds(strength, AppliedUndef):
        raise UnsupportedError(
            f"the strength of {quoted(written)} depends on an unknown. Give it a known one, or use "
            "a narrow Gaussian."
        )
    strength = numbers(strength, f"the strength of {quoted(written)}")
    strength = strength.subs({coordinates[axis]: at for axis, at in roots.items()})
    moment = roots.pop(len(checked.space), None)
    return Delta(written, strength, dict(sorted(roots.items())), moment)
