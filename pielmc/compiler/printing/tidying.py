"""Forms that stay accurate where differentiation leaves terms that only look singular."""

import math
from collections import defaultdict
from functools import lru_cache

import sympy
from sympy import Add, Basic, DiracDelta, Dummy, Expr, Mul, Rational, S, Symbol, cos, sin

from pielmc.compiler.printing.code import nodes
from pielmc.compiler.printing.notation import mathematics
from pielmc.errors import UnsupportedError
from pielmc.limits import DERIVATIVE_ORDER

# Derivatives of sinc in a form that is accurate at and near zero.
#
# sympy writes the first as cos(a)/a - sin(a)/a**2, whose poles cancel only on paper. The functions
# S_n = j_n(a) / a**n have no pole, and give cos(a) = S_-1, sin(a) = a S_0 and S_(n-1) = (2n + 1)
# S_n - a**2 S_(n+1). Each use of that recurrence cancels one more pole.

# Past this many nodes an expression is not multiplied out whole, but tried part by part.
LARGEST = 300


def cancel_sinc_poles(expression: Expr, found: list[Basic]) -> Expr:
    """Rewrite the parts in which poles of sines and cosines cancel. `found` lists the nodes."""
    divisors = [node.base for node in found if _is_reciprocal(node) and not node.base.is_number]
    angles = [node.args[0] for node in found if isinstance(node, sin)] if divisors else []
    poles = {_primitive(divisor)[1] for divisor in divisors} if angles else set()
    # A Fourier series reads better with its sin(n*x)/n, and n is never near zero.
    poles -= {index for node in found if isinstance(node, sympy.Sum) for index in node.variables}
    for angle in angles:
        zeros = poles & {
            _primitive(factor.as_base_exp()[0])[1]
            for factor in Mul.make_args(angle)
            if not _is_reciprocal(factor)
        }
        if zeros:
            expression = _Cancellation(angle, zeros).apply(expression)
    return expression


def _is_reciprocal(node: Basic) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.p < 0)


def _primitive(expression: Expr) -> tuple[Expr, Expr]:
    """A number and a rest, the rest being the same for all rational multiples of a sum."""
    if not expression.is_Add:
        return S.One, expression
    content, rest = expression.primitive()
    return (-content, -rest) if rest.could_extract_minus_sign() else (content, rest)


class _Cancellation:
    def __init__(self, angle: Expr, zeros: set[Expr]) -> None:
        self.angle, self.zeros = angle, zeros
        self.ratios = [Dummy() for _ in range(DERIVATIVE_ORDER + 3)]  # S_-1, S_0, S_1, ...
        self.at_zero = {
            ratio: Rational(1, math.prod(range(1, 2 * index, 2)))
            for index, ratio in enumerate(self.ratios)
        }
        self.hidden: dict[Expr, Symbol] = {}
        self.monomial = self._hide(angle)

    def apply(self, expression: Basic) -> Basic:
        found = nodes(expression)
        if not any(map(self._is_pole, found)) or not any(map(self._is_sine, found)):
            return expression
        if (expression.is_Add or expression.is_Mul) and len(found) < LARGEST:
            regular = self._regular(expression)
            if regular is not None:
                return regular
        arguments = tuple(self.apply(argument) for argument in expression.args)
        return expression if arguments == expression.args else expression.func(*arguments)

    def _is_pole(self, node: Basic) -> bool:
        return _is_reciprocal(node) and _primitive(node.base)[1] in self.zeros

    def _is_sine(self, node: Basic) -> bool:
        return isinstance(node, sin) and node.args[0] == self.angle

    def _opens(self, power: Expr) -> bool:
        """Whether the power is cheap to multiply out."""
        return power.exp in (2, 3, 4) or not any(map(self._is_sine, nodes(*power.base.args)))

    def _hide(self, node: Expr) -> Expr:
        """The node as a polynomial, with a symbol for each part that need not be expanded."""
        if isinstance(node, sin | cos) and node.args[0] == self.angle:
            return self.monomial * self.ratios[1] if isinstance(node, sin) else self.ratios[0]
        if node.is_Atom:
            return node
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and self._opens(node)):
            return node.func(*map(self._hide, node.args))
        if node.is_Add and any(self._is_pole(n) or self._is_sine(n) for n in nodes(node)):
            return Add(*map(self._hide, node.args))
        content, rest = _primitive(node)
        return content * self.hidden.setdefault(rest, Dummy())

    def _regular(self, expression: Expr) -> Expr | None:
        terms = _collected([self._hide(expression)])
        zeros = {self.hidden.get(zero, zero) for zero in self.zeros}
        for n in range(DERIVATIVE_ORDER + 1):
            poles = [worst for zero in zeros if (worst := self._worst_pole(terms, zero))]
            if not poles:
                return self._restore(Add(*terms))
            lasting = (_collected([term.xreplace(self.at_zero) for term in pole]) for pole in poles)
            if len(terms) > LARGEST or any(lasting):
                break
            previous, current, following = self.ratios[n : n + 3]
            rule = {previous: (2 * n + 1) * current - self.monomial**2 * following}
            terms = _collected([term.xreplace(rule) for term in terms])
        return None

    def _worst_pole(self, terms: list[Expr], zero: Expr) -> list[Expr]:
        """The terms in sines and cosines with the most negative power of `zero`."""
        powers = {term: term.as_powers_dict()[zero] for term in terms if term.has(*self.ratios)}
        lowest = min(powers.values(), default=0)
        return [term for term, power in powers.items() if power == lowest < 0]

    def _restore(self, polynomial: Expr) -> Expr:
        meanings = {
            symbol: self.apply(part)
            for part, symbol in self.hidden.items()
            if polynomial.has(symbol)
        }
        meanings |= {self.ratios[0]: cos(self.angle), self.ratios[1]: sympy.sinc(self.angle)}
        for n, ratio in enumerate(self.ratios[2:], start=1):
            if polynomial.has(ratio):
                series = sympy.hyper([], [n + Rational(3, 2)], -(self.angle**2) / 4)
                meanings[ratio] = series / sympy.factorial2(2 * n + 1)
        return polynomial.xreplace(meanings)


