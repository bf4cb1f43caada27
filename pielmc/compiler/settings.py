"""A plan as the constants of a module, and as the keyword arguments of its `solve`."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis, Field
from pielmc.compiler.plan.record import Plan, Verification
from pielmc.families import FAMILIES
from pielmc.harness.features.degrees import band_for, neurons_for
from pielmc.harness.linalg.pseudo_inverse import PseudoInverse
from pielmc.harness.patches.patch import Patch
from pielmc.rounding import rounded

# The keyword of `solve` for each constant that has one.
KEYWORDS = {
    "BAND": "band",
    "DEGREES": "degrees",
    "FOCI": "foci",
    "GRADINGS": "gradings",
    "CUTS": "cuts",
    "LAYER": "layer",
    "GROUPS": "groups",
    "CORNERS": "corners",
    "HOLES": "holes",
    "RESERVE": "reserve",
    "OWN_FEATURES": "own_features",
    "DELTA": "delta",
    "DELTAS": "deltas",
    "WIDTH": "width",
    "SCALE": "scale",
    "POINTS": "interior_count",
    "BOUNDARY_POINTS": "boundary_count",
    "CUTOFF": "cutoff",
    "UNITS": "units",
    "RELIEFS": "reliefs",
    "DATA_WEIGHT": "data_weight",
    "NODES": "nodes",
    "TOLERANCE": "tolerance",
    "GUESSES": "guesses",
    "COARSE_NEURONS": "coarse_neurons",
    "CONTINUATION": "continuation",
    "COUNT": "count",
    "SHIFT": "shift",
    "SPACING": "spacing",
}
# Gauss's rule with n nodes is exact to degree 2n. These cover the product of a feature and a
# kernel as detailed, twice over, and leave a margin for low degrees.
NODES_A_DEGREE = 2
SPARE_NODES = 12
# An error this many times the misfit that is allowed is seldom the fault of the features.
ERROR_LEEWAY = 100
CHANGE_LEEWAY = 2  # tolerances, since each of two solves may be off by one


class Setting(NamedTuple):
    value: Any
    comment: str


def settings_of(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    """The constants that decide the solve."""
    return {
        "SEED": Setting(plan.seed, "of the random draws"),
        **_of_features(analysis, plan),
        **_of_rows(analysis, plan),
        **_of_iterations(analysis, plan),
    }


def _of_features(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    found = {"NEURONS": Setting(plan.neurons, "how many features, and so columns of H")}
    if plan.layout == "factors":
        found = _of_factors(plan)
    elif plan.patches:
        found["NEURONS"] = Setting(plan.neurons, "in all the patches together")
        found["RESERVE"] = Setting(plan.reserve, "how far each band stops short of its degree")
    elif plan.family in ("box", "poles"):
        found["BAND"] = Setting(
            plan.band, "the highest k = δ w along each axis; --neurons scales it"
        )
    elif not plan.recipe:
        found["BAND"] = Setting(plan.band, "the highest frequency expected along each axis")

    if plan.family == "poles":
        found["NEURONS"] = Setting(plan.neurons, "how many cosines; the poles come on top")
    if plan.corners or plan.holes:
        found["CORNERS"] = Setting(
            plan.corners, "x, y, outward angle, reach, depth, poles, twists, tip, exponents"
        )
        found["HOLES"] = Setting(plan.holes, "x, y, radius, reach, order, twists")
    if plan.groups:
        found["GROUPS"] = Setting(plan.groups, "the axes that act together in the data")
    if own := [field for field in analysis.fields if has_own(analysis, field)]:
        sizes = tuple(_own_features(analysis, plan, field) for field in own)
        names = ", ".join(field.name for field in own)
        found["OWN_FEATURES"] = Setting(sizes, f"band and neurons of {names}")

    for setting in FAMILIES[plan.family].settings:
        found[setting.constant] = Setting(getattr(plan.method, setting.field), setting.comment)
    return found


def _of_factors(plan: Plan) -> dict[str, Setting]:
    found = {
        "NEURONS": Setting(plan.neurons, "the most products; --neurons scales DEGREES"),
        "DEGREES": Setting(plan.degrees, "the detail along each axis"),
        "RESERVE": Setting(plan.reserve, "how far each band stops short of its degree"),
        "FOCI": Setting(
            plan.foci, "for each axis: (centre, width) of each place to resolve finely"
        ),
        "GRADINGS": Setting(
            plan.gradings, "for each axis: rows count as this power of the spacing"
        ),
    }
    if any(plan.cuts):
        why = "for each axis: where one piece ends, and the next has its DEGREES again"
        found["CUTS"] = Setting(plan.cuts, why)
    if plan.walls:
        found["WALLS"] = Setting(plan.walls, "those with a layer: see `Wall`")
        found["LAYER"] = Setting(plan.layer, "the width and the neurons of each")
    return found


def _of_rows(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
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
    if plan.recipe:
        why = "singular values of H below this share of the largest count as zero"
        return found | {"CUTOFF": Setting(PseudoInverse.CUTOFF, why)}

    if plan.block_rows:
        found["BLOCK_HEIGHT"] = Setting(plan.block_rows, "rows of H in memory at a time")
    if len(analysis.fields) > 1 or analysis.constants or plan.layout != "whole":
        found["UNITS"] = Setting(plan.units, "the typical size of each field")
    if plan.reliefs:
        found["RELIEFS"] = Setting(
            plan.reliefs, "sides of the interfaces, and how flat it is there"
        )
    if analysis.of_kind("data") and not method.plain and plan.layout != "factors":
        found["DATA_WEIGHT"] = Setting(plan.data_weight, "light: noise must not bend the equations")
    return found


def _of_iterations(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    found = {}
    guesses = Setting(
        plan.starts or tuple(c.guess for c in analysis.constants), "of the unknown constants"
    )
    if plan.layout == "factors":
        found["TOLERANCE"] = Setting(
            plan.tolerance, "the relative error that the iteration aims at"
        )
        if analysis.constants:
            found["GUESSES"] = guesses
        if not analysis.linear:
            found["COARSE_NEURONS"] = Setting(plan.coarse, "of a first solve that starts this one")
    elif not analysis.linear:
        found["TOLERANCE"] = Setting(plan.tolerance, "the relative error that this plan aims at")
        if analysis.constants:
            found["GUESSES"] = guesses
        if plan.layout != "slabs":
            found["COARSE_NEURONS"] = Setting(plan.coarse, "of a first solve that starts this one")
        found["CONTINUATION"] = Setting(
            plan.continuation, "whether Newton, if lost, retries in strides"
        )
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
    found = {}
    if plan.recipe and has_exact:
        found["TOLERANCE"] = Setting(plan.tolerance, "a larger relative error is a failure")
    else:
        # With data, noise would pass for a mistake.
        is_compared = has_exact and not analysis.of_kind("data")
        found |= misfit_checks(
            plan.misfit_limit, max(plan.tolerance, plan.misfit_limit), is_compared
        )
    if analysis.of_kind("data") and not plan.recipe:
        found["DATA_LIMIT"] = Setting(plan.data_limit, "and so is a larger misfit of the data")

    found |= verification_checks(plan.verification, plan.tolerance)
    if plan.recipe:  # it has no second solve
        found.pop("CHANGE_LIMIT", None)
    if plan.published is not None:
        found["PUBLISHED_MSE"] = Setting(plan.published.mse, "the paper's own figures")
        found["PUBLISHED_L2"] = Setting(plan.published.relative_l2, "")
    return found


def misfit_checks(
    misfit_limit: float, expected_error: float, has_exact: bool
) -> dict[str, Setting]:
    why = "of the residual at fresh points, relative to the solution"
    found = {"MISFIT_LIMIT": Setting(misfit_limit, why)}
    if has_exact:
        limit = rounded(ERROR_LEEWAY * expected_error, 2)
        found["ERROR_LIMIT"] = Setting(limit, "a larger error against `exact` gets a warning")
    return found


def verification_checks(verification: Verification | None, tolerance: float) -> dict[str, Setting]:
    if verification is None:
        return {}
    if verification.doubts:
        found = {"DOUBTS": Setting(list(verification.doubts), "why it is not verified")}
    else:
        why = "of the relative error, from the compiler's check"
        found = {"ERROR_ESTIMATE": Setting(verification.estimate, why)}
        tolerance = max(tolerance, verification.estimate)
    limit = rounded(CHANGE_LEEWAY * tolerance, 2)
    return found | {"CHANGE_LIMIT": Setting(limit, "between a changed run and a finer solve")}


def mesh_of(plan: Plan) -> dict[str, list[Any]]:
    """The table of patches, which is long, and so stands at the module's end."""

    def row(*fields: Any) -> tuple[Any, ...]:
        """Without the last ones, while they have their defaults."""
        defaults = list(Patch._field_defaults.values())
        while defaults and fields[-1] == defaults.pop():
            fields = fields[:-1]
        return fields

    if plan.layout == "patches":
        return {"PATCHES": [row(*patch) for patch in plan.patches]}
    slabs = [(*slab[0].box[-1], [row(p.box[:-1], *p[1:]) for p in slab]) for slab in plan.slabs]
    return {"SLABS": slabs} if slabs else {}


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
