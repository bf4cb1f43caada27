"""What a module's outputs need to know of its domain and its features, as plain numbers."""

from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.cubature_cuts import accuracy_for, cuts_of_features, cuts_of_weights
from pielmc.compiler.plan.record import Plan
from pielmc.geometry.surfaces import surfaces_of


def output_settings(analysis: Analysis, plan: Plan) -> dict[str, Any]:
    found: dict[str, Any] = {
        "accuracy": float(f"{accuracy_for(plan.tolerance):.1e}"),
        "unbounded": plan.verification.unbounded if plan.verification else (),
        "surfaces": [],
    }
    if analysis.domain is None or not analysis.outputs.reductions:
        return found

    box = analysis.domain.bounds
    cuts = [set(_of_features(plan, axis, ends)) for axis, ends in enumerate(box)]
    for reduction in analysis.outputs.reductions.values():
        of_weights = cuts_of_weights(reduction.integrand, analysis.space, box, analysis.parameters)
        cuts = [own.union(more) for own, more in zip(cuts, of_weights, strict=True)]
    return found | {"surfaces": surfaces_of(analysis.domain), "cuts": list(map(sorted, cuts))}


def _of_features(plan: Plan, axis: int, ends: np.ndarray) -> list[float]:
    edges = [*ends, *(end for patch in plan.patches for end in patch.box[axis])]
    if plan.layout != "factors":
        return cuts_of_features(ends, np.array(edges), [])
    return cuts_of_features(ends, np.array([*edges, *plan.cuts[axis]]), plan.foci[axis])
