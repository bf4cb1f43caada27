"""The user's statements as short lines of mathematics, the same wherever a module quotes them."""

from sympy import Basic, Eq

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import mathematics

# In characters. The operator is what a reader came for, so it gets more room than the data.
OPERATOR, DATA = 200, 60


def statement_texts(analysis: Analysis) -> dict[Basic, str]:
    """Long known parts become f(x, y), g(x, y) and so on. No letter stands for two things."""
    symbols = [*analysis.coordinates, *analysis.parameters, *(c.symbol for c in analysis.constants)]
    taken = {*(s.name for s in symbols), *(f.unknown for f in analysis.fields), *analysis.fixed}
    texts = {}
    for statement in dict.fromkeys(condition.statement for condition in analysis.conditions):
        operator = statement.lhs if isinstance(statement, Eq) else statement
        room = len(mathematics(operator, OPERATOR)) + DATA
        texts[statement] = mathematics(statement, room, taken)
    return texts
