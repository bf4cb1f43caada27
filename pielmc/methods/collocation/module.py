"""From a plan to its module: its functions, its settings, and its account of itself."""

import inspect
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis, Field
from pielmc.compiler.cubature_cuts import accuracy_for, cuts_of_weights
from pielmc.compiler.module.assembly import Emitted, assembled
from pielmc.compiler.module.formulas import (
    FrameWriter,
    exact_function,
    known_function,
    narrow_data_function,
    spline_tables,
)
from pielmc.compiler.module.header import Account
from pielmc.compiler.module.outputs import OutputWriter
from pielmc.compiler.module.settings import (
    KEYWORDS,
    OF_CONDITIONS,
    OF_POSE,
    Setting,
    Signatures,
    misfit_checks,
    verification_checks,
)
from pielmc.families import FAMILIES, Family
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import band_for, neurons_for
from pielmc.methods.collocation.blocks import BlockWriter
from pielmc.methods.collocation.plan import Plan
from pielmc.methods.collocation.writer import LoweredRows, NetworkOutputs, NetworkWriter
from pielmc.rounding import rounded

CITATION = (
    'Ren, Wang, Zhuang, Yu and Yang, "General Fourier Feature Physics-Informed Extreme Learning '
    'Machine (GFF-PIELM) for High-Frequency PDEs"'
)
_LINEAR = (
    "Each condition, applied to every feature at its points, gives rows of H β = Y, and β is the "
    "least-squares solution."
)
_NONLINEAR = (
    "Each condition, linearised and applied to every feature at its points, gives rows of H β = Y. "
    "Its least-squares solution is one step of Newton's method."
)
_EIGEN = (
    "Each condition, applied to every feature at its points, gives rows of H β = 0. The "
    "eigenvalues are those at which that has a solution other than zero."
)
_DEPARTURES = (
    "Unlike the paper's, the points follow a pattern, the rows are scaled to unit length, and QR "
    "takes the place of the pseudo-inverse."
)
_EDITING_LINEAR = (
    "To change a condition, edit its `_rows` and its `_rhs`. A term in the unknown becomes the "
    "same term in a feature: for cos(z), a derivative along x is -sin(z) times the slope of z "
    "along x."
)
_EDITING_NONLINEAR = (
    "To change a nonlinear condition, edit its `_residual`, which holds any source too, and then "
    "its `_rows`, which are the residual's derivative. Keep values as columns: for cos(z), a "
    "derivative along x is sin_z @ (-k_x * beta)[:, None], and its rows are -k_x * sin_z."
)


def account_of(analysis: Analysis, plan: Plan) -> Account:
    own, family = plan.description(analysis), FAMILIES[plan.family]
    v = ", ".join(coordinate.name for coordinate in analysis.coordinates)
    rows = _EIGEN if analysis.spectrum else _LINEAR if analysis.linear else _NONLINEAR
    method = (
        f"The solution is a sum of fixed features {family.formula} of v = ({v}), with weights β. "
        f"{rows} {own.features}"
    )

    origin = f"The method is from {CITATION}. {family.relation} {own.departures or _DEPARTURES}"
    if plan.method.plain:
        beyond = (
            f"The paper has no problem of this kind, so the rest is pielmc's own. {family.relation}"
        )
        origin = (
            f"This is the recipe of {CITATION}: random features, random points and unscaled rows. "
            f"{beyond if own.departures is None else own.departures}"
        )
    return Account(
        [method.rstrip(), origin.rstrip()],
        own.editing or (_EDITING_LINEAR if analysis.linear else _EDITING_NONLINEAR),
        f"features {plan.family}{', plain' * bool(plan.method.plain)}",
        plan.tolerance,
        plan.verification,
    )


def emit(analysis: Analysis, plan: Plan, lowered: LoweredRows, stem: str | None = None) -> Emitted:
    """The module. Large tables go in files named after `stem`; without one, all are embedded."""
    templates = f"{plan.templates}/body", plan.tables_template
    context = _context(analysis, plan, lowered)
    return assembled(analysis, lowered, account_of(analysis, plan), templates, context, stem)


def _context(analysis: Analysis, plan: Plan, lowered: LoweredRows) -> dict[str, Any]:
    family = FAMILIES[plan.family]
    settings = settings_of(analysis, plan)
    keywords = keywords_of(settings, lowered)
    return {
        "plan": plan,
        "family": family,
        "family_arguments": [keywords.get(s.constant, s.constant) for s in family.settings],
        "own_draw": _own_draw(family),
        "settings": settings,
        "checks": checks_of(analysis, plan, has_exact=lowered.exact is not None),
        "arguments": Signatures(tuple(lowered.parameters.values()), keywords),
        "OF_CONDITIONS": OF_CONDITIONS,
        "OF_POSE": OF_POSE,
        "field_axes": [
            axes_of(analysis, f) if has_own(analysis, f) else None for f in analysis.fields
        ],
        "on_a_grid": _grid_features(len(analysis.coordinates)),
        "of_outputs": output_settings(analysis, plan),
        **plan.context(analysis, lowered),
    }


