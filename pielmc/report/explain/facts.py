"""A problem and its plan as labelled lines, which the terminal, the page and notebooks share."""

from collections.abc import Iterable

import numpy as np
from sympy import Expr, S

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import mathematics, to_function
from pielmc.compiler.terms import is_local, terms_of
from pielmc.families import FAMILIES
from pielmc.harness.arrays import Array
from pielmc.harness.conserving.fit import box_neurons
from pielmc.methods.collocation.plan import Plan
from pielmc.methods.patches.results import PatchDesign

# What kind of problem this is, in a textbook's words.

_ZERO = 1e-9


def kind_of(analysis: Analysis) -> str:
    equations, fields = analysis.of_kind("equation"), analysis.fields
    linear = all(terms_of(analysis, c.residual).affine for c in equations)
    held = set().union(*(c.residual.free_symbols for c in equations))
    solved_for = {field.unknown for field in fields if not field.from_data}
    noun = "ODE" if len(analysis.coordinates) == 1 else "PDE"
    if held & set(analysis.integrals):
        noun = "integro-differential equation" if order_of(analysis) else "integral equation"
    elif not order_of(analysis):
        noun = "algebraic equation"
    words = [
        "linear" if linear else "nonlinear",
        "complex" * any(field.part == "im" for field in fields),
        _character(analysis),
        f"system of {noun}s" if len(solved_for) > 1 else noun,
    ]
    sought = [c.symbol.name for c in analysis.constants]
    sought += dict.fromkeys(field.unknown for field in fields if field.from_data)
    clauses = [
        " ".join(filter(None, words)) + " with nonlinear conditions" * (linear > analysis.linear),
        "eigenvalue problem" * bool(analysis.spectrum),
        f"inverse problem for {', '.join(sought)}" * bool(sought),
    ]
    return "; ".join(filter(None, clauses))


def order_of(analysis: Analysis) -> int:
    residuals = [condition.residual for condition in analysis.of_kind("equation")]
    return max((sum(jet.orders) for r in residuals for jet in analysis.jets_in(r)), default=0)


def _character(analysis: Analysis) -> str:
    """The type of one equation of order one or two, where its leading coefficients are known."""
    equations, size = analysis.of_kind("equation"), len(analysis.coordinates)
    if len(equations) != 1 or size == 1 or order_of(analysis) not in (1, 2):
        return ""
    residual = equations[0].residual
    jets = [jet for jet in analysis.jets_in(residual) if any(jet.orders)]
    if len({jet.field for jet in jets}) > 1 or not all(is_local(analysis, jet) for jet in jets):
        return ""
    if order_of(analysis) == 1:
        return "hyperbolic" * (analysis.time is not None and len(jets) > 1)
    slopes = terms_of(analysis, residual).slopes
    wanted = {jet.orders: slopes[jet.symbol] for jet in jets}
    unit = np.eye(size, dtype=int)
    second = [wanted.get(tuple(a + b), S.Zero) / (1 + (a != b).any()) for a in unit for b in unit]
    entries = [*second, wanted.get(tuple(unit[-1]), S.Zero) if analysis.time else S.Zero]
    known = [*analysis.coordinates, *analysis.parameters]
    if not all(entry.free_symbols <= set(known) for entry in entries):
        return ""
    points = Region(analysis.domain, analysis.span).interior
    values = np.array(to_function(entries, known)(*points.T, *analysis.parameters.values())).T
    if not np.isfinite(values).all():
        return ""
    found = {_type_at(row[:-1].reshape(size, size), row[-1]) for row in values}
    return found.pop() if len(found) == 1 else "mixed-type" * ({"elliptic", "hyperbolic"} <= found)


def _type_at(leading: Array, rate: float) -> str:
    """From the coefficients of the second derivatives, and that of the first one in time."""
    sizes = np.sqrt(np.abs(leading.diagonal()))  # each axis may have units of its own
    sizes = np.where(sizes > 0, sizes, 1)
    scaled = leading / np.outer(sizes, sizes)
    values = np.linalg.eigvalsh(scaled)
    least = _ZERO * np.abs(values).max()
    up, down, size = (values > least).sum(), (values < -least).sum(), len(values)
    if size in (up, down):
        return "elliptic"
    if up + down == size:
        return "hyperbolic" if min(up, down) == 1 else ""
    if size - 1 in (up, down) and rate and not leading[-1].any():
        return "parabolic" if rate * (down - up) > 0 else "backward parabolic"
    return ""


# A problem and its plan as labelled lines, which the terminal, the page and notebooks share.

Facts = list[tuple[str, str]]


