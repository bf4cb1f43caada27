"""From an analysis and a plan to the functions of the module."""

from collections.abc import Sequence

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Analysis, Field
from pielmc.compiler.lower.blocks import BlockWriter
from pielmc.compiler.lower.factor_features import FeatureWriter
from pielmc.compiler.lower.factors import FactorWriter
from pielmc.compiler.lower.narrow_data import narrow_data_function
from pielmc.compiler.lower.network import (
    by_unknown,
    dispersion_function,
    known_function,
    network_functions,
)
from pielmc.compiler.lower.outputs import OutputWriter
from pielmc.compiler.lower.record import Function, Lowered
from pielmc.compiler.lower.restating import FrameWriter
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.plan.record import Plan
from pielmc.compiler.plan.scales.data_weight import data_size
from pielmc.compiler.printing import string_literal
from pielmc.compiler.settings import KEYWORDS
from pielmc.compiler.spline import CURVES, splines_in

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


def shape_of(plan: Plan) -> tuple[object, ...]:
    """All that `lower` reads of a plan. Plans of one shape differ only in their settings."""
    counted = plan.method.points is None, plan.method.boundary_points is None
    present = tuple(map(bool, (*plan.cuts, plan.walls, plan.corners or plan.holes, plan.reliefs)))
    return plan.family, plan.layout, plan.guesses, plan.groups, plan.recipe, counted, present


def lower(analysis: Analysis, plan: Plan) -> Lowered:
    writer = Writer(analysis, plan.family, plan.recipe)
    blocks = BlockWriter(writer, plan)

    continuous = []
    crossings = []
    data_sets = []
    if plan.layout == "factors":
        products = FactorWriter(writer)
        listed = list(products.blocks())
        for condition in analysis.of_kind("data"):
            table = blocks.table_of(condition)
            arguments = (
                f"{string_literal(condition.name)}, {table}, {data_size(analysis, condition)!r}"
            )
            data_sets.append((arguments, products.measured(condition)))
        network = FeatureWriter(writer).network(bool(plan.walls))
        functions = products.functions
    else:
        imposed = [c for c in analysis.conditions if not (plan.waves and c.kind == "equation")]
        listed = [blocks.block(condition) for condition in imposed]
        if plan.patches:
            continuous = [blocks.continuous(axis) for axis in range(len(analysis.coordinates))]
        elif not (plan.waves and plan.waves.kind == "periodic"):
            listed += [blocks.periodic_block(coordinate) for coordinate in analysis.periodic]
        network = (*network_functions(writer), *blocks.traces.values())
        functions = blocks.rows.functions
        crossings = [blocks.crossing(*numbered) for numbered in enumerate(analysis.interfaces)]

    exact, compared = exact_function(writer)
    guess = None
    if not analysis.linear:
        guess = known_function(writer, "guess", ["Where the iteration starts."], plan.guesses)

    outputs = OutputWriter(writer, by_orders=plan.layout == "factors").functions()
    splines, curves = spline_tables(writer, plan.guesses)

    return Lowered(
        coordinates=tuple(writer.coordinates),
        parameters={symbol.name: writer.names[symbol] for symbol in analysis.parameters},
        eigenvalue=writer.names[analysis.spectrum.symbol] if analysis.spectrum else None,
        beta=writer.beta,
        feature_sets=("features",)
        if writer.shared
        else tuple(map(writer.features_of, analysis.fields)),
        network=network,
        functions=tuple(functions),
        blocks=tuple(listed),
        continuous=tuple(continuous),
        crossings=tuple(crossings),
        data_sets=tuple(data_sets),
        constants=tuple(writer.names[constant.symbol] for constant in analysis.constants),
        dispersion=dispersion_function(writer, plan.waves) if plan.waves else None,
        guess=guess,
        exact=exact,
        compared=compared,
        tables=blocks.tables | curves,
        keywords={text: writer.keyword(text) for text in (*KEYWORDS.values(), *VARIABLES)},
        draws=tuple(blocks.draws),
        membership=blocks.random.membership("places") if blocks.random else None,
        splines=splines,
        outputs=outputs,
        narrow_data=narrow_data_function(writer),
        restating=FrameWriter(writer, analysis.frame).functions() if analysis.frame else (),
        stated=tuple(writer.names[x] for x in analysis.stated_coordinates),
        solve=writer.names.fresh("solve_mapped") if analysis.frame else "solve",
    )


def exact_function(
    writer: Writer, stated: Sequence[Field] = ()
) -> tuple[Function | None, tuple[int, ...]]:
    """And which of the unknowns it gives. They are in the order of any `stated` fields."""
    fields = writer.analysis.fields
    solved = dict.fromkeys(field.unknown for field in fields)
    truths = dict(zip(solved, by_unknown(writer, [field.exact for field in fields]), strict=True))
    unknowns = dict.fromkeys(field.unknown for field in stated or fields)
    known = {n: truth for n, name in enumerate(unknowns) if (truth := truths[name]) is not None}
    if not known or writer.analysis.spectrum:
        return None, ()
    summary = "The exact solution. It is for the report only: the solve never sees it."
    caution = "If you change the problem, change this too, or ignore the errors against it."
    return known_function(writer, "exact", [summary, caution], list(known.values())), tuple(known)


def spline_tables(
    writer: Writer, guesses: Sequence[Expr] = ()
) -> tuple[dict[str, tuple[str, str]], dict[str, np.ndarray]]:
    """For each table's function, its constant and its curve; and each constant's rows."""
    splines, rows = {}, {}
    for table in splines_in(_expressions(writer.analysis, guesses)):
        name = writer.names.fresh(f"{table.name}_rows".upper())
        splines[writer.names[table]] = name, CURVES[table.curve].__name__
        rows[name] = np.column_stack([table.abscissae, table.values])
    return splines, rows


def _expressions(analysis: Analysis, guesses: Sequence[Expr]) -> list[Expr]:
    return [
        *(condition.residual for condition in analysis.conditions),
        *(term.integrand for term in analysis.integrals.values()),
        *(match.quantity for interface in analysis.interfaces for match in interface.matches),
        *(field.exact for field in analysis.fields if field.exact is not None),
        *guesses,
        *analysis.outputs.expressions.values(),
        *(term.integrand for term in analysis.outputs.integrals.values()),
        *(reduction.integrand for reduction in analysis.outputs.reductions.values()),
    ]
