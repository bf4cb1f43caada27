"""The quadrature of an integral term, fitted to where its kernel kinks or is infinite."""

from sympy import Abs, Expr, Heaviside, Max, Min, Mul, S, Symbol, factor_terms, sign
from sympy.core.relational import Relational

from pielmc.compiler.analyse.integral_pieces import may_be_infinite
from pielmc.compiler.analysis import Analysis, IntegralTerm
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.printing import mathematics, print_expression, wrap
from pielmc.errors import UnsupportedError


def quadrature_lines(term: IntegralTerm, writer: Writer) -> list[str]:
    names = writer.names
    code = f"integrand({', '.join(names[variable] for variable, _, _ in term.limits)})"
    for variable, low, high in term.limits:
        inner = "integrand" if len(term.limits) == 1 else f"lambda {names[variable]}: {code}"
        ends = [(print_expression(end, names), S(end)) for end in (low, high)]
        if (kink := _kink(term.integrand, variable)) not in (None, low, high):
            text = print_expression(kink, names)
            inside = _always_between(writer.analysis, kink, S(low), S(high))
            clipped = f"np.clip({text}, {ends[0][0]}, {ends[1][0]})"
            ends.insert(1, (text, kink) if inside else (clipped, None))
        calls = []
        for (start, first), (stop, last) in zip(ends, ends[1:], strict=False):
            rule, powers = _rule(term.integrand, variable, (first, last), writer)
            more = "".join(f", {print_expression(power, names)}" for power in powers)
            calls.append(f"{rule}({inner}, {start}, {stop}, {writer.nodes}{more})")
        code = " + ".join(calls)
    return wrap(f"return {code}")


def _rule(
    integrand: Expr, variable: Symbol, ends: tuple[Expr | None, ...], writer: Writer
) -> tuple[str, list[Expr]]:
    """The harness's function for this span, and the powers that it takes."""
    if not may_be_infinite(integrand, variable):
        return "integrate", []
    factors = Mul.make_args(factor_terms(integrand))
    rough = [factor for factor in factors if may_be_infinite(factor, variable)]
    powers = [S.Zero] * len(ends)
    for factor in rough:
        base, exponent = factor.as_base_exp()
        base = base.args[0] if isinstance(base, Abs) else base
        roots = [end is not None and _is_simple_root(base, variable, end) for end in ends]
        if not any(roots) or not exponent.free_symbols <= set(writer.analysis.parameters):
            return "integrate_flattened", []
        powers = [power + exponent * int(root) for power, root in zip(powers, roots, strict=True)]
    if min(power.xreplace(dict(writer.analysis.parameters)) for power in powers) <= -1:
        raise UnsupportedError(
            f"an integral's kernel, {mathematics(Mul(*rough))}, has a power of -1 or below at a "
            "limit. If the integral exists, integrate it by parts to raise that power."
        )
    return "integrate_singular", powers


def _is_simple_root(base: Expr, variable: Symbol, end: Expr) -> bool:
    if may_be_infinite(base, variable):
        return False
    value, slope = (part.subs(variable, end).expand() for part in (base, base.diff(variable)))
    return bool(value.is_zero) and not slope.is_zero


def _always_between(analysis: Analysis, kink: Expr, low: Expr, high: Expr) -> bool:
    if not (low.is_number and high.is_number and kink in analysis.coordinates):
        return False
    least, greatest = analysis.box[analysis.coordinates.index(kink)]
    return float(low) <= least and greatest <= float(high)


def _kink(integrand: Expr, variable: Symbol) -> Expr | None:
    """Where a kernel such as |x - s| or min(x, s) changes branch."""
    switches = [node.args[0] for node in integrand.atoms(Abs, sign, Heaviside)]
    switches += [node.args[0] - node.args[1] for node in integrand.atoms(Max, Min, Relational)]
    for switch in sorted(switches, key=str):
        slope = switch.diff(variable)
        if slope.is_number and slope != 0:
            return -switch.subs(variable, 0) / slope
    return None
