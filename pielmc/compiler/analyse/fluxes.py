"""Derivatives of what may jump. In an equation they are held, since they make an interface.

Those of a nonlinear flux are held on request, since no rule could put that together again.
"""

from sympy import DiracDelta, Dummy, Expr, S, Symbol

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.held_derivative import Held
from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.analyse.linearity import NONLINEAR, degree
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Divergence, TypedFluxes
from pielmc.errors import UnsupportedError
from pielmc.language.trees import holds, quoted, symbols_of, walk


def derive(expression: Expr, along: Symbol, times: int, symbols: Symbols, role: str) -> Expr:
    if role == "equation":
        _refuse_unmatched_jumps(expression, along, symbols)
    for _ in range(times):
        if role == "equation" and along in symbols.space and _may_jump(expression, symbols):
            expression = Held(expression, along)
        elif role == "flux" and along in symbols.space and _is_nonlinear(expression, symbols):
            expression = Held(symbols.jets.released(expression), along)
        else:
            expression = symbols.jets.derivative(expression, along)
    return expression


def typed_fluxes(residual: Expr, jets: Jets) -> TypedFluxes | None:
    """What stands under its held derivatives, if it has any, or a delta."""
    if not (holds(residual, Held) or holds(residual, DiracDelta)):
        return None
    held = [node for node in walk(residual, opaque=(Held,)) if isinstance(node, Held)]
    if holds(residual, DiracDelta) or any(holds(node.flux, Held) for node in held):
        return TypedFluxes((), S.Zero, {}, is_regular=False)

    stand_ins = {node: Dummy(real=True) for node in held}
    opened = residual.xreplace(stand_ins)
    divergences = tuple(
        Divergence(differentiate(opened, {own: S.One}), jets.coordinates.index(n.along), n.flux)
        for n, own in stand_ins.items()
    )
    rest = opened.xreplace(dict.fromkeys(stand_ins.values(), S.Zero))
    return TypedFluxes(divergences, rest, jets.slots_in(residual), is_regular=True)


def lower_delta(node: DiracDelta, level: Expr, symbols: Symbols, role: str) -> Expr:
    if role == "formula":
        return S.Zero
    if role != "equation":
        raise UnsupportedError(
            f"{quoted(node)} is in a condition, under an integral or at a point. A DiracDelta is "
            "supported only as a term of an equation. For a release at the start, multiply it "
            "there by DiracDelta(t - t0), and start from zero; elsewhere use a narrow Gaussian."
        )
    used = symbols_of(level)
    if symbols.time in used:
        if used.isdisjoint(symbols.space):
            raise UnsupportedError(
                f"{quoted(node)} is a delta in time inside a function or a derivative. A kick is "
                "a term of its own: a known strength times DiracDelta(t - t0)."
            )
        raise UnsupportedError(f"{quoted(node)} is a moving delta. Use a narrow Gaussian instead.")
    if not symbols.jets.is_known(level) or used & symbols.sought or used.isdisjoint(symbols.space):
        raise UnsupportedError(f"{quoted(node)} needs a known place in space. Give it in numbers.")
    delta = DiracDelta(level)
    if len(node.args) == 1 or node.args[1] == 0:
        return delta
    slope = symbols.jets.derivative(level, symbols.space[0])
    if node.args[1] != 1 or len(symbols.space) > 1 or symbols.space[0] in symbols_of(slope):
        raise UnsupportedError(
            f"{quoted(node)} is a derivative of a delta. Only DiracDelta(x - a, 1) in one space "
            "dimension is supported; use a derivative of a narrow Gaussian."
        )
    return Held(delta, symbols.space[0]) / slope


def is_void_delta(product: Expr) -> bool:
    """Whether this is like x**2 * DiracDelta(x, 1), which is zero. sympy's `diff` leaves them."""
    deltas = [factor for factor in product.args if isinstance(factor, DiracDelta)]
    powers = dict(factor.as_base_exp() for factor in product.args) if deltas else {}
    return any(
        (powers.get(level, S.Zero) - sum(order)).is_positive
        for level, *order in (delta.args for delta in deltas)
    )


def _is_nonlinear(expression: Expr, symbols: Symbols) -> bool:
    return degree(expression, set(symbols.jets.slots), symbols.jets.integrals) == NONLINEAR


def _may_jump(expression: Expr, symbols: Symbols) -> bool:
    return holds(expression, Held) or any(
        switch.jumps
        and symbols.jets.is_known(switch.level)
        and not symbols_of(switch.level).isdisjoint(symbols.space)
        for switch in switches(expression)
    )


def _refuse_unmatched_jumps(expression: Expr, along: Symbol, symbols: Symbols) -> None:
    for node, level in (switch for switch in switches(expression) if switch.jumps):
        if not symbols.jets.is_known(level):
            raise UnsupportedError(
                f"{quoted(node)}, inside div or Derivative, is a jump that depends on the unknown, "
                "so its place is not known. Smooth it, with tanh for example."
            )
        used = symbols_of(level)
        if symbols.time in used and not used.isdisjoint(symbols.space):
            raise UnsupportedError(
                f"{quoted(node)} is a moving interface. Smooth it, with tanh for example."
            )
        if along == symbols.time and along in used:
            raise UnsupportedError(
                f"the time derivative of {quoted(node)} holds a delta in time. Write the factor "
                "outside the derivative, or smooth it."
            )
