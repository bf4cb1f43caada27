"""Gathers what the chain rule spreads out, so that terms cancel and the rest can be read."""

from functools import reduce

from sympy import (
    Add,
    Basic,
    Derivative,
    Expr,
    Float,
    Integral,
    Mul,
    S,
    Subs,
    count_ops,
    factor,
    factor_list,
    gcd,
)
from sympy.core.function import AppliedUndef

from pielmc.compiler.frame import Frame
from pielmc.compiler.restate.masking import Envelope, Masks, holds_unknown
from pielmc.language.trees import holds, measure

LARGEST_COLLECTED = 6000  # nodes; a larger expression is right as it is, and would take minutes
LARGEST_WRITTEN_FRACTION = 24  # with a larger denominator, it reads better as a decimal


def simplified(expression: Expr, frame: Frame) -> Expr:
    """A known expression in one fraction, with sin² + cos² = 1 for the frame's angles."""
    masks = Masks(frame)
    terms, below = masks.fraction(masks(expression))
    return masks.unmasked(factor(terms.get(S.One, S.Zero) / below))


def simplified_if_shorter(expression: Expr, frame: Frame) -> Expr:
    if holds_unknown([expression], frame) or measure(expression)[0] > LARGEST_COLLECTED:
        return expression
    return min(expression, simplified(expression, frame), key=count_ops)


def terms_by_jets(residual: Expr, frame: Frame) -> dict[Expr, Expr]:
    """The coefficient of each product of jets. The known part is that of 1."""
    masks = Masks(frame)
    terms, below = masks.fraction(masks(residual))
    return {
        masks.unmasked(product): masks.unmasked(factor(own / below))
        for product, own in terms.items()
    }


def collected(residual: Expr, frame: Frame, at: dict[Expr, Expr]) -> tuple[Expr, Expr]:
    """The two sides of an equivalent equation with no fractions, where coordinates are `at`."""
    if not holds_unknown([residual], frame) or measure(residual)[0] > LARGEST_COLLECTED:
        return residual, S.Zero
    masks = Masks(frame)
    terms, _ = masks.fraction(masks(residual).xreplace(at))
    known = terms.pop(S.One, S.Zero)
    if not terms:
        return S.Zero, -masks.unmasked(known)

    # The map's own factors are divided out, and the highest derivative gets a plain coefficient.
    common = reduce(gcd, terms.values())
    divisor = S.One
    for base, power in factor_list(common)[1]:
        if all(map(masks.is_of_the_map, base.free_symbols)):
            is_envelope = isinstance(masks.unmasked(base), Envelope)
            divisor *= base**power if is_envelope else gcd(base**power, known)
    leading = max(terms, key=lambda product: _order(masks.unmasked(product)))
    divisor *= factor_list(terms[leading])[0]

    def written(part: Expr) -> Expr:
        return with_decimals(_placed(masks.unmasked(factor(part / divisor)), at))

    left = Add(*(written(own) * masks.unmasked(product) for product, own in terms.items()))
    return left, written(-known)


def with_decimals(expression: Expr) -> Expr:
    def is_long(node: Basic) -> bool:
        return bool(node.is_Rational and (node.q > LARGEST_WRITTEN_FRACTION or abs(node.p) > 2**31))

    return expression.xreplace({n: Float(n, 17) for n in expression.atoms() if is_long(n)})


def _placed(known: Expr, at: dict[Expr, Expr]) -> Expr:
    return known if holds(known, Derivative, Integral, Subs, AppliedUndef) else known.xreplace(at)


def _order(product: Expr) -> int:
    return max(getattr(each, "derivative_count", 0) for each in Mul.make_args(product))
