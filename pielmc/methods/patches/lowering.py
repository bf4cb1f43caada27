"""The text of a module that solves on patches.

In go a statement and a plan. Out comes the source: a function for the equations, their fluxes and
each condition, the surfaces, and the boxes.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np
from sympy import Add, Basic, Expr, Piecewise, S, Symbol

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analysis import Condition
from pielmc.compiler.conservation import Balance, Derivative, Linear, derivative_of, linear_terms
from pielmc.compiler.cubature_cuts import accuracy_for
from pielmc.compiler.first_state import slots_of
from pielmc.compiler.module.assembly import Emitted, assembled, literal
from pielmc.compiler.module.formulas import (
    FrameWriter,
    exact_function,
    narrow_data_function,
    spline_tables,
)
from pielmc.compiler.module.header import Account
from pielmc.compiler.module.outputs import OutputWriter
from pielmc.compiler.module.settings import (
    Signatures,
    Verification,
    misfit_checks,
    verification_checks,
)
from pielmc.compiler.module.writer import Function, Lowered, Writer, statement_of, statement_texts
from pielmc.compiler.printing import wrap
from pielmc.compiler.terms import NONLINEAR, degree
from pielmc.geometry import Shape
from pielmc.geometry.recipe import Recipe, flat_source, with_named_listings
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import PatchBox
from pielmc.harness.conserving.fit import box_neurons
from pielmc.harness.conserving.sweeps import QuadricSurface
from pielmc.harness.shapes import curved, flat
from pielmc.methods.collocation.module import CITATION
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.patches.shifts import SLOWEST_BY_SPAN, breaks_of, shift_in_time, time_factors
from pielmc.methods.patches.statement import Statement, Total
from pielmc.solution.patch_network import FAMILY

TEMPLATES = "patches/body", "patches/boxes"
# The template's own functions and variables. Each gives way to a name of the user's.
VARIABLES = """
    equations flux source branches body law problem boxes field_weights layout bases rows balances
    search data sites tangents course sought solver factors initial first_guess