def problem_facts(analysis: Analysis) -> Facts:
    fields, spectrum = analysis.fields, analysis.spectrum
    unknowns = dict.fromkeys(f"{f.unknown}({', '.join(f.arguments)})" for f in fields)
    orders = [
        f"{max(field.orders[axis] for field in fields)} in {coordinate.name}"
        for axis, coordinate in enumerate(analysis.coordinates)
    ]
    given = {**{s.name: value for s, value in analysis.parameters.items()}, **analysis.fixed}
    sought = [f"{c.symbol.name} (guess {c.guess:g})" for c in analysis.constants]
    if spectrum and spectrum.wants_lowest:
        sought.append(f"{spectrum.symbol.name} (the lowest {spectrum.count})")
    elif spectrum:
        sought.append(
            f"{spectrum.symbol.name} (the {spectrum.count} nearest {spectrum.near or 0:g})"
        )
    space = ", ".join(coordinate.name for coordinate in analysis.space)
    facts = {
        "type": kind_of(analysis),
        "order": str(order_of(analysis)) + f" ({', '.join(orders)})" * (len(orders) > 1),
        "unknowns": ", ".join(unknowns),
        "to find": ", ".join(sought),
        "parameters": ", ".join(f"{name} = {_number(value)}" for name, value in given.items()),
        "domain": f"{space} in {analysis.domain.describe()}" if analysis.domain else "",
        "time": "{} from {:g} to {:g}".format(analysis.time, *analysis.span)
        if analysis.span
        else "",
        "periodic": ", ".join(coordinate.name for coordinate in analysis.periodic),
    }
    interfaces = [
        (
            "interface",
            f"where {mathematics(each.level, 60)} = 0, with "
            + ", ".join(
                f"{m.name} continuous"
                if m.jump == 0
                else f"{m.name} jumping by {mathematics(m.jump, 60)}"
                for m in each.matches
            ),
        )
        for each in analysis.interfaces
    ]
    return [fact for fact in facts.items() if fact[1]] + interfaces


def bare_parts(analysis: Analysis) -> Facts:
    """The parts of the boundary that no condition names, and what holds there instead."""
    region = Region(analysis.domain, analysis.span)
    named = {part for condition in analysis.conditions for part in condition.parts}

    def note(part: str) -> str:
        for coordinate in analysis.periodic:
            axis = analysis.coordinates.index(coordinate)
            if any(region.lies_at(part, axis, end) for end in region.box[axis]):
                return f"periodic in {coordinate.name}"
        return "no condition"

    return [(part, note(part)) for part in region.parts if part not in named]


def plan_facts(analysis: Analysis, plan: Plan) -> Facts:
    method = plan.method
    own = plan.description(analysis).facts
    usual = "pseudo-inverse on unscaled rows" if method.plain else "least squares on scaled rows"
    solver = own.pop("solver", usual)
    if analysis.spectrum:
        solver = f"eigenvalues by least squares, nearest to {plan.shift:.4g}"
    facts = {
        "features": FAMILIES[plan.family].summary,
        "neurons": f"{plan.neurons:,}",
        "delta": "{:g} to {:g}".format(*method.delta) if method.delta else "",
        "maps": method.ff_deltas and f"{method.ff_width} wide, δ = {_listed(method.ff_deltas)}",
        "scale": f"{method.scale:g}" if method.scale else "",
        **own,
        "solver": solver if analysis.linear else f"Gauss-Newton; each step by {solver}",
        "tolerance": f"{plan.tolerance:g}",
    }
    return [(label, str(text)) for label, text in facts.items() if text]


def patch_facts(design: PatchDesign) -> Facts:
    boxes = design.plan.boxes
    has_moments = len(design.writer.statement.conservation.rotations) > 0
    held = "flux and moment" if has_moments else "flux"
    return [
        ("features", f"Legendre polynomials of degree {boxes[0].degree}, which meet the equations"),
        ("neurons", f"{box_neurons(boxes):,}"),
        ("layout", f"{len(boxes):,} box{'es' * (len(boxes) > 1)}, cut by the domain into patches"),
        ("solver", f"least squares on the faces, with the net {held} of each held exactly"),
        ("tolerance", f"{design.tolerance:g}"),
    ]


def flux_formulas(design: PatchDesign) -> list[tuple[str, Expr]]:
    """Of each equation, read as  div(flux) + source = 0."""
    writer, analysis = design.writer, design.analysis
    found = []
    balances = writer.statement.conservation.balances
    for field, balance in zip(writer.analysis.fields, balances, strict=False):
        for x, component in zip(analysis.space, writer.flux_of(balance), strict=True):
            found.append((f"flux of {field.name} along {x.name}", component))
        found.append((f"source of {field.name}", writer.source_of(balance)))
    return found


def _number(value: complex) -> str:
    return f"{value if complex(value).imag else complex(value).real:.10g}"


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
