"""The operators of vector calculus, the normal, tables, and numbers that sum a field up."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, ClassVar

from sympy import (
    Add,
    Derivative,
    Expr,
    Function,
    Heaviside,
    ImmutableMatrix,
    MatrixBase,
    NDimArray,
    Piecewise,
    S,
    Subs,
    Symbol,
    SympifyError,
    Tuple,
    sign,
    sympify,
)
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from pielmc.errors import ProblemError
from pielmc.language.trees import holds, quoted

# The operators of vector calculus, the outward normal, and functions given by a table.

DISCONTINUOUS = (Piecewise, Heaviside, sign)
TABLE_KINDS = ("linear", "step", "smooth")
_ARRAYS = (MatrixBase, NDimArray, list, tuple)


class Operator(Expr):
    """A term whose meaning waits for the problem's coordinates or its boundary."""

    is_commutative = True
    is_number = False

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        # Putting x = 0 into the operand first would turn its derivative into zero.
        return Subs(self, old, new) if old.is_Symbol and old in self.free_symbols else None


class dn(Operator):
    """The derivative along the outward normal, which is held constant in `dn(dn(u))`."""

    def __new__(cls, operand: Any) -> Any:
        if isinstance(operand, _ARRAYS):
            return _matrix(operand).applyfunc(cls)
        return Expr.__new__(cls, as_scalar("dn", operand))

    def _latex(self, printer: Any) -> str:
        return r"\partial_n " + printer.parenthesize(self.args[0], 60)


class normal(Operator):
    """The component of the outward unit normal along a coordinate."""

    def __new__(cls, *coordinates: Any) -> Any:
        along = _coordinates("normal", "normal(x)", coordinates)
        components = [Expr.__new__(cls, coordinate) for coordinate in along]
        return components[0] if len(along) == 1 else ImmutableMatrix(components)

    def _latex(self, printer: Any) -> str:
        return f"n_{{{printer._print(self.args[0])}}}"


class Laplacian(Operator):
    """The Laplacian in all of the problem's space coordinates."""

    def _latex(self, printer: Any) -> str:
        return r"\Delta " + printer.parenthesize(self.args[0], 60)


class Tabulated(Function):
    """A column of a table as a function. Each call of `tabulated` makes a subclass."""

    source: ClassVar[Any]
    column: ClassVar[str]
    abscissa: ClassVar[str]
    curve: ClassVar[str | None] = None
    is_number = False

    def _eval_evalf(self, precision: int) -> None:
        """Keeps sympy from taking a column called gamma for the function of that name."""


def laplacian(operand: Any, *coordinates: Any) -> Any:
    """The sum of second derivatives, along all space coordinates when none is named."""
    if isinstance(operand, _ARRAYS):
        return _matrix(operand).applyfunc(lambda entry: laplacian(entry, *coordinates))
    operand = as_scalar("laplacian", operand)
    if not coordinates:
        return Laplacian(operand)
    along = _coordinates("laplacian", "laplacian(u, x, y)", coordinates)
    return Add(*(_derivative(operand, coordinate, 2) for coordinate in along))


def grad(operand: Any, *coordinates: Any) -> ImmutableMatrix:
    """A column of derivatives. For a vector, the matrix with one row a component."""
    along = _coordinates("grad", "grad(u, x, y)", coordinates)
    if isinstance(operand, _ARRAYS):
        return ImmutableMatrix([[_derivative(f, c, 1) for c in along] for f in _matrix(operand)])
    return ImmutableMatrix([_derivative(as_scalar("grad", operand), c, 1) for c in along])


def div(flux: Any, *coordinates: Any) -> Any:
    """The divergence of a vector, or of each row of a matrix. It stays unevaluated."""
    along = _coordinates("div", "div(F, x, y)", coordinates)
    matrix = _matrix(flux if isinstance(flux, _ARRAYS) else [as_scalar("div", flux)])
    rows = [list(matrix)] if 1 in matrix.shape else matrix.tolist()
    if len(rows[0]) != len(along):
        raise ProblemError(
            f"div needs one component per coordinate, but has {len(rows[0])} for "
            f"{', '.join(map(str, along))}. Write it as in div(k * grad(u, x, y), x, y)."
        )
    sums = [
        Add(*(Derivative(f, c) for f, c in zip(row, along, strict=True) if f is not S.Zero))
        for row in rows
    ]
    return sums[0] if len(sums) == 1 else ImmutableMatrix(sums)