"""
KEYWORDS = "shift", "accuracy", "start"
METHOD = [
    "The domain is cut into boxes, and each piece of a box is a patch. On a patch the solution is "
    "a sum of fixed features: products of Legendre polynomials, which is what cos(δ w·v + b) spans "
    "as δ goes to 0. Only those combinations of them are kept that meet the equations, and β is "
    "their weights. The jumps between patches and the boundary conditions give rows of H β = Y, "
    "each weighted by its energy. β is the least-squares solution, among those with which no face "
    "makes or loses any flux.",
    f"Fixed features and one linear fit are from {CITATION}. The paper has one set of cosines, "
    "random points and no balances.",
]
# What each kind of problem adds to that, by its template.
REUSE = {
    "fit": [],
    "newton": [
        "Each step of Newton's method is such a fit, of the change that takes the residuals out."
    ],
    "modes": [
        "The fit is factored once, at a shift just short of the eigenvalues. Arnoldi's method then "
        "uses it again and again, with the last answer as its source."
    ],
    "reduced": [
        "The fit is factored once, with each rate replaced by a shift times its field. A few dozen "
        "answers to it, each with the last as its source, hold the solution at all times. How "
        "much there is of each follows from a small system of ODEs."
    ],
    "steps": [
        "Time goes in steps, on each of which the solution is a polynomial that meets the "
        "equations at Radau's nodes. The fit, with each rate replaced by a shift times its field, "
        "corrects the values at those nodes until they do."
    ],
}
FITTING = " Gauss and Newton's steps then move the constants, until the samples are met best."
EDITING = (
    "To change a condition, edit its function. It may name any coordinate, normal, parameter or "
    "entry of PATCH_DERIVATIVES as an argument. To change an equation, edit its flux and its "
    "source to match."
)
EDITING_TANGENTS = " A formula that is not linear has another for its change, which must match too."
EDITING_FACTORS = " Only the data may vary with time, and only as the factors of time allow."


class PatchWriter:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.analysis = analysis = statement.analysis
        self.writer = writer = Writer(analysis)
        self.texts = statement_texts(statement.stated)
        self.normals = [writer.names[normal] for normal in analysis.normals]
        self.jets = dict(self._jets())
        self.name = {text: writer.local(text).name for text in VARIABLES.split()}
        self.name |= {text: writer.keyword(text) for text in KEYWORDS}

        # A term of a total is evaluated at its own place, where each of its jets is a local one.
        self.slots = slots_of(analysis)
        self.local = {s: self.jets[derivative_of(analysis, slot)] for s, slot in self.slots.items()}
        self.changes: dict[Symbol, Symbol] = {}
        self.tangents: dict[str, Function] = {}
        self.factors = time_factors(statement)

        self.functions = [self._network(), *self._balances()]
        self.conditions: list[Function] = []
        self.boundary = list(self._boundary())
        self.constraints = list(self._totals(statement.constraints))
        self.lumped = list(self._totals(statement.lumped))
        self.samples: dict[str, Array] = {}
        self.data = list(self._data())
        self.functions += [*self.conditions, *self.tangents.values(), *self._starts()]
        self.surfaces = list(self._surfaces())
        if statement.branches:
            summary = "Which case each formula with a switch takes. These tell the materials apart."
            branches = self._of_points(self.name["branches"], summary, statement.branches)
            self.functions.append(branches)

        exact, compared = exact_function(writer, statement.stated.fields)
        outputs = OutputWriter(writer, has_fixed_rules=True).functions()
        splines, tables = spline_tables(writer)
        self.lowered = Lowered(
            coordinates=tuple(writer.coordinates),
            stated=tuple(writer.coordinates),
            parameters={symbol.name: writer.names[symbol] for symbol in analysis.parameters},
            functions=(*self.functions, *filter(None, [exact])),
            exact=exact,
            compared=compared,
            outputs=outputs,
            narrow_data=narrow_data_function(writer),
            tables=tables | self.samples,
            splines=splines,
            keywords=self.name,
            eigenvalue=writer.names[analysis.spectrum.symbol] if analysis.spectrum else None,
            restating=FrameWriter(writer, analysis.frame).functions() if analysis.frame else (),
            solve=writer.names.fresh("solve_mapped") if analysis.frame else "solve",
        )

    @property
    def template(self) -> str:
        if self.analysis.time:
            return "steps" if self.factors is None else "reduced"
        if self.analysis.spectrum:
            return "modes"
        return "fit" if self.statement.is_one_fit else "newton"

    def emitted(
        self,
        plan: PatchPlan,
        tolerance: float,
        seed: int,
        misfit_limit: float,
        verification: Verification | None = None,
        stem: str | None = None,
    ) -> Emitted:
        lowered = self.lowered
        conservation = self.statement.conservation
        parameters = tuple(lowered.parameters.values())
        names = self.writer.names
        context = {
            "kind": self.template,
            "plan": plan,
            "has_shells": bool(self.statement.layers.shells),
            "time_name": names[self.analysis.time] if self.analysis.time else None,
            "order": self.statement.order_in_time,
            "breaks": self.breaks,
            "slowest": self.slowest,
            "tangents": {name: function.name for name, function in self.tangents.items()},
            "changed": {names[change]: names[own] for own, change in self.changes.items()},
            "lumped": self.lumped,
            "data": self.data,
            "guesses": {names[each.symbol]: each.guess for each in self.analysis.constants},
            "derivatives": {self.writer.names[symbol]: key for key, symbol in self.jets.items()},
            "normals": self.normals,
            "fields": [field.name for field in self.analysis.fields[: len(conservation.balances)]],
            "equation_names": [balance.condition.name for balance in conservation.balances],
            "rotations": conservation.rotations.tolist(),
            "boundary": self.boundary,
            "constraints": self.constraints,
            "surfaces": self.surfaces,
            "has_branches": bool(self.statement.branches),
            "with_defaults": Signatures(parameters, {}).with_defaults,
            "given": "{" + ", ".join(f'"{name}": {name}' for name in parameters) + "}",
            "by_name": "".join(f"{name}={name}, " for name in parameters),
            "seed": seed,
            "neurons": box_neurons(plan.boxes),
            "importance": plan.field_weights,
            "boxes": _box_rows(plan.boxes),
            "first_boxes": _box_rows(plan.first_boxes),
            "accuracy": float(f"{accuracy_for(tolerance):.1e}"),
            "unbounded": verification.unbounded if verification else (),
            "checks": misfit_checks(misfit_limit, tolerance, lowered.exact is not None)
            | verification_checks(verification, tolerance),
        }
        method = [" ".join([METHOD[0], *REUSE[self.template]]), *METHOD[1:]]
        method[0] += FITTING * bool(self.data)
        editing = EDITING + EDITING_TANGENTS * bool(self.tangents)
        editing += EDITING_FACTORS * (self.factors is not None)
        account = Account(method, editing, f"features {FAMILY}", tolerance, verification)
        return assembled(self.statement.stated, lowered, account, TEMPLATES, context, stem)

    @cached_property
    def breaks(self) -> list[float]:
        return breaks_of(self.statement) if self.analysis.time else []

    @cached_property
    def slowest(self) -> float:
        statement = self.statement
        return (
            shift_in_time(statement, statement.region.interior, SLOWEST_BY_SPAN)
            if self.analysis.time
            else 0.0
        )

    def _jets(self) -> Iterator[tuple[Derivative, Symbol]]:
        """A symbol for each derivative up to the second; the analysis's own, where it has one."""
        analysis = self.analysis
        stated = {
            derivative_of(analysis, slot): symbol
            for symbol, slot in slots_of(analysis).items()
            if slot.at == analysis.coordinates
        }
        axes = range(len(analysis.space))
        rates = product(range(self.statement.order_in_time + 1), analysis.fields)
        for number, (order, field) in enumerate(rates):
            for along in (c for n in range(3) for c in combinations_with_replacement(axes, n)):
                steps = [*(analysis.space[axis] for axis in along), *[analysis.time] * order]
                name = f"{field.name}_{''.join(map(str, steps))}".rstrip("_")
                yield (number, along), stated.get((number, along)) or self.writer.local(name)

    def expression(self, linear: Linear) -> Expr:
        return Add(*(c * self.jets[key] if key else c for key, c in linear.items()))

    def _entry(self, formula: Expr) -> Expr:
        """If it is linear, with its terms collected."""
        if self._is_linear(formula):
            return self.expression(linear_terms(self.analysis, formula, self.slots))
        return formula.xreplace(self.local)

    def _is_linear(self, formula: Expr) -> bool:
        unknowns = {*self.slots, *self.jets.values()}
        return self.analysis.linear or degree(formula, unknowns, {}) < NONLINEAR

    def flux_of(self, balance: Balance) -> list[Expr]:
        return [self.expression(each) for each in balance.whole_flux or balance.flux]

    def equation_of(self, balance: Balance) -> Expr:
        if balance.whole_flux is None:
            return self.expression(balance.equation)
        return balance.factor * balance.condition.residual

    def source_of(self, balance: Balance) -> Expr:
        """The second derivatives of the equation and of div(flux) cancel, and are left out."""
        if balance.whole_flux is None:
            return self.expression(balance.source)
        flat = {symbol: S.Zero for (_, along), symbol in self.jets.items() if len(along) == 2}
        source = self.equation_of(balance).xreplace(flat)
        for axis, (x, flux) in enumerate(
            zip(self.analysis.space, self.flux_of(balance), strict=True)
        ):
            values = ((field, symbol) for (field, along), symbol in self.jets.items() if not along)
            rates = {symbol: self.jets[field, (axis,)] for field, symbol in values}
            source -= differentiate(flux, {x: S.One, **rates})
        return source

    def _law_formula(
        self,
        name: str,
        summary: Sequence[str],
        entries: Sequence[Expr],
        conditions: Sequence[Condition] = (),
    ) -> Function:
        """One that is not linear is given another for its change."""
        if not all(map(self._is_linear, entries)):
            about = [f"The change of `{name}`, for small changes of its derivatives."]
            tangent = self.writer.names.fresh(f"{name}_change")
            self.tangents[name] = self._formula(tangent, about, list(map(self._change, entries)))
        return self._formula(name, summary, entries, conditions)

    def _change(self, entry: Expr) -> Expr:
        terms = []
        for symbol in (each for each in self.jets.values() if each in entry.free_symbols):
            change = self.writer.local(f"d{self.writer.names[symbol]}")
            terms.append(
                differentiate(entry, {symbol: S.One}) * self.changes.setdefault(symbol, change)
            )
        return Add(*terms)

    def _formula(
        self,
        name: str,
        summary: Sequence[str],
        entries: Sequence[Expr],
        conditions: Sequence[Condition] = (),
    ) -> Function:
        """Its arguments are all that it uses."""
        writer = self.writer
        used = set().union(*(entry.free_symbols for entry in entries))
        known = [*self.analysis.coordinates, *self.analysis.normals, *self.jets.values()]
        known += [*self.changes.values(), *(each.symbol for each in self.analysis.constants)]
        known += [each.measurements.symbol for each in conditions if each.measurements]
        arguments = [writer.names[symbol] for symbol in known if symbol in used]
        said = "\n".join(dict.fromkeys(f"    {statement_of(self.texts, c)}" for c in conditions))

        materials = {
            switch: writer.local(f"material_{number}")
            for number, switch in enumerate(_repeated_switches(entries), start=1)
        }
        body = [
            line for switch, own in materials.items() for line in writer.assigning(own.name, switch)
        ]
        body += writer.returning(*(entry.xreplace(materials) for entry in entries), pattern="[{}]")
        parameters = writer.parameters_in(entries)
        return writer.function(name, arguments, parameters, [*summary, said], body)

    def _of_points(
        self, name: str, summary: str, entries: Sequence[Expr], pattern: str = "[{}]"
    ) -> Function:
        body = self.writer.returning(*entries, pattern=pattern)
        space = self.writer.coordinates[: len(self.analysis.space)]
        return self.writer.function(name, space, (), [summary], body)

    def _network(self) -> Function:
        fields = self.statement.stated.fields
        own = {field.name: f"fields[{n}]" for n, field in enumerate(self.analysis.fields)}
        parts = [own.get(field.name, "0") for field in fields]
        entries = [
            f"{parts[n]} + 1j * {parts[n + 1]}" if field.part == "re" else parts[n]
            for n, field in enumerate(fields)
            if field.part != "im"
        ]
        listed = entries[0] if len(entries) == 1 else f"np.array([{', '.join(entries)}])"
        unknowns = ", ".join(dict.fromkeys(field.unknown for field in fields))
        summary = [f"The solution {unknowns}, from the values of its real fields."]
        return self.writer.function("network", ["fields"], (), summary, wrap(f"return {listed}"))

    def _balances(self) -> Iterator[Function]:
        balances = self.statement.conservation.balances
        yield self._law_formula(
            self.name["equations"],
            ["Each is zero. It is one of these, times a factor that makes it  div(flux) + source."],
            [self.equation_of(balance) for balance in balances],
            [balance.condition for balance in balances],
        )

        def through(balance: Balance) -> Expr:
            pairs = zip(self.analysis.normals, self.flux_of(balance), strict=True)
            return Add(*(normal * component for normal, component in pairs))

        summary = "For each equation, what enters through a surface that has this outward normal."
        yield self._law_formula(self.name["flux"], [summary], list(map(through, balances)))
        summary = "For each equation, what is made in a unit of volume. Only the report needs it."
        yield self._formula(self.name["source"], [summary], list(map(self.source_of, balances)))

    def _boundary(self) -> Iterator[str]:
        for parts, conditions, _ in self.statement.boundary:
            place = parts[0] if len(parts) == 1 else _key(conditions)
            name = self.writer.names.fresh(f"on_{place}")
            summary = [f"Each is zero on {', '.join(parts)}."]
            entries = [self._entry(condition.residual) for condition in conditions]
            self.conditions.append(self._law_formula(name, summary, entries, conditions))
            names = [condition.name for condition in conditions]
            yield f"BoundaryRule({literal(names)}, {literal(list(parts))}, {name})"

    def _totals(self, totals: Sequence[Total]) -> Iterator[str]:
        for condition, terms in totals:
            listed = []
            for formula, place in terms:
                name = self.writer.names.fresh(f"{condition.name}_term")
                is_point = place and not isinstance(place[0], str)
                where = f"at {place}" if is_point else "to be integrated"
                summary = [f"A term of this {condition.kind}, {where}."]
                entries = [self._entry(formula)]
                self.conditions.append(self._law_formula(name, summary, entries, [condition]))
                listed.append(f"({name}, {literal(place)})")
            yield f"ConstraintRule({literal(condition.name)}, [{', '.join(listed)}])"

    def _data(self) -> Iterator[str]:
        names = self.writer.names
        for condition in self.analysis.of_kind("data"):
            measured = condition.measurements
            assert measured is not None
            name, table = (
                names.fresh(condition.name),
                names.fresh(f"{condition.name}_samples".upper()),
            )
            self.samples[table] = np.column_stack([measured.points, measured.values])
            summary, entries = (
                ["What the solution misses a sample by."],
                [self._entry(condition.residual)],
            )
            self.conditions.append(self._formula(name, summary, entries, [condition]))
            sample = literal(names[measured.symbol])
            yield f"MeasuredRule({literal(condition.name)}, {name}, {sample}, {table})"

    def _starts(self) -> Iterator[Function]:
        analysis, state = self.analysis, self.statement.state
        entries = list(state.formulas.values())
        if self.template == "newton":
            summary = "The fields from which Newton's method starts."
            yield self._formula(self.name["first_guess"], [summary], entries)
        if analysis.time is None:
            return

        rates = product(range(1, self.statement.order_in_time), analysis.fields)
        given = (state.initial.get((field.name, order), S.Zero) for order, field in rates)
        entries += map(state.at_the_start, given)
        summary = "The fields at the start, and then any rates."
        yield self._formula(self.name["initial"], [summary], entries, analysis.of_kind("initial"))
        if self.factors is not None:
            summary = "The data are sums of these, each times a function of the coordinates alone."
            yield self._formula(self.name["factors"], [summary], self.factors)

    def _surfaces(self) -> Iterator[str]:
        """Those of the domain come first, and so have any place that they share with another."""
        domain = self.analysis.domain
        assert domain is not None
        recipes = _leaves(with_named_listings(domain.recipe()))
        for shape, recipe in zip(domain.primitives(), recipes, strict=True):
            if issubclass(recipe.kind, flat.Box | flat.Polygon):
                function = "box_surfaces" if recipe.kind is flat.Box else "polygon_surfaces"
                yield f"*{function}({', '.join(map(flat_source, recipe.arguments))})"
            else:
                assert isinstance(shape, Shape)
                yield from map(_quadric_text, _round_surfaces(shape))

        yield from map(_quadric_text, self.statement.quadrics)
        for level in self.statement.levels:
            name, of_gradient = map(self.writer.names.fresh, ("level", "level_gradient"))
            slopes = [differentiate(level, {x: S.One}) for x in self.analysis.space]
            self.functions += [
                self._of_points(name, "It is zero where a formula switches.", [level], "{}"),
                self._of_points(of_gradient, "Its derivative along each axis.", slopes),
            ]
            yield f"LevelSurface({name}, {of_gradient})"


