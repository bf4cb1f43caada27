"""Small questions about a problem as it is stated."""

from sympy import Add, Derivative, Expr, S, Symbol, sympify

from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.parameters import numbers_behind
from pielmc.errors import UnsupportedError
from pielmc.language.operators import Laplacian, Tabulated
from pielmc.language.trees import holds, symbols_of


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
