"""The text of a module that solves on patches.

In go a statement and a plan. Out comes the source: a function for the equations, their fluxes and
each condition, the surfaces, and the boxes.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np
from sympy import Add, Basic, Expr, Piecewise, S, Symbol

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analysis import Condition
from pielmc.compiler.conservation import Derivative, Linear
from pielmc.compiler.cubature_cuts import accuracy_for
from pielmc.compiler.emit import Emitted, assembled, literal
from pielmc.compiler.lower.outputs import OutputWriter
from pielmc.compiler.lower.record import Function, Lowered
from pielmc.compiler.lower.stage import exact_function, spline_tables
from pielmc.compiler.lower.statements import statement_of, statement_texts
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.module_header import CITATION, Account
from pielmc.compiler.plan.record import Verification
from pielmc.compiler.printing import wrap
from pielmc.compiler.settings import misfit_checks, verification_checks
from pielmc.compiler.signatures import Signatures
from pielmc.geometry import Shape
from pielmc.geometry.recipe import Recipe, flat_source, with_named_listings
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.conserving.fit import box_neurons
from pielmc.harness.conserving.piecewise import axes_of_orders
from pielmc.harness.conserving.surfaces import QuadricSurface
from pielmc.harness.shapes import curved, flat
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.patches.statement import Statement
from pielmc.solution.patch_network import FAMILY

TEMPLATES = "patches/body", "patches/boxes"
# The template's own functions and variables. Each gives way to a name of the user's.
VARIABLES = """
    equations flux source branches body law problem boxes field_weights layout bases rows balances
