"""A plan as the constants of a module. The templates write them, and the tuner sets them."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis, Field
from pielmc.compiler.plan.record import Plan
from pielmc.harness.degrees import band_for, neurons_for


class Setting(NamedTuple):
    value: Any
    comment: str


def settings_of(analysis: Analysis, plan: Plan) -> dict[str, Setting]:
    method, whole = plan.method, plan.layout == "whole"
    nonlinear, several = not analysis.linear, len(analysis.fields) > 1
    own = {
        f.name: _own_features(analysis, plan, f) for f in analysis.fields if has_own(analysis, f)
    }
    guesses = tuple(constant.guess for constant in analysis.constants)
    spectrum = analysis.spectrum
    candidates = {
        "TOLERANCE": (nonlinear, plan.tolerance, "the relative error that this plan aims at"),
        "MISFIT_LIMIT": (True, plan.misfit_limit, "a larger misfit at fresh points is a failure"),
        "SEED": (True, plan.seed, ""),
        "NEURONS": (True, plan.neurons, "" if whole else "in all the patches together"),
        "BAND": (whole, plan.band, "the highest frequency expected along each axis"),
        "GROUPS": (plan.groups, plan.groups, "the axes that act together in the data"),
        "RESERVE": (not whole, plan.reserve, "how far each band stops short of its degree"),
        "OWN_FEATURES": (own, tuple(own.values()), f"band and neurons of {', '.join(own)}"),
        "DELTA": (plan.family == "gff", method.delta, "δ is evenly spaced over this interval"),
        "DELTAS": (plan.family == "ff", method.ff_deltas, "the deviation of each Fourier map"),
        "WIDTH": (plan.family == "ff", method.ff_width, "frequencies in each map"),
        "SCALE": (method.scale, method.scale, "L: weights and biases are uniform in [-L, L]"),
        "POINTS": (method.points, method.points, "inside the domain"),
        "BOUNDARY_POINTS": (
            method.boundary_points,
            method.boundary_points,
            "for each other condition",
        ),
        "BLOCK_HEIGHT": (plan.block_rows, plan.block_rows, "rows of H in memory at a time"),
        "UNITS": (several or guesses or not whole, plan.units, "the typical size of each field"),
        "GUESSES": (nonlinear and guesses, guesses, "of the unknown constants"),
        "DATA_WEIGHT": (
            analysis.of_kind("data"),
            plan.data_weight,
            "light: noise must not bend the equations",
        ),
        "NODES": (analysis.integrals, 2 * max(plan.degrees) + 12, "of Gauss-Legendre quadrature"),
        "COARSE_NEURONS": (
            nonlinear and plan.layout != "slabs",
            plan.coarse,
            "of a first solve that starts this one",
        ),
        "CONTINUATION": (nonlinear, plan.continuation, "whether to fall back on it"),
        "COUNT": (spectrum, spectrum and spectrum.count, "of eigenvalues"),
        "SHIFT": (spectrum, plan.shift, "just short of the lowest eigenvalue"),
        "SPACING": (spectrum, plan.spacing, "a typical distance between eigenvalues"),
    }
    return {name: Setting(value, why) for name, (used, value, why) in candidates.items() if used}


def mesh_of(plan: Plan) -> dict[str, list[Any]]:
    """The table of patches, which is long, and so stands at the module's end."""

    def row(box: tuple[Any, ...], degrees: tuple[int, ...], side: int, slack: int) -> Any:
        return (box, degrees, side, slack)[: 4 if slack > 1 else 3 if side else 2]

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
    return tuple(
        float(f"{k:.3g}") for k in band_for(analysis.box[axes], degrees, plan.reserve)
    ), neurons
