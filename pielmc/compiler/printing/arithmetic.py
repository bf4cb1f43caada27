"""Printing of numbers, sums, products and powers."""

import math
import re
from abc import ABC, abstractmethod
from typing import NamedTuple

import sympy
from sympy import Abs, Add, Basic, Expr, Float, Function, Max, Mul, S, exp

from pielmc.compiler.principal import COMPLEX_FUNCTIONS
from pielmc.compiler.printing.code import ATOM, POWER, PRODUCT, SUM, Code, chain, nodes, raised
from pielmc.errors import UnsupportedError
from pielmc.language.trees import walk

EXACT_INTEGERS = 2**53
_COEFFICIENT = re.compile(r"-?([\d.]+(e-?\d+)? \* )?")


class ArithmeticPrinter(ABC):
    complex_valued: bool  # whether roots and logarithms of negative numbers are wanted

    @abstractmethod
    def code(self, expression: Basic) -> Code: ...

    def number(self, number: Expr) -> Code:
        if is_short_fraction(number):
            text = str(number.p) if number.q == 1 else f"{number.p} / {number.q}"
        elif number is S.NegativeInfinity:
            text = "-np.inf"
        elif math.isfinite(value := float(number)):
            text = repr(value).replace("e+", "e")
        else:
            raise UnsupportedError(
                f"the number {Float(number, 3)!s} is too large for double precision. "
                "Rescale the problem."
            )
        return Code(text, PRODUCT if text[0] == "-" or "/" in text else ATOM)

    def sum(self, expression: Add) -> Code:
        terms = sorted((self.code(term).within(PRODUCT) for term in expression.args), key=_term_key)
        first = next((index for index, text in enumerate(terms) if text[0] != "-"), 0)
        terms.insert(0, terms.pop(first))
        return Code(chain(terms, "+"), SUM)

    def product(self, expression: Expr) -> Code:
        coefficient, factors = balanced(expression)
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and _is_negative_number(factor.exp) and not _is_gamma(factor.base):
                below.append(self.power(factor.base, -factor.exp))
            else:
                above.append(self.code(factor))
        above.sort(key=_factor_key)
        below.sort(key=_factor_key)
        sign = "-" if _is_negative_number(coefficient) else ""
        size = -coefficient if sign else coefficient
        if is_short_fraction(size) and size.q != 1:
            below.insert(0, Code(str(size.q)))
            size = sympy.Integer(size.p)
        leading = self.code(size)
        if leading.text not in ("1", "1.0") or not above:
            above.insert(0, leading)
        text = chain([factor.within(POWER) for factor in above], "*")
        if below:
            divisor = chain([factor.within(POWER) for factor in below], "*")
            text += f" / ({divisor})" if len(below) > 1 else f" / {divisor}"
        return Code(sign + text, PRODUCT)

    def power(self, base: Expr, exponent: Expr) -> Code:
        if _is_negative_number(exponent) and _is_gamma(base):  # zero at its poles
            argument = base.args[0] + int(isinstance(base, sympy.factorial))
            inverse = Code(f"special.rgamma({self.code(argument).text})")
            return inverse if exponent == -1 else raised(inverse, self.code(-exponent))
        if _is_negative_number(exponent):
            return Code(f"1 / {self.power(base, -exponent).within(POWER)}", PRODUCT)
        code = self.code(base)
        if exponent is S.One:
            return code
        if exponent.is_Integer or (exponent.is_Float and float(exponent).is_integer()):
            return raised(code, self.code(exponent))
        if _is_of_an_odd_root(exponent) and not is_complex(base):
            if exponent.q == 3:
                root = Code(f"np.cbrt({code.text})")
            else:
                root = Code(f"real_root({code.text}, {exponent.q})")
            return root if exponent.p == 1 else raised(root, Code(str(exponent.p)))
        safe = _plainly_nonnegative(base)
        if self.complex_valued and not safe:
            code, safe = self.as_complex(base), True
        if exponent is S.Half:
            return Code(f"np.sqrt({code.text})")
        if safe:
            return raised(code, self.code(exponent))
        # With **, a negative Python float would give a complex number instead of NaN.
        return Code(f"np.power({code.text}, {self.code(exponent).text})")

    def as_complex(self, expression: Expr) -> Code:
        code = self.code(expression)
        return code if is_complex(expression) else Code(f"{code.text} + 0j", SUM)


def is_odd_root(node: Basic) -> bool:
    """In a real problem it is the real one."""
    return bool(node.is_Pow and _is_of_an_odd_root(node.exp))


def _is_of_an_odd_root(exponent: Expr) -> bool:
    return bool(exponent.is_Rational and exponent.q % 2 and exponent.q < 100)


def is_short_fraction(number: Expr) -> bool:
    return bool(number.is_Rational and max(abs(number.p), number.q) < EXACT_INTEGERS)


def is_extreme(number: Basic) -> bool:
    """Whether this is a number so far from 1 that products with it may leave the floats."""
    if number.is_Float or number.is_Rational:
        return not is_short_fraction(number) and not (
            number.is_zero or 1e-30 < abs(float(number)) < 1e30
        )
    return False


def is_complex(expression: Basic) -> bool:
    """Whether the printed code gives complex numbers whatever its real inputs."""
    if expression is S.ImaginaryUnit or isinstance(expression, COMPLEX_FUNCTIONS):
        return True
    if isinstance(expression, sympy.re | sympy.im | sympy.Abs | sympy.arg):
        return False
    return any(map(is_complex, expression.args))


