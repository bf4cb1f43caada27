"""Every symbol must mean one thing, and have a value."""

from collections.abc import Iterable, Mapping

from sympy import Basic, Symbol

from pielmc.compiler.check.wording import did_you_mean
from pielmc.errors import ProblemError
from pielmc.language.trees import by_name, symbols_of

_CONSTANTS = {"pi": "pi", "e": "E", "E": "E", "I": "I", "i": "I", "j": "I"}


def declare(coordinates: Iterable[Symbol], parameters: Iterable[Symbol]) -> dict[str, Symbol]:
    declared: dict[str, Symbol] = {}
    for symbol in (*coordinates, *parameters):
        if declared.get(symbol.name) == symbol:
            raise ProblemError(f"{symbol} is a coordinate, so it cannot also be a parameter.")
        refuse_twins([symbol], declared)
        declared[symbol.name] = symbol
    return declared


def refuse_twins(symbols: Iterable[Symbol], declared: Mapping[str, Symbol]) -> None:
    for symbol in symbols:
        if declared.get(symbol.name, symbol) != symbol:
            raise ProblemError(
                f'two different symbols are named "{symbol.name}": their assumptions, such as '
                "real=True, differ. sympy takes the derivative of one along the other for zero. "
                "Create the symbol once, and use it throughout."
            )


def require_values(expression: Basic, declared: Mapping[str, Symbol], where: str) -> None:
    symbols = by_name(symbols_of(expression))
    refuse_twins(symbols, declared)
    for name in (symbol.name for symbol in symbols if symbol.name not in declared):
        meant = _CONSTANTS.get(name)
        constant = f" For the constant, import {meant} from sympy." if meant else ""
        raise ProblemError(
            f"{where} uses the symbol {name}, which has no value. Add parameters={{{name}: ...}} "
            f"with a number or Unknown(), or list it in space or time.{constant} "
            f'A function to solve for is written Function("{name}")(x).'
            + did_you_mean(name, declared)
        )
