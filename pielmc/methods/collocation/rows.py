"""A residual as functions: its rows of H, and its right-hand side or its value."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Abs, Add, Expr, Heaviside, Integral, Max, Min, Mul, S, Symbol, factor_terms, sign
from sympy.core.relational import Relational

from pielmc.compiler.analyse.integral_pieces import may_be_infinite
from pielmc.compiler.analysis import Analysis, IntegralTerm, Jet
from pielmc.compiler.module.writer import Function
from pielmc.compiler.printing import mathematics, print_expression, wrap
from pielmc.compiler.terms import terms_of
from pielmc.errors import UnsupportedError
from pielmc.methods.collocation.writer import NetworkWriter, Scope


def quadrature_lines(term: IntegralTerm, writer: NetworkWriter) -> list[str]:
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
    integrand: Expr, variable: Symbol, ends: tuple[Expr | None, ...], writer: NetworkWriter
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


LONGEST_FORMULA = 160


class RowWriter:
    """Writes functions for residuals, and once each for the integrals in them."""

    def __init__(self, writer: NetworkWriter) -> None:
        self.writer, self.analysis = writer, writer.analysis
        self.functions: list[Function] = []
        self._integrals: dict[tuple[Symbol, bool], tuple[Function, str]] = {}

    def pair(
        self, stem: str, residual: Expr, statement: str, extra: Sequence[Symbol], condition: str
    ) -> tuple[Function, Function]:
        """The rows, and a linear residual's right-hand side or a nonlinear one's value."""
        terms, names = terms_of(self.analysis, residual), self.writer.names
        arguments = [*self.writer.coordinates, *(names[symbol] for symbol in extra)]
        if terms.affine:
            first = self.rows(
                names.fresh(f"{stem}_rows"), residual, arguments, f"Rows of H for  {statement}."
            )
            data = self.known_part(residual)
            second = self.writer.function(
                names.fresh(f"{stem}_rhs"),
                arguments,
                self.writer.parameters_in([data]),
                ["Its right-hand side: the entries of Y."],
                self.writer.returning(data),
            )
            written = [first, second]
        else:
            second = self._written(
                names.fresh(f"{stem}_residual"),
                residual,
                arguments,
                [f"The residual of  {statement}."],
                False,
            )
            first = self.rows(
                names.fresh(f"{stem}_rows"), residual, arguments, self._linearisation(residual)
            )
            written = [second, first]
        self.functions += [replace(function, condition=condition) for function in written]
        return first, second

    def rows(self, name: str, residual: Expr, arguments: list[str], summary: str) -> Function:
        return self._written(name, residual, arguments, [summary], True)

    def of_jet(self, jet: Jet) -> Function:
        """The rows of one derivative of one field."""
        scope = self.writer.scope(remember=not self.analysis.linear)
        pattern, expressions = self._local_rows(scope, [(jet, S.One)], {})
        scope.add(f"return {pattern}", *expressions)
        return self.writer.function(
            self.writer.names.fresh(f"{jet.symbol.name}_rows"),
            [*self.writer.coordinates, "features"],
            (),
            [f"Rows of {jet.symbol.name}, which may not jump."],
            self.writer.unpacked_features() + scope.lines(),
        )

    def known_part(self, residual: Expr) -> Expr:
        """The right-hand side, with what is known under each integral sign."""
        terms = terms_of(self.analysis, residual)
        under = [
            slope * Integral(known, *term.limits)
            for symbol, slope in terms.slopes.items()
            if (term := self.analysis.integrals.get(symbol))
            and (known := self.known_part(term.integrand)) != 0
        ]
        return Add(terms.data, *under)

    def _linearisation(self, residual: Expr) -> str:
        slopes = terms_of(self.analysis, residual).slopes
        change = Add(*(slope * Symbol(f"d{symbol.name}") for symbol, slope in slopes.items()))
        formula = mathematics(change) if change.count_ops() < 200 else "(too long to print)"
        return f"Rows of its linearisation about the current solution:\n    {formula}"

    def _written(
        self, name: str, residual: Expr, arguments: list[str], summary: list[str], as_rows: bool
    ) -> Function:
        needs_state = not (as_rows and terms_of(self.analysis, residual).affine)
        scope = self.writer.scope(remember=not self.analysis.linear)
        inherited = self._fill(scope, residual, as_rows)
        preamble = self.writer.unpacked_features() + self.writer.unpacked_weights() * needs_state
        used = [e for _, group in scope.statements for e in group]
        places = [at for jet in self.analysis.jets_in(residual) for at in jet.at]
        function = self.writer.function(
            name,
            [*arguments, "features", *[self.writer.beta] * needs_state],
            self.writer.parameters_in([*used, *places], inherited),
            [*summary, self._steps(scope) if as_rows else ""],
            preamble + scope.lines(),
        )
        return replace(function, steps=tuple(scope.steps.items()))

    def _steps(self, scope: Scope) -> str:
        width = max(map(len, scope.steps), default=0)
        lines = [f"    {jet:<{width}}  ->  {formula}" for jet, formula in scope.steps.items()]
        if not lines:
            return ""
        return "\n".join(["In place of each derivative goes that of a feature:", *lines])

    def _fill(self, scope: Scope, residual: Expr, as_rows: bool) -> list[str]:
        """Add the statements, and return the parameters that the integrals among them take."""
        slopes = terms_of(self.analysis, residual).slopes
        needed = Add(*slopes.values(), evaluate=False) if as_rows else residual
        for jet in self.analysis.jets_in(needed):
            scope.assign_value(jet)
        inherited: list[str] = []
        for symbol in (
            symbol for symbol in self.analysis.integrals if symbol in needed.free_symbols
        ):
            function, call = self._integral(self.analysis.integrals[symbol], as_rows=False)
            scope.add(f"{self.writer.names[symbol]} = {call}")
            inherited += function.parameters
        if not as_rows:
            scope.add("return {}", residual)
            return inherited
        terms = [(jet, slopes[jet.symbol]) for jet in self.analysis.jets_in(residual)]
        local = set(slopes) - set(self.analysis.integrals)
        parts = [self._local_rows(scope, terms, slopes)] if local else []
        for symbol in (symbol for symbol in slopes if symbol in self.analysis.integrals):
            function, call = self._integral(self.analysis.integrals[symbol], as_rows=True)
            slope = slopes[symbol]
            if slope in (1, -1):
                parts.append((call if slope == 1 else f"-{call}", []))
            else:
                parts.append((f"({{}}) * {call}" if slope.args else f"{{}} * {call}", [slope]))
            inherited += function.parameters
        pattern = " + ".join(pattern for pattern, _ in parts).replace(" + -", " - ")
        scope.add(f"return {pattern}{self._legend()}", *(e for _, group in parts for e in group))
        return inherited

    def _legend(self) -> str:
        fields, constants = self.analysis.fields, self.analysis.constants
        names = [*map(self.writer.weights_of, fields)]
        names += [self.writer.names[constant.symbol] for constant in constants]
        return f"  # columns for {', '.join(names)}" if len(names) > 1 else ""

    def _local_rows(
        self, scope: Scope, terms: list[tuple[Jet, Expr]], slopes: dict[Symbol, Expr]
    ) -> tuple[str, list[Expr]]:
        analysis, writer = self.analysis, self.writer
        if writer.single:
            return scope.combination(terms, "")
        blocks, inline = [], []
        for field in analysis.fields:
            own = [term for term in terms if term[0].field == field]
            if not own:
                absent = f"absent({writer.features_of(field)})"
                blocks.append("np.zeros_like(features.b)" if writer.letters else absent)
                continue
            pattern, expressions = scope.combination(own, f"_{field.name}")
            if len(terms) == 1:
                blocks.append(pattern)
                inline += expressions
            else:
                blocks.append(writer.local(f"of_{field.name}").name)
                scope.add(f"{blocks[-1]} = {pattern}", *expressions)
        columns = [slopes.get(constant.symbol, S.Zero) for constant in analysis.constants]
        return f"side_by_side({', '.join(blocks + ['{}'] * len(columns))})", inline + columns

    def _integral(self, term: IntegralTerm, as_rows: bool) -> tuple[Function, str]:
        """The function for an integral's rows or value, and a call of it."""
        if (term.symbol, as_rows) not in self._integrals:
            self._integrals[term.symbol, as_rows] = self._new_integral(term, as_rows)
            self.functions.append(self._integrals[term.symbol, as_rows][0])
        return self._integrals[term.symbol, as_rows]

    def _new_integral(self, term: IntegralTerm, as_rows: bool) -> tuple[Function, str]:
        writer, analysis = self.writer, self.analysis
        needs_state = not (as_rows and terms_of(analysis, term.integrand).affine)
        scope = writer.scope(remember=False, indent=8)
        inherited = self._fill(scope, term.integrand, as_rows)
        variables = [variable for variable, _, _ in term.limits]
        outer = sorted(self._loose_symbols(term), key=lambda symbol: symbol.name)
        arguments = [*writer.coordinates, *(writer.names[symbol] for symbol in outer), "features"]
        arguments += [writer.beta] * needs_state
        head = f"    def integrand({', '.join(writer.names[v] for v in variables)}):"
        preamble = writer.unpacked_features() + writer.unpacked_weights() * needs_state
        spelled = {jet.symbol: _applied(jet) for jet in analysis.jets_in(term.integrand)}
        shown = Integral(term.integrand.xreplace(spelled), *term.limits)
        formula = mathematics(shown, LONGEST_FORMULA)
        function = writer.function(
            writer.names.fresh(f"{term.symbol.name}_{'rows' if as_rows else 'value'}"),
            arguments,
            writer.parameters_in(self._expressions(term), [*inherited, str(writer.nodes)]),
            [f"{'Rows' if as_rows else 'The value'} of  {formula},  by quadrature."],
            [*preamble, "", head, *scope.lines(), "", *quadrature_lines(term, writer)],
        )
        return function, f"{function.name}({', '.join([*arguments, *function.parameters])})"

    def _expressions(self, term: IntegralTerm) -> list[Expr]:
        places = [at for jet in self.analysis.jets_in(term.integrand) for at in jet.at]
        return [term.integrand, *places, *(S(end) for _, *ends in term.limits for end in ends)]

    def _loose_symbols(self, term: IntegralTerm) -> set[Symbol]:
        """Normals, and variables of the integrals around this one, that it depends on."""
        integrals = self.analysis.integrals
        free = set().union(*(e.free_symbols for e in self._expressions(term)))
        free = free.union(*(self._loose_symbols(integrals[s]) for s in free if s in integrals))
        variables = {limit[0] for other in integrals.values() for limit in other.limits}
        return free & (variables - {limit[0] for limit in term.limits} | set(self.analysis.normals))


def _applied(jet: Jet) -> Expr:
    """The jet as a reader would write it: u_x(s, t)."""
    name = jet.symbol.name.partition("_at_")[0]
    return Symbol(f"{name}({', '.join(mathematics(place) for place in jet.at)})")
