"""Numbers that sum a field up over space. In a problem with time, each is a function of it."""

from typing import Any

from sympy import Expr, Tuple
from sympy.core.symbol import Str

from pielmc.errors import ProblemError
from pielmc.language.operators import Operator, as_scalar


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
