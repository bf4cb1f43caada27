"""Lowers `total`, `average`, `largest` and `smallest`, for a problem and for a solution alike."""

from sympy import Expr, I, S

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.check.wording import did_you_mean, joined
from pielmc.errors import ProblemError
from pielmc.geometry import Shape
from pielmc.language.quantities import Quantity
from pielmc.language.trees import quoted


def reduced(node: Quantity, integrand: Expr, domain: Shape | None, jets: Jets) -> Expr:
    """`integrand` is the node's operand, lowered."""
    parts = _parts(node, domain)
    real, imaginary = split(integrand)
    if imaginary is not S.Zero and node.kind in ("largest", "smallest"):
        raise ProblemError(f"{quoted(node)} compares complex values. Use Abs, re or im.")
    return jets.reduction(node.kind, real, parts) + I * jets.reduction(node.kind, imaginary, parts)


def _parts(node: Quantity, domain: Shape | None) -> tuple[str, ...]:
    if domain is None:
        raise ProblemError(
            f"{quoted(node)} acts in space, and there is none. Over time, use "
            "Integral(u, (t, start, end))."
        )
    for name in node.parts:
        if name not in (*domain.parts, "all"):
            raise ProblemError(
                f'{quoted(node)} names "{name}", but the domain\'s parts are: '
                f"{joined(domain.parts)}.{did_you_mean(name, domain.parts)}"
            )
    return domain.parts if "all" in node.parts else tuple(dict.fromkeys(node.parts))