def keywords_of(settings: Iterable[str], lowered: LoweredRows) -> dict[str, str]:
    """For each of these settings that `solve` takes, the identifier of its keyword."""
    return {name: lowered.keywords[KEYWORDS[name]] for name in settings if name in KEYWORDS}


def _own_draw(family: Family) -> str:
    """The source of the function that draws the features, unless the harness has it."""
    if family.draw is None or family.draw.__module__.startswith("pielmc.harness."):
        return ""
    return textwrap.dedent(inspect.getsource(family.draw)).rstrip()


def _grid_features(axes: int) -> str:
    """The harness's function for a domain that fills its box. Past three axes no grid pays."""
    return {1: "line_features", 2: "helix_features", 3: "helix_features"}.get(axes, "box_features")


# Names that templates use beside the user's parameters, and that a user may well have taken.
VARIABLES = (
    "linear_solver",
    "slabs",
    "coarse",
    "solution",
    "H",
    "Y",
    "grid",
    "inside",
    "factors",
    "problem",
    "chart",
    "in_space",
    "solve_slab",
    "forward",
    "constants",
    "data",
    "enrich",
    "wall",
    "outcome",
    "search",
    "estimate",
)


def lowered_rows(
    plan: Plan,
    writer: NetworkWriter,
    outputs: type[OutputWriter],
    samples: dict[str, Array],
    **own: Any,
) -> LoweredRows:
    """A method's `own` functions, with those that every module has."""
    analysis, names = writer.analysis, writer.names
    exact, compared = exact_function(writer)
    guess = None
    if not analysis.linear:
        guess = known_function(writer, "guess", ["Where the iteration starts."], plan.guesses)
    of_outputs = outputs(writer).functions()
    splines, curves = spline_tables(writer, plan.guesses)

    return LoweredRows(
        coordinates=tuple(writer.coordinates),
        stated=tuple(names[x] for x in analysis.stated_coordinates),
        parameters={symbol.name: names[symbol] for symbol in analysis.parameters},
        eigenvalue=names[analysis.spectrum.symbol] if analysis.spectrum else None,
        constants=tuple(names[constant.symbol] for constant in analysis.constants),
        beta=writer.beta,
        guess=guess,
        exact=exact,
        compared=compared,
        tables=samples | curves,
        keywords={text: writer.keyword(text) for text in (*KEYWORDS.values(), *VARIABLES)},
        splines=splines,
        outputs=of_outputs,
        narrow_data=narrow_data_function(writer),
        restating=FrameWriter(writer, analysis.frame).functions() if analysis.frame else (),
        solve=names.fresh("solve_mapped") if analysis.frame else "solve",
        **own,
    )


def lowered_blocks(plan: Plan, blocks: BlockWriter, listed: list[str], **own: Any) -> LoweredRows:
    """Of a plan with a matrix, whose blocks of rows are `listed`."""
    network = (*blocks.network(), *blocks.traces.values())
    crossings = [blocks.crossing(*numbered) for numbered in enumerate(blocks.analysis.interfaces)]
    own |= {"network": network, "blocks": tuple(listed), "crossings": tuple(crossings)}
    own["functions"] = tuple(blocks.rows.functions)
    return lowered_rows(plan, blocks.writer, NetworkOutputs, blocks.tables, **own)


# Gauss's rule with n nodes is exact to degree 2n. These cover the product of a feature and a
# kernel as detailed, twice over, and leave a margin for low degrees.
NODES_A_DEGREE = 2
SPARE_NODES = 12