"""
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
EDITING = (
    "To change a condition, edit its function. It may name any coordinate, normal, parameter or "
    "entry of PATCH_DERIVATIVES as an argument. To change an equation, edit its flux and its "
    "source to match."
)


class PatchWriter:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.analysis = analysis = statement.analysis
        self.writer = writer = Writer(analysis, FAMILY)
        self.texts = statement_texts(analysis)
        self.normals = [writer.names[normal] for normal in analysis.normals]
        self.jets = dict(self._jets())
        self.name = {text: writer.local(text).name for text in VARIABLES.split()}

        self.functions = [self._network(), *self._balances()]
        self.conditions: list[Function] = []
        self.boundary = list(self._boundary())
        self.constraints = list(self._constraints())
        self.functions += self.conditions
        self.surfaces = list(self._surfaces())
        if statement.branches:
            summary = "Which case each formula with a switch takes. These tell the materials apart."
            branches = self._of_points(self.name["branches"], summary, statement.branches)
            self.functions.append(branches)

        exact, compared = exact_function(writer)
        outputs = OutputWriter(writer, by_orders=True).functions()
        splines, tables = spline_tables(writer)
        self.lowered = Lowered(
            coordinates=tuple(writer.coordinates),
            stated=tuple(writer.coordinates),
            parameters={symbol.name: writer.names[symbol] for symbol in analysis.parameters},
            functions=(*self.functions, *filter(None, [exact])),
            exact=exact,
            compared=compared,
            outputs=outputs,
            tables=tables,
            splines=splines,
            keywords=self.name,
        )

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
        context = {
            "derivatives": {self.writer.names[symbol]: key for key, symbol in self.jets.items()},
            "normals": self.normals,
            "fields": [field.name for field in self.analysis.fields],
            "equation_names": [balance.condition.name for balance in conservation.balances],
            "rotations": conservation.rotations.tolist(),
            "boundary": self.boundary,
            "constraints": self.constraints,
            "surfaces": self.surfaces,
            "has_branches": bool(self.statement.branches),
            "with_defaults": Signatures(parameters, {}).with_defaults,
            "given": "{" + ", ".join(f'"{name}": {name}' for name in parameters) + "}",
            "seed": seed,
            "neurons": box_neurons(plan.boxes),
            "importance": plan.field_weights,
            "boxes": [tuple(box) if box.gap else box[:2] for box in plan.boxes],
            "accuracy": float(f"{accuracy_for(tolerance):.1e}"),
            "unbounded": verification.unbounded if verification else (),
            "checks": misfit_checks(misfit_limit, tolerance, lowered.exact is not None)
            | verification_checks(verification),
        }
        account = Account(METHOD, EDITING, f"features {FAMILY}", tolerance, verification)
        return assembled(self.analysis, lowered, account, TEMPLATES, context, stem)

    def _jets(self) -> Iterator[tuple[Derivative, Symbol]]:
        """A symbol for each derivative up to the second; the analysis's own, where it has one."""
        analysis = self.analysis
        stated = {
            (analysis.fields.index(jet.field), tuple(axes_of_orders(jet.orders))): symbol
            for symbol, jet in analysis.jets.items()
            if jet.at == analysis.coordinates
        }
        axes = range(len(analysis.space))
        for number, field in enumerate(analysis.fields):
            for along in (c for n in range(3) for c in combinations_with_replacement(axes, n)):
                steps = "".join(analysis.space[axis].name for axis in along)
                name = f"{field.name}_{steps}".rstrip("_")
                yield (number, along), stated.get((number, along)) or self.writer.local(name)

    def expression(self, linear: Linear) -> Expr:
        return Add(*(c * self.jets[key] if key else c for key, c in linear.items()))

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
        known = [*self.analysis.space, *self.analysis.normals, *self.jets.values()]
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
        return self.writer.function(name, self.writer.coordinates, (), [summary], body)

    def _network(self) -> Function:
        fields = self.analysis.fields
        entries = [
            f"fields[{n}] + 1j * fields[{n + 1}]" if field.part == "re" else f"fields[{n}]"
            for n, field in enumerate(fields)
            if field.part != "im"
        ]
        listed = entries[0] if len(entries) == 1 else f"np.array([{', '.join(entries)}])"
        unknowns = ", ".join(dict.fromkeys(field.unknown for field in fields))
        summary = [f"The solution {unknowns}, from the values of its real fields."]
        return self.writer.function("network", ["fields"], (), summary, wrap(f"return {listed}"))

    def _balances(self) -> Iterator[Function]:
        balances = self.statement.conservation.balances
        yield self._formula(
            self.name["equations"],
            ["Each is zero. It is one of these, times a factor that makes it  div(flux) + source."],
            [self.expression(balance.equation) for balance in balances],
            [balance.condition for balance in balances],
        )

        def through(flux: list[Linear]) -> Expr:
            pairs = zip(self.analysis.normals, flux, strict=True)
            return Add(*(normal * self.expression(component) for normal, component in pairs))

        summary = "For each equation, what enters through a surface that has this outward normal."
        yield self._formula(self.name["flux"], [summary], [through(b.flux) for b in balances])
        summary = "For each equation, what is made in a unit of volume. Only the report needs it."
        sources = [self.expression(balance.source) for balance in balances]
        yield self._formula(self.name["source"], [summary], sources)

    def _boundary(self) -> Iterator[str]:
        for parts, conditions, formulas in self.statement.boundary:
            place = parts[0] if len(parts) == 1 else _key(conditions)
            name = self.writer.names.fresh(f"on_{place}")
            summary = [f"Each is zero on {', '.join(parts)}."]
            entries = [self.expression(formula) for formula in formulas]
            self.conditions.append(self._formula(name, summary, entries, conditions))
            names = [condition.name for condition in conditions]
            yield f"BoundaryRule({literal(names)}, {literal(list(parts))}, {name})"

    def _constraints(self) -> Iterator[str]:
        for condition, terms in self.statement.constraints:
            listed = []
            for formula, place in terms:
                name = self.writer.names.fresh(f"{condition.name}_term")
                where = "to be integrated" if place is None else f"at {place}"
                summary = [f"A term of this constraint, {where}."]
                entries = [self.expression(formula)]
                self.conditions.append(self._formula(name, summary, entries, [condition]))
                listed.append(f"({name}, {literal(place)})")
            yield f"ConstraintRule({literal(condition.name)}, [{', '.join(listed)}])"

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
