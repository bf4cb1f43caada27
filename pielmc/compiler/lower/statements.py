"""The user's statements as short lines of mathematics, the same wherever a module quotes them."""

from functools import lru_cache

from sympy import Basic, Eq

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.printing import mathematics

# In characters. The operator is what a reader came for, so it gets more room than the data.
OPERATOR, DATA = 200, 60


def statement_texts(analysis: Analysis) -> dict[Basic, str]:
    """Long known parts become f(x, y), g(x, y) and so on. No letter stands for two things."""
    symbols = [*analysis.coordinates, *analysis.parameters, *(c.symbol for c in analysis.constants)]
    named = [*(s.name for s in symbols), *(f.unknown for f in analysis.fields), *analysis.fixed]
    texts, taken = {}, frozenset(named)
    for statement in dict.fromkeys(condition.statement for condition in analysis.conditions):
        texts[statement], taken = _shortened(statement, taken)
    return texts


def statement_of(texts: dict[Basic, str], condition: Condition) -> str:
    """What one condition says: of a complex statement, that is one part."""
    statement = texts[condition.statement]
    if condition.measurements is not None and not condition.measurements.is_noise_free:
        statement += " = the measured value"
    for ending, part in (("(re)", "real"), ("(im)", "imaginary")):
        if condition.name.endswith(ending):
            statement += f", its {part} part"
    return statement


@lru_cache(maxsize=256)  # a solve quotes each statement in two modules, and sympy prints slowly
def _shortened(statement: Basic, taken: frozenset[str]) -> tuple[str, frozenset[str]]:
    """The text, and the letters that are taken after it."""
    operator, letters = statement.lhs if isinstance(statement, Eq) else statement, set(taken)
    text = mathematics(statement, len(mathematics(operator, OPERATOR)) + DATA, letters)
    return text, frozenset(letters)
