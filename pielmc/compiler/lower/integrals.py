"""The quadrature of an integral term, fitted to where its kernel kinks or is infinite."""

from sympy import Abs, Expr, Heaviside, Max, Min, Pow, Symbol, log, sign
from sympy.core.relational import Relational

from pielmc.compiler.analysis import IntegralTerm
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.printing import print_expression, wrap


def quadrature_lines(term: IntegralTerm, writer: Writer) -> list[str]:
    names = writer.names
    code = f"integrand({', '.join(names[variable] for variable, _, _ in term.limits)})"
    for variable, *limits in term.limits:
        inner = "integrand" if len(term.limits) == 1 else f"lambda {names[variable]}: {code}"
        rule = "integrate_singular" if _may_be_singular(term.integrand, variable) else "integrate"
        low, high = (print_expression(limit, names) for limit in limits)
        ends = [low, high]
        if (kink := _kink(term.integrand, variable)) is not None:
            ends.insert(1, f"np.clip({print_expression(kink, names)}, {low}, {high})")
        spans = zip(ends, ends[1:], strict=False)
        code = " + ".join(f"{rule}({inner}, {start}, {stop}, NODES)" for start, stop in spans)
    return wrap(f"return {code}")


def _may_be_singular(integrand: Expr, variable: Symbol) -> bool:
    roots = [power.base for power in integrand.atoms(Pow) if not power.exp.is_integer]
    return any(part.has(variable) for part in (*roots, *integrand.atoms(log)))


def _kink(integrand: Expr, variable: Symbol) -> Expr | None:
    """Where a kernel such as |x - s| or min(x, s) changes branch."""
    switches = [node.args[0] for node in integrand.atoms(Abs, sign, Heaviside)]
    switches += [node.args[0] - node.args[1] for node in integrand.atoms(Max, Min, Relational)]
    for switch in sorted(switches, key=str):
        slope = switch.diff(variable)
        if slope.is_number and slope != 0:
            return -switch.subs(variable, 0) / slope
    return None
