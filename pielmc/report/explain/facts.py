"""A problem and its plan as labelled lines, which the terminal, the page and notebooks share."""

from collections.abc import Iterable

from sympy import Expr

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import mathematics
from pielmc.families import FAMILIES
from pielmc.harness.conserving.fit import box_neurons
from pielmc.methods.collocation.plan import Plan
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