def tabulated(source: Any, column: str, abscissa: Symbol, kind: str | None = None) -> Expr:
    """A function through a column of a CSV file, or of a dict of arrays.

    With `kind="linear"` it is straight between rows, with "step" each value holds until the next
    row, and with "smooth" it is a spline. Without one, it is a spline where the table is plainly
    smooth, and elsewhere keeps within the range of the neighbouring rows.

    The table has another column named after `abscissa`. It is read when the problem is compiled.
    """
    if not isinstance(source, str | PathLike | Mapping) or not isinstance(abscissa, Symbol):
        raise ProblemError(
            "tabulated takes a path or a dict of arrays, a column's name and a symbol, as in "
            'tabulated("file.csv", "d", x). For another argument, follow it with .subs(x, ...).'
        )
    if kind not in (None, *TABLE_KINDS):
        raise ProblemError(
            f"tabulated has no kind {kind!r:.40}. Use one of: {', '.join(TABLE_KINDS)}."
        )
    attributes = {"source": source, "column": str(column), "abscissa": abscissa.name, "curve": kind}
    return type(str(column), (Tabulated,), attributes)(abscissa)


def _derivative(operand: Expr, coordinate: Symbol, order: int) -> Expr:
    # sympy differentiates branch by branch, which would lose an interface.
    if holds(operand, AppliedUndef) and holds(operand, *DISCONTINUOUS, Tabulated):
        return Derivative(operand, (coordinate, order))
    return operand.diff(coordinate, order)


def _matrix(entries: Any) -> ImmutableMatrix:
    return ImmutableMatrix(entries.tolist() if isinstance(entries, NDimArray) else entries)


def as_scalar(operator: str, operand: Any) -> Expr:
    try:
        expression = sympify(operand, strict=True)
    except SympifyError:
        expression = None
    if not isinstance(expression, Expr):
        raise ProblemError(
            f"{operator} takes an expression, not {quoted(operand)}. An unknown is a function "
            'with its arguments, as in u = Function("u")(x, y).'
        )
    return expression


def _coordinates(operator: str, example: str, given: tuple[Any, ...]) -> tuple[Symbol, ...]:
    if len(given) == 1 and isinstance(given[0], _ARRAYS):
        given = tuple(given[0])
    if not given or not all(isinstance(coordinate, Symbol) for coordinate in given):
        raise ProblemError(f"{operator} needs its coordinates as symbols, as in {example}.")
    return given


# Numbers that sum a field up over space. In a problem with time, each is a function of it.


class Quantity(Operator):
    """Of an expression: over the domain, or over one part of its boundary or a tuple of them."""

    def __new__(cls, operand: Any, parts: Any = ()) -> Any:
        names = [parts] if isinstance(parts, str) else parts
        is_listed = isinstance(names, list | tuple | Tuple)
        if not is_listed or not all(isinstance(name, str | Str) for name in names):
            raise ProblemError(
                f"{cls.__name__} takes an expression and then the names of boundary parts, as in "
                f'{cls.__name__}(u, "left"), not {parts!r:.60}. For limits, use Integral.'
            )
        named = Tuple(*(Str(str(name)) for name in names))
        return Expr.__new__(cls, as_scalar(cls.__name__, operand), named)

    @property
    def kind(self) -> str:
        return type(self).__name__

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(name.name for name in self.args[1])

    def _sympystr(self, printer: Any) -> str:
        where = self.parts[0] if len(self.parts) == 1 else self.parts
        return f"{self.kind}({printer._print(self.args[0])}{f', {where!r}' if where else ''})"

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{{self.kind}}}\left({printer._print(self.args[0])}\right)"


class total(Quantity):
    """The integral. On a line, a part of the boundary is a point, and this is the value there."""


class average(Quantity):
    """The integral over the length, area or volume."""


class largest(Quantity):
    """The greatest value."""


class smallest(Quantity):
    """The least value."""
