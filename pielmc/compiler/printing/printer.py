"""Printing of any expression: it sends each node to the rule for its kind."""

import numpy as np
import sympy
from sympy import Basic, Expr, S
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pielmc.compiler.principal import AsComplex
from pielmc.compiler.printing import scopes
from pielmc.compiler.printing.arithmetic import (
    SCALED,
    ArithmeticPrinter,
    Scaled,
    is_complex,
    is_extreme,
    is_short_fraction,
    with_growth_apart,
)
from pielmc.compiler.printing.code import PRODUCT, Code
from pielmc.compiler.printing.names import Names
from pielmc.compiler.printing.notation import mathematics
from pielmc.compiler.printing.vocabulary import (
    CALLS,
    COMPLEX_BELOW_ZERO,
    CONSTANTS,
    INTEGER_ORDER,
    REAL_ONLY,
    REAL_RANGES,
    REWRITES,
    WITH_DEGREE,
)
from pielmc.compiler.spline import Spline
from pielmc.errors import UnsupportedError

_HYPERGEOMETRIC = {(0, 1): "hyp0f1", (1, 1): "hyp1f1", (2, 1): "hyp2f1"}


class Printer(ArithmeticPrinter):
    def __init__(
        self, names: Names, complex_valued: bool, bound: dict[Basic, str] | None = None
    ) -> None:
        self.names = names
        self.complex_valued = complex_valued
        self.bound = bound or {}  # the variables of the enclosing sums and integrals
        self._printed: dict[Basic, Code] = {}

    def code(self, expression: Basic) -> Code:
        code = self._printed.get(expression)
        if code is None:
            code = self._printed[expression] = self._print(expression)
        return code

    def inside(self, variable: Basic) -> "Printer":
        """The printer for the body of a sum or integral over the variable."""
        name = self.names[variable]
        if not name.isidentifier():
            name = self.names.fresh(variable.name)
        return Printer(self.names, self.complex_valued, {**self.bound, variable: name})

    def valued(self, complex_valued: bool) -> "Printer":
        """This printer, for a part that is complex inside a real whole, or the reverse."""
        if complex_valued == self.complex_valued:
            return self
        return Printer(self.names, complex_valued, self.bound)

    def _print(self, node: Basic) -> Code:
        if node.is_Symbol:
            return Code(self.bound.get(node) or self.names[node])
        if node.is_Add:
            return self.sum(node)
        if not node.args:
            if node in CONSTANTS:
                return Code(CONSTANTS[node])
            if node.is_Number or node.is_NumberSymbol:
                return self.number(node if node.is_Number else node.evalf(17))
        if any(map(_is_unwieldy, node.args)) and node.is_number:
            # Rounding 10**20 + 1 before taking its sine, or 200! before its logarithm, is wrong.
            value = node.evalf(17, maxn=2000)
            if value.is_Number:
                return self.number(value)
        if node.is_Mul:
            apart = None if is_complex(node) else with_growth_apart(node)
            return self.product(node) if apart is None else self.code(apart)
        if node.is_Pow:
            return self.power(*node.args)
        if isinstance(node, (*REAL_ONLY, Relational)):
            if any(map(is_complex, node.args)):
                raise UnsupportedError(
                    f"{type(node).__name__} of a complex argument is not supported. Write "
                    f"{mathematics(node, limit=80)} with real arguments."
                )
            if self.complex_valued:
                return self.valued(False).code(node)
        if isinstance(node, Relational):
            return scopes.comparison(self, node)
        if type(node) in scopes.RULES:
            return scopes.RULES[type(node)](self, node)
        return self._function(node)

    def _function(self, node: Basic) -> Code:
        kind, arguments = type(node), node.args
        if any(map(is_complex, arguments[:-1])) and isinstance(node, sympy.Function):
            raise UnsupportedError(
                f"SciPy has no {kind.__name__} of a complex order, as in "
                f"{mathematics(node, limit=80)}. Write it as an Integral, or give its values by "
                "`tabulated`."
            )
        if kind in INTEGER_ORDER and arguments[0].is_number and float(arguments[0]) % 1:
            _refuse(node)
        if kind in (sympy.re, sympy.im, sympy.arg, sympy.Abs):
            wanted = kind is not sympy.Abs or is_complex(arguments[0])
            if wanted and not self.complex_valued:
                return self.valued(True).code(node)
        if call := CALLS.get((kind, len(arguments))):
            texts = [self.code(argument).text for argument in arguments]
            if kind in INTEGER_ORDER and not arguments[0].is_Integer:
                texts[0] = f'integer_order("{kind.__name__}", {texts[0]})'
            elif isinstance(node, WITH_DEGREE) and not arguments[0].is_Integer:
                texts[0] = f"whole({texts[0]})"
            if kind in COMPLEX_BELOW_ZERO and not self.complex_valued:
                return Code(f"real_or_nan({self.valued(True).code(node).text})")
            if self.complex_valued and kind in REAL_RANGES:
                texts[-1] = self.as_complex(arguments[-1]).text
                if np.isfinite(REAL_RANGES[kind][1]):
                    texts[-1] = f"under_the_cut({self.code(arguments[-1]).text})"
            return Code(call.format(*texts))
        if kind in REWRITES and (rewritten := REWRITES[kind](*arguments)) != node:
            return self.code(rewritten)
        return self._irregular(node) or _refuse(node)

    def _irregular(self, node: Basic) -> Code | None:
        """The functions whose NumPy or SciPy form is more than a change of name."""
        match node, node.args:
            case Spline(), (table, order, x):
                derivative = f", {order}" if order else ""
                return Code(f"{self.names[table]}({self.code(x).text}{derivative})")
            case AsComplex(), (x,):
                return self.as_complex(x)
            case Scaled(), (function,):
                return self._call(SCALED[type(function)][0], *function.args)
            case sympy.sinc(), (x,):
                return self._call("np.sinc", x / S.Pi)
            case sympy.Max() | sympy.Min(), arguments:
                name = "np.maximum" if isinstance(node, sympy.Max) else "np.minimum"
                return Code(_pairwise(name, sorted(self.code(x).text for x in arguments)))
            case sympy.LambertW(), arguments:
                code = self._call("special.lambertw", *arguments)
                return code if self.complex_valued else Code(f"real_or_nan({code.text})")
            case sympy.hyper(), (above, below, x) if (len(above), len(below), is_complex(x)) == (
                2,
                1,
                True,
            ):
                return self._call("complex_hyp2f1", *above, *below, x)
            case sympy.hyper(), (above, below, x) if (len(above), len(below)) in _HYPERGEOMETRIC:
                name = _HYPERGEOMETRIC[len(above), len(below)]
                return self._call(f"special.{name}", *above, *below, x)
            case sympy.expint(), (order, x) if order is S.One:
                return self._call("special.exp1", x)
            case sympy.expint(), (order, x) if order.is_Integer and not is_complex(x):
                return self._call("special.expn", order, x)
            case sympy.polylog(), (order, x) if order == 2:
                return self._call("special.spence", 1 - x)
            case sympy.lowergamma() | sympy.uppergamma(), (a, x):
                name = "gammainc" if isinstance(node, sympy.lowergamma) else "gammaincc"
                share = self._call(f"special.{name}", a, x)
                return Code(f"{self._call('special.gamma', a).text} * {share.text}", PRODUCT)
        return None

    def _call(self, name: str, *arguments: Expr) -> Code:
        return Code(f"{name}({', '.join(self.code(argument).text for argument in arguments)})")


def _is_unwieldy(node: Basic) -> bool:
    return (node.is_Rational and not is_short_fraction(node)) or is_extreme(node)


def _pairwise(name: str, texts: list[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    half = len(texts) // 2
    return f"{name}({_pairwise(name, texts[:half])}, {_pairwise(name, texts[half:])})"


def _refuse(node: Basic) -> Code:
    shown = mathematics(node, limit=80)
    if isinstance(node, AppliedUndef):
        raise UnsupportedError(
            f"the function {node.name} has no definition, and its value is needed. "
            "Replace it with an expression, or give it by `tabulated`."
        )
    if isinstance(node, sympy.Derivative | sympy.Subs):
        raise UnsupportedError(
            f"sympy left the {type(node).__name__} {shown} unevaluated. Write it out, or use "
            "functions that sympy can differentiate."
        )
    raise UnsupportedError(
        f"{type(node).__name__}, in {shown}, has no counterpart in NumPy or SciPy. "
        "Write it with other functions, or give its values by `tabulated`."
    )
