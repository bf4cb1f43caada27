"""Checks `outputs`: names for expressions in the problem's own unknowns and symbols."""

from collections.abc import Mapping
from typing import Any

from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.check.checked import UnknownFunction
from pielmc.compiler.check.expressions import as_expression
from pielmc.compiler.check.symbols import require_values
from pielmc.compiler.check.wording import did_you_mean, joined
from pielmc.errors import ProblemError
from pielmc.language.trees import quoted, walk


def read_outputs(
    given: Mapping[Any, Any],
    unknowns: Mapping[str, UnknownFunction],
    declared: Mapping[str, Symbol],
) -> dict[str, Expr]:
    outputs = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name.strip():
            raise ProblemError(
                f'an output is named by text, as in {{"mean": ...}}: {quoted(name)}.'
            )
        place = f'the output "{name}"'
        if name in declared:
            raise ProblemError(f"{place} has the name of a parameter or a coordinate. Change it.")

        outputs[name] = as_expression(value, place)
        require_values(outputs[name], declared, place)
        for use in (node for node in walk(outputs[name]) if isinstance(node, AppliedUndef)):
            if use.name not in unknowns or len(use.args) != len(unknowns[use.name].arguments):
                applied = (f"{u.name}({joined(u.arguments)})" for u in unknowns.values())
                raise ProblemError(
                    f"{place} holds {quoted(use)}, but the unknowns are: {joined(applied)}."
                    + did_you_mean(use.name, unknowns)
                )
    return outputs