def balanced(product: Expr) -> tuple[Expr, list[Expr]]:
    """A product's number and other factors, with exponentials joined so that none overflows.

    sympy turns exp(1000.0*x - 1000.0) into 5e-435*exp(1000.0*x), which is 0*inf in floats.
    """
    coefficient, factors = S.One, []
    for factor in product.args:
        if factor.is_Number:
            coefficient = factor if coefficient is S.One else coefficient * factor
        else:
            factors.append(factor)
    exponents = [factor.args[0] for factor in factors if isinstance(factor, exp)]
    if is_extreme(coefficient):
        if exponents:
            exponents.append(Float(float(sympy.log(Float(abs(coefficient), 30)))))
            coefficient = sympy.sign(coefficient)
        else:
            for index, factor in enumerate(factors):
                if factor.is_Add and any(isinstance(node, exp) for node in nodes(factor)):
                    factors[index] = Add(*(Mul(coefficient, term) for term in factor.args))
                    return S.One, factors
    if len(exponents) > 1:
        factors = [factor for factor in factors if not isinstance(factor, exp)]
        factors.append(exp(Add(*exponents), evaluate=False))
    return coefficient, factors


def _is_gamma(expression: Expr) -> bool:
    return isinstance(expression, sympy.gamma | sympy.factorial)


def _is_negative_number(expression: Expr) -> bool:
    if expression.is_Rational:
        return bool(expression.p < 0)
    return bool(expression.is_Number and expression.is_extended_negative)


def _plainly_nonnegative(expression: Expr) -> bool:
    if expression.is_Number or expression.is_NumberSymbol:
        return not _is_negative_number(expression)
    if expression.is_Add or expression.is_Mul:
        return all(map(_plainly_nonnegative, expression.args))
    if expression.is_Pow:
        base, exponent = expression.args
        even = exponent.is_Integer and exponent.p % 2 == 0
        return (even or _plainly_nonnegative(base)) and not is_complex(expression)
    return isinstance(expression, sympy.Abs)


def _factor_key(factor: Code) -> tuple[int, str]:
    """Constants, then names, then sums, then calls."""
    text = factor.within(POWER)
    if text[0].isdigit() or re.match(r"np\.(pi|e)\b|np\.sqrt\(\d+\)", text):
        return 0, text
    return (2 if text[0] == "(" else 3 if "(" in text else 1), text


def _term_key(text: str) -> tuple[int, str, str]:
    """A positive number, terms without calls, those with, and a negative number."""
    bare = _COEFFICIENT.sub("", text, count=1)
    if not re.search(r"\b[^\W\d]|j", bare):
        return (3 if text[0] == "-" else 0), bare, text
    return (2 if "(" in bare else 1), bare, text


# Products whose factors would leave the range of floats, though their values do not.

LARGEST_SAFE_ARGUMENT = 100  # a product of seven such exponentials is still a float


class Scaled(Function):
    """The function that is its argument, with its exponential growth or decay divided out."""


class Apart(NamedTuple):
    """mantissa * exp(exponent)"""

    mantissa: Expr
    exponent: Expr


# The call that gives each scaled function, and the exponent that it leaves out.
SCALED = {
    sympy.besseli: ("special.ive", lambda x: Abs(x, evaluate=False)),
    sympy.besselk: ("special.kve", lambda x: -x),
    sympy.cosh: ("scaled_cosh", lambda x: Abs(x, evaluate=False)),
    sympy.sinh: ("scaled_sinh", lambda x: Abs(x, evaluate=False)),
}


def with_growth_apart(product: Expr) -> Expr | None:
    """A quotient of growing functions, with one exponential for all. None for any other product."""
    divisors = [factor.base for factor in product.args if factor.is_Pow and factor.exp.is_negative]
    growing = [factor for factor in product.args if _exponent_in(factor)]
    if len(growing) < 2 or not any(map(_may_overflow, divisors)):
        return None
    mantissa, exponent = _apart(product)
    return Mul(mantissa, exp(exponent, evaluate=False))


def _exponent_in(factor: Expr) -> bool:
    return any(type(node) in (*SCALED, exp) for node in walk(factor, opaque=(Function,)))


def _may_overflow(node: Basic) -> bool:
    if type(node) in SCALED:
        argument = node.args[-1]
        return not argument.is_number or abs(complex(argument)) > LARGEST_SAFE_ARGUMENT
    return (node.is_Add or node.is_Mul) and any(map(_may_overflow, node.args))


def _apart(node: Expr) -> Apart:
    if type(node) in SCALED:
        return Apart(Scaled(node, evaluate=False), SCALED[type(node)][1](node.args[-1]))
    if isinstance(node, exp):
        return Apart(S.One, node.args[0])
    if node.is_Pow and node.exp.is_Integer:
        mantissa, exponent = _apart(node.base)
        return Apart(mantissa**node.exp, exponent * node.exp)
    if node.is_Mul:
        mantissas, exponents = zip(*map(_apart, node.args), strict=True)
        return Apart(Mul(*mantissas), Add(*exponents))
    if node.is_Add and any(type(each) in SCALED for each in walk(node)):
        terms = list(map(_apart, node.args))
        exponents = tuple(dict.fromkeys(term.exponent for term in terms))
        largest = Max(*exponents, evaluate=False) if len(exponents) > 1 else exponents[0]
        return Apart(Add(*(m * exp(e - largest) for m, e in terms)), largest)
    return Apart(node, S.Zero)