def settings_of(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    """The constants that decide the solve."""
    return {
        "SEED": Setting(plan.seed, "of the random draws"),
        **_of_features(analysis, plan),
        **_of_points(analysis, plan),
        **plan.solver_settings(analysis),
        **_of_eigenvalues(analysis, plan),
    }


def _of_features(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    found = plan.feature_settings()
    if own := [field for field in analysis.fields if has_own(analysis, field)]:
        sizes = tuple(_own_features(analysis, plan, field) for field in own)
        names = ", ".join(field.name for field in own)
        found["OWN_FEATURES"] = Setting(sizes, f"band and neurons of {names}")

    for setting in FAMILIES[plan.family].settings:
        found[setting.constant] = Setting(getattr(plan.method, setting.field), setting.comment)
    return found


def _of_points(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    method = plan.method
    found = {}
    if method.points:
        found["POINTS"] = Setting(method.points, "inside the domain")
    if method.boundary_points:
        where = "on each part of the boundary, and for each other condition"
        found["BOUNDARY_POINTS"] = Setting(method.boundary_points, where)
    if analysis.integrals:
        nodes = NODES_A_DEGREE * max(plan.degrees) + SPARE_NODES
        found["NODES"] = Setting(nodes, "of Gauss-Legendre quadrature")
    return found


def unit_settings(plan: Plan) -> dict[str, Setting]:
    return {"UNITS": Setting(plan.units, "the typical size of each field")}


def start_settings(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    """Where an iteration starts."""
    found = {}
    if analysis.constants:
        guesses = plan.starts or tuple(constant.guess for constant in analysis.constants)
        found["GUESSES"] = Setting(guesses, "of the unknown constants")
    if not analysis.linear:
        found["COARSE_NEURONS"] = Setting(plan.coarse, "of a first solve that starts this one")
    return found


def _of_eigenvalues(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    found = {}
    if analysis.spectrum:
        found["COUNT"] = Setting(analysis.spectrum.count, "of eigenvalues")
        if analysis.spectrum.wants_lowest:
            found["SHIFT"] = Setting(plan.shift, "just short of the lowest eigenvalue")
        else:
            found["SHIFT"] = Setting(plan.shift, "the eigenvalues nearest to this are found")
        found["SPACING"] = Setting(plan.spacing, "a typical distance between eigenvalues")
    return found


def checks_of(analysis: Analysis, plan: Plan, has_exact: bool) -> dict[str, Setting]:
    """The constants that only the report reads."""
    is_compared = has_exact and not analysis.of_kind("data")  # noise would pass for a mistake
    found = misfit_checks(plan.misfit_limit, max(plan.tolerance, plan.misfit_limit), is_compared)
    if analysis.of_kind("data"):
        found["DATA_LIMIT"] = Setting(plan.data_limit, "and so is a larger misfit of the data")
    return found | verification_checks(plan.verification, plan.tolerance)


def has_own(analysis: Analysis, field: Field) -> bool:
    """Whether the field needs other features than the rest."""
    return field.from_data or field.coordinates != analysis.coordinates


def axes_of(analysis: Analysis, field: Field) -> list[int]:
    return [analysis.coordinates.index(coordinate) for coordinate in field.coordinates]


def _own_features(analysis: Analysis, plan: Plan, field: Field) -> tuple[tuple[float, ...], int]:
    axes = axes_of(analysis, field)
    if field.from_data:
        # Few, slow features are as good as polynomials of that degree, and cannot follow noise.
        degrees = np.array(plan.recovered[field.name])
        neurons = comb(int(degrees.max()) - 1 + len(axes), len(axes))
    else:
        degrees = np.array(plan.degrees)[axes]
        neurons = neurons_for(degrees, plan.reserve)

    band = band_for(analysis.box[axes], degrees, plan.reserve)
    return tuple(rounded(k, 3) for k in band), neurons


def output_settings(analysis: Analysis, plan: Plan) -> dict[str, Any]:
    found: dict[str, Any] = {
        "accuracy": float(f"{accuracy_for(plan.tolerance):.1e}"),
        "unbounded": plan.verification.unbounded if plan.verification else (),
        "surfaces": [],
    }
    if analysis.domain is None or not analysis.outputs.reductions:
        return found

    box = analysis.domain.bounds
    cuts = [set(plan.output_cuts(axis, ends)) for axis, ends in enumerate(box)]
    for reduction in analysis.outputs.reductions.values():
        of_weights = cuts_of_weights(reduction.integrand, analysis.space, box, analysis.parameters)
        cuts = [own.union(more) for own, more in zip(cuts, of_weights, strict=True)]
    return found | {"surfaces": surfaces_of(analysis.domain), "cuts": list(map(sorted, cuts))}


@dataclass(frozen=True, eq=False)
class Compiled:
    analysis: Analysis
    plan: Plan
    lowered: LoweredRows
    source: str
    tables: Mapping[str, np.ndarray]  # .npy files that belong beside the module, by name


def compile_plan(analysis: Analysis, plan: Plan, stem: str | None = None) -> Compiled:
    lowered = plan.lowered(analysis)
    return Compiled(analysis, plan, lowered, *emit(analysis, plan, lowered, stem))