def _collected(parts: list[Expr]) -> list[Expr]:
    """The terms of the expanded sum, without those that cancel to within rounding."""
    coefficients = defaultdict(list)
    for part in parts:
        for term in Add.make_args(sympy.expand(part, power_exp=False, log=False)):
            coefficient, rest = term.as_coeff_Mul()
            coefficients[rest].append(coefficient)
    return [
        sum(numbers) * rest
        for rest, numbers in coefficients.items()
        if abs(sum(numbers)) > 1e-14 * max(map(abs, numbers))
    ]


# Removal of the singular-looking terms that differentiation leaves in a regular function.


@lru_cache(maxsize=256)
def tidy(expression: Expr) -> Expr:
    """The same function without harmless deltas, and with derivatives of sinc finite at 0."""
    found = nodes(expression)
    deltas = [node for node in found if isinstance(node, DiracDelta)]
    if deltas:
        expression = _without_deltas(expression, deltas)
        found = nodes(expression)
    return cancel_sinc_poles(expression, found)


def _without_deltas(expression: Expr, deltas: list[DiracDelta]) -> Expr:
    marks = {delta: Dummy(real=True) for delta in deltas}
    marked = expression.xreplace(marks)
    for delta, mark in marks.items():
        level, order = delta.args[0], int(delta.args[1]) if len(delta.args) > 1 else 0
        if not _vanishes(_weight(marked, mark), level, order):
            raise UnsupportedError(
                f"{mathematics(delta, limit=80)} has no value at a point. It is written in the "
                "problem, or comes from differentiating a kink or a jump (Abs, Max, Min, sign, "
                "Heaviside). Smooth that function, or differentiate it fewer times."
            )
    regular = marked.xreplace(dict.fromkeys(marks.values(), S.Zero))
    # The square of the slope of |x| is 1 on both sides, but sign(0)**2 is 0.
    return regular.replace(
        lambda node: node.is_Pow and isinstance(node.base, sympy.sign) and node.exp.is_even,
        lambda node: S.One,
    )


def _weight(expression: Expr, mark: Symbol) -> Expr:
    """What multiplies the mark. Under a sum or an integral, what multiplies it there."""
    for node in reversed(nodes(expression)):
        if isinstance(node, sympy.Integral | sympy.Sum) and node.has(mark):
            expression = expression.xreplace({node: node.function})
    return expression.diff(mark)


def _vanishes(weight: Expr, level: Expr, order: int) -> bool:
    """Whether the weight and its derivatives up to the order are zero where the level is."""
    symbols = sorted(level.free_symbols, key=sympy.default_sort_key)
    sides: dict[Basic, Symbol] = {}
    for remaining in range(order, -1, -1):
        # A step has no one value on the level, so the weight must vanish whatever it is.
        for step in weight.atoms(sympy.sign, sympy.Heaviside):
            sides.setdefault(step, Dummy(real=True))
        weight = weight.xreplace(sides)
        if not _is_zero_on(weight, level, symbols):
            return False
        if remaining and symbols:
            weight = weight.diff(symbols[0])
    return True


def _is_zero_on(weight: Expr, level: Expr, symbols: list[Symbol]) -> bool:
    def is_zero(value: Expr) -> bool:
        return value == 0 or value.expand() == 0

    if is_zero(weight.subs(level, 0)):
        return True
    for symbol in symbols:
        slope = level.diff(symbol)
        if slope.is_number and slope != 0:
            return is_zero(weight.subs(symbol, -level.subs(symbol, 0) / slope))
    factors = [factor for factor in sympy.Mul.make_args(level) if not factor.is_number]
    return len(factors) > 1 and all(_is_zero_on(weight, factor, symbols) for factor in factors)
