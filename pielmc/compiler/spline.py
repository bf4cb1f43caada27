"""A curve through a table, as a sympy node that can be differentiated."""

import hashlib
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sympy import Basic, Expr, Float, Function, S, Symbol
from sympy.core.expr import AtomicExpr

from pielmc.errors import TableError
from pielmc.harness.functions import linear_table, smooth_table, spline_table, step_table

# For each `kind` that a table may be given.
CURVES: dict[str | None, Callable[..., Callable]] = {
    None: smooth_table,
    "smooth": spline_table,
    "linear": linear_table,
    "step": step_table,
}
LEAST_JOINT = 1e-6  # of the size that a derivative could have: a smaller gap is rounding


class Table(AtomicExpr):
    """Named rows with increasing abscissae. Tables with the same name and rows are equal."""

    is_commutative = True
    name: str
    abscissae: np.ndarray
    values: np.ndarray
    curve: str | None  # a key of CURVES
    digest: str

    def __new__(
        cls, name: str, abscissae: np.ndarray, values: np.ndarray, curve: str | None = None
    ) -> "Table":
        table = super().__new__(cls)
        table.name = name
        table.abscissae = abscissae
        table.values = values
        table.curve = curve
        contents = abscissae.tobytes() + values.tobytes() + (curve or "").encode()
        table.digest = hashlib.sha256(contents).hexdigest()
        return table

    def __getnewargs__(self) -> tuple[str, np.ndarray, np.ndarray, str | None]:
        return self.name, self.abscissae, self.values, self.curve

    def _hashable_content(self) -> tuple[str, str]:
        return self.name, self.digest

    def sort_key(self, order: Any = None) -> tuple:
        return self.class_key(), (2, self._hashable_content()), S.One.sort_key(), S.One

    def _sympystr(self, printer: Any) -> str:
        return self.name

    @cached_property
    def function(self) -> Callable:
        return CURVES[self.curve](self.abscissae, self.values)

    @cached_property
    def joints(self) -> np.ndarray:
        """The inner rows at which the curve jumps, or its slope or curvature does."""
        inner = self.abscissae[1:-1]
        before = np.nextafter(inner, -np.inf)
        is_joint = np.zeros(len(inner), dtype=bool)
        for order in range(3):
            size = np.ptp(self.values) / np.diff(self.abscissae).max() ** order
            gaps = np.abs(self.function(inner, order) - self.function(before, order))
            is_joint |= gaps > LEAST_JOINT * size
        return inner[is_joint]


class Spline(Function):
    """`Spline(table, order, argument)`: that derivative of the function through the table."""

    nargs = 3
    is_real = True

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        table, order, argument = self.args
        return Spline(table, order + 1, argument) * argument.diff(symbol)

    def _eval_evalf(self, precision: int) -> Float | None:
        table, order, argument = self.args
        if not argument.is_number:
            return None
        return Float(float(table.function(float(argument), int(order))), precision=precision)

    def _sympystr(self, printer: Any) -> str:
        table, order, argument = self.args
        primes = "'" * int(order)
        return f"{table.name}{primes}({printer._print(argument)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        table, order, argument = self.args
        name = printer._print(Symbol(table.name)) + "'" * int(order)
        call = rf"{name}\left({printer._print(argument)}\right)"
        return call if exp is None else f"{{{call}}}^{{{exp}}}"


def spline_through(
    name: str, abscissae: ArrayLike, values: ArrayLike, argument: Expr, curve: str | None = None
) -> Expr:
    """The curve through the rows, which may come in any order, at `argument`."""
    rows = np.column_stack([abscissae, values]).astype(float)
    if not np.isfinite(rows).all():
        raise TableError(f'the table of "{name}" holds a value that is not finite. Correct it.')
    x, y = np.unique(rows, axis=0).T
    repeated = x[1:][np.diff(x) == 0]
    if len(repeated):
        raise TableError(
            f'the table of "{name}" has two different values at {repeated[0]:g}. Keep one of them.'
        )
    if len(x) < 2:
        raise TableError(f'the table of "{name}" needs at least two different rows. Add more.')
    return Spline(Table(name, x.copy(), y.copy(), curve), 0, argument)


def splines_in(expressions: Iterable[Basic]) -> list[Table]:
    """The distinct tables, each with a `name`, `abscissae` and `values`, in a fixed order."""
    tables = {table for expression in expressions for table in expression.atoms(Table)}
    return sorted(tables, key=Table.sort_key)