def _box_rows(boxes: Sequence[PatchBox]) -> list[tuple]:
    return [tuple(box) if box.gap else box[:2] for box in boxes]


def _repeated_switches(entries: Sequence[Expr]) -> list[Expr]:
    """A material's constant stands in many terms, and reads better with a name."""

    def outermost(node: Basic) -> Iterator[Basic]:
        if isinstance(node, Piecewise):
            yield node
        else:
            yield from (found for argument in node.args for found in outermost(argument))

    counts = Counter(switch for entry in entries for switch in outermost(entry))
    return [switch for switch, count in counts.items() if count > 1]


def _key(conditions: Sequence[Condition]) -> str:
    """The name that the conditions share, without the number that tells them apart."""
    return conditions[0].name.partition(" (")[0].rstrip(" 0123456789")


def _leaves(recipe: Recipe) -> list[Recipe]:
    inner = [each for each in recipe.arguments if isinstance(each, Recipe)]
    return [leaf for each in inner for leaf in _leaves(each)] or [recipe]


def _round_surfaces(shape: Shape) -> Iterator[QuadricSurface]:
    """The flat ones among them are a cylinder's lids."""
    runtime = shape.runtime()
    lids = iter(runtime.rims) if isinstance(runtime, curved.Cylinder) else iter(())
    for part, centre, slope, bend, box in surfaces_of(shape):
        if np.any(bend):
            yield QuadricSurface(part, centre, slope, bend, 1, box)
        else:
            yield QuadricSurface(part, centre, slope, 0, 0, next(lids).tolist(), runtime.radius)


def _quadric_text(surface: QuadricSurface) -> str:
    arguments = surface if np.isfinite(surface.radius) else surface[:-1]
    return f"QuadricSurface({', '.join(map(literal, arguments))})"
