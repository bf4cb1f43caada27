"""The emit stage: templates arrange the lowered functions, and the harness follows them."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.embed import WIDTH, embed
from pielmc.compiler.lower import Lowered
from pielmc.compiler.module_header import Account, account_of, introduction
from pielmc.compiler.output_settings import output_settings
from pielmc.compiler.plan import Plan
from pielmc.compiler.printing import string_literal, wrap
from pielmc.compiler.settings import KEYWORDS, axes_of, checks_of, has_own, mesh_of, settings_of
from pielmc.compiler.signatures import OF_CONDITIONS, OF_POSE, Signatures
from pielmc.compiler.terms import forward_problem, terms_of
from pielmc.families import FAMILIES, Family
from pielmc.geometry.recipe import inline_source
from pielmc.harness.results.verification import with_checksum
from pielmc.resources import templates_folder

# In numbers. A larger table would bury the module, so it goes in a file beside it.
LARGEST_EMBEDDED = 3000


class Emitted(NamedTuple):
    source: str
    tables: dict[str, np.ndarray]  # .npy files that belong beside the module, by name


def emit(analysis: Analysis, plan: Plan, lowered: Lowered, stem: str | None = None) -> Emitted:
    """The module. Large tables go in files named after `stem`; without one, all are embedded."""
    templates = _body_of(plan), "tables"
    context = _context(analysis, plan, lowered)
    return assembled(analysis, lowered, account_of(analysis, plan), templates, context, stem)


def assembled(
    analysis: Analysis,
    lowered: Lowered,
    account: Account,
    templates: tuple[str, str],
    own_context: Mapping[str, Any],
    stem: str | None,
) -> Emitted:
    """Any method's module, from its templates for the body and for the tables at the end."""
    files = {
        name: f"{stem}_{name.lower()}.npy"
        for name, rows in lowered.tables.items()
        if stem is not None and rows.size > LARGEST_EMBEDDED
    }
    context = {**_common_context(analysis, lowered, account), "files": files, **own_context}
    body, tables = (_rendered(name, context) for name in templates)
    embedded = embed(f"{body}\n{tables}")

    source = (
        _environment()
        .get_template("module.py.j2")
        .render(
            body=body,
            tables=tables,
            introduction=introduction(analysis, account, lowered, stem),
            imports=embedded.imports,
            support=embedded.support,
        )
    )
    return Emitted(with_checksum(source), {file: lowered.tables[n] for n, file in files.items()})


def _body_of(plan: Plan) -> str:
    if plan.recipe:
        return "recipe"
    return "factored" if plan.layout == "factors" else "body"


def _rendered(name: str, context: dict[str, Any]) -> str:
    return _tidied(_environment().get_template(f"{name}.py.j2").render(context))


def _common_context(analysis: Analysis, lowered: Lowered, account: Account) -> dict[str, Any]:
    constants, shape = analysis.domain.source() if analysis.domain else ([], "Everywhere()")
    if lowered.membership:  # it has no use for the names of a polygon's edges
        constants = [constant for constant in constants if constant.startswith("OUTLINE")]

    unknowns = list(dict.fromkeys(field.unknown for field in analysis.fields))
    return {
        "analysis": analysis,
        "lowered": lowered,
        "verification": account.verification,
        "is_recipe": False,
        "settings": {},
        "name": lowered.keywords,
        "shape_constants": constants,
        "shape": shape.replace("\n", "\n    "),
        "box": [tuple(row) for row in analysis.box.tolist()],
        "values": {lowered.parameters[s.name]: value for s, value in analysis.parameters.items()},
        "axes": _axes(analysis, lowered),
        "unknowns": unknowns,
        "is_complex": len(unknowns) < len(analysis.fields),
        "periodic": [analysis.coordinates.index(coordinate) for coordinate in analysis.periodic],
    }


def _context(analysis: Analysis, plan: Plan, lowered: Lowered) -> dict[str, Any]:
    family = FAMILIES[plan.family]
    settings = settings_of(analysis, plan)
    keywords = keywords_of(settings, lowered)
    return {
        "plan": plan,
        "is_recipe": plan.recipe,
        "family": family,
        "family_arguments": [keywords.get(s.constant, s.constant) for s in family.settings],
        "own_draw": _own_draw(family),
        "settings": settings,
        "checks": checks_of(analysis, plan, has_exact=lowered.exact is not None),
        "arguments": Signatures(tuple(lowered.parameters.values()), keywords),
        "OF_CONDITIONS": OF_CONDITIONS,
        "OF_POSE": OF_POSE,
        "mesh": mesh_of(plan),
        "field_axes": [
            axes_of(analysis, f) if has_own(analysis, f) else None for f in analysis.fields
        ],
        "on_a_grid": _grid_features(len(analysis.coordinates)),
        "of_outputs": output_settings(analysis, plan),
        "steady_matrix": _matrix_is_steady(analysis),
        **(_of_factors(analysis, plan) if plan.layout == "factors" else {}),
    }


