"""A problem and its plan as labelled lines, which the terminal, the page and notebooks share."""

from collections.abc import Iterable

from sympy import Expr

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check.wording import counted
from pielmc.compiler.plan import Plan
from pielmc.compiler.printing import mathematics
from pielmc.families import FAMILIES
from pielmc.harness.conserving.fit import box_neurons
from pielmc.methods.patches.results import PatchDesign
from pielmc.report.explain.classification import kind_of, order_of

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
    method, patches = plan.method, f"{len(plan.patches)} patch{'es' * (len(plan.patches) != 1)}"
    layouts = {
        "whole": "one set of features for the whole domain",
        "patches": f"{patches}, each with its own features",
        "slabs": f"{patches} in {counted(len(plan.slabs), 'time slab')}, solved in turn",
        "factors": _of_factors(analysis, plan),
    }
    bands = [
        f"{k:.3g} along {x.name}" for k, x in zip(plan.band, analysis.coordinates, strict=False)
    ]
    solver = "pseudo-inverse on unscaled rows" if method.plain else "least squares on scaled rows"
    if plan.layout == "factors":
        solver = "conjugate gradients, with a matrix that is never formed"
    if analysis.spectrum:
        solver = f"eigenvalues by least squares, nearest to {plan.shift:.4g}"
    facts = {
        "features": FAMILIES[plan.family].summary,
        "neurons": f"{plan.neurons:,}",
        "frequencies": f"up to {', '.join(bands)}" * (bool(bands) and plan.family == "box"),
        "delta": "{:g} to {:g}".format(*method.delta) if method.delta else "",
        "maps": method.ff_deltas and f"{method.ff_width} wide, δ = {_listed(method.ff_deltas)}",
        "scale": f"{method.scale:g}" if method.scale else "",
        "layout": layouts[plan.layout],
        "charts": _of_charts(analysis, plan),
        "poles": _of_poles(plan),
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


def _of_factors(analysis: Analysis, plan: Plan) -> str:
    if plan.layout != "factors":
        return ""
    names = [coordinate.name for coordinate in analysis.coordinates]
    factoring = analysis.factoring

    factors = []
    if factoring.shape:
        factors.append(f"the shape in {', '.join(names[axis] for axis in factoring.shape_axes)}")
    for axis in factoring.line_axes:
        pieces = f" on each of {len(plan.cuts[axis]) + 1} pieces" if plan.cuts[axis] else ""
        factors.append(f"{names[axis]} (degree {plan.degrees[axis]}{pieces})")
    return f"products, with {counted(len(factors), 'factor')}: {' × '.join(factors)}"


def _of_charts(analysis: Analysis, plan: Plan) -> str:
    pairs = zip(analysis.coordinates, plan.foci, strict=False)
    places = [f"{x.name} = {_listed(centre for centre, _ in own)}" for x, own in pairs if own]
    if plan.walls:
        places.append(counted(len(plan.walls), "wall"))
    return f"finer toward {'; '.join(places)}" if places else ""


def _of_poles(plan: Plan) -> str:
    if not plan.pole_columns:
        return ""
    places = f"{counted(len(plan.corners), 'corner')} and {counted(len(plan.holes), 'hole')}"
    return f"{plan.pole_columns:,} singular features, at {places}"


def _number(value: complex) -> str:
    return f"{value if complex(value).imag else complex(value).real:.10g}"


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