def _of_factors(analysis: Analysis, plan: Plan) -> dict[str, Any]:
    factoring = analysis.factoring
    factor_shape = "domain().shape"
    if factoring.shape is not None and factoring.shape is not analysis.domain:
        factor_shape = inline_source(factoring.shape.recipe())
    return {
        "factoring": factoring,
        "factor_shape": factor_shape,
        "marching": analysis.time is not None and bool(plan.cuts[-1]),
        "forward_is_linear": forward_problem(analysis).linear,
        "time_orders": tuple(field.orders[-1] for field in analysis.fields),
    }


def keywords_of(settings: Iterable[str], lowered: Lowered) -> dict[str, str]:
    """For each of these settings that `solve` takes, the identifier of its keyword."""
    return {name: lowered.keywords[KEYWORDS[name]] for name in settings if name in KEYWORDS}


def _own_draw(family: Family) -> str:
    """The source of the function that draws the features, unless the harness has it."""
    if family.draw is None or family.draw.__module__.startswith("pielmc.harness."):
        return ""
    return textwrap.dedent(inspect.getsource(family.draw)).rstrip()


def _axes(analysis: Analysis, lowered: Lowered) -> dict[str, int]:
    """The axis of each coordinate, by its name, and by its identifier, which is easier to type."""
    by_name = {coordinate.name: axis for axis, coordinate in enumerate(analysis.stated_coordinates)}
    others = {x: axis for axis, x in enumerate(lowered.stated) if x not in by_name}
    return by_name | others


def _grid_features(axes: int) -> str:
    """The harness's function for a domain that fills its box. Past three axes no grid pays."""
    return {1: "line_features", 2: "helix_features", 3: "helix_features"}.get(axes, "box_features")


def _matrix_is_steady(analysis: Analysis) -> bool:
    """Whether equal slabs have equal matrices: the problem is linear, and only its data age."""
    residuals = [condition.residual for condition in analysis.conditions]
    residuals += [term.integrand for term in analysis.integrals.values()]
    residuals += [match.quantity for each in analysis.interfaces for match in each.matches]
    slopes = [slope for r in residuals for slope in terms_of(analysis, r).slopes.values()]
    slopes += [
        end for term in analysis.integrals.values() for _, *ends in term.limits for end in ends
    ]
    return analysis.linear and not any(analysis.time in slope.free_symbols for slope in slopes)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(templates_folder()),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "literal": literal,
        "looked_up": ', parameters["{}"]'.format,
        "packed": _packed,
    }
    return environment


def literal(value: Any) -> str:
    """Python text for plain data, in which a user's text stays text."""
    if isinstance(value, str):
        return string_literal(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def _packed(rows: Iterable[Any], indent: int = 4) -> str:
    """The items of a list or a dictionary, as many to a line as fit."""
    lines = [" " * indent]
    items = map(literal, rows)
    if isinstance(rows, Mapping):
        items = map(": ".join, zip(items, map(literal, rows.values()), strict=True))
    for item in (text + "," for text in items):
        if len(lines[-1]) + len(item) >= WIDTH and lines[-1].strip():
            lines.append(" " * indent)
        lines[-1] += (" " if lines[-1].strip() else "") + item
    return "\n".join(lines)


def _tidied(text: str) -> str:
    """Template text with its long statements wrapped, since names are as long as users like."""
    lines: list[str] = []
    for line in text.strip("\n").split("\n"):
        indent = len(line) - len(line.lstrip())
        if len(line) <= WIDTH:
            lines.append(line)
            continue
        code, _, comment = (
            line.strip().partition("  # ") if '"' not in line else (line.strip(), "", "")
        )
        lines += [f"{' ' * indent}# {comment}"[:WIDTH].rstrip()] * bool(comment) + wrap(
            code, indent
        )
    return re.sub(r"\n{4,}", "\n\n\n", "\n".join(lines))
