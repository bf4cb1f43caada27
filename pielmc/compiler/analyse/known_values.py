"""Conditions on an unknown field alone, as measurements of it that have no noise.

The field has only as much detail as the data support, which cannot meet such a condition exactly.
As one of the equations' rows, what it missed by would outweigh the data, and decide the field.
"""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis, Condition, Measurements
from pielmc.compiler.printing import to_function
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array


def with_known_values(analysis: Analysis, region: Region, jets: Jets) -> Analysis:
    def measured(condition: Condition) -> Condition:
        points = _points(analysis, region, condition)
        given = terms_of(analysis, condition.residual).data
        function = to_function(given, [*analysis.coordinates, *analysis.parameters])
        values = np.real(function(*points.T, *analysis.parameters.values()))

        # The residual keeps its formula, so that a parameter can still be changed.
        samples = Measurements(jets.names.fresh("known"), points, values, is_noise_free=True)
        return replace(condition, kind="data", parts=(), pinned=(), measurements=samples)

    if not analysis.of_kind("data"):
        return analysis
    conditions = [measured(c) if _is_of_a_field(analysis, c) else c for c in analysis.conditions]
    return replace(analysis, conditions=tuple(conditions))


def _is_of_a_field(analysis: Analysis, condition: Condition) -> bool:
    """Whether it is linear, in fields that have no equation, and at its own points alone."""
    residual = condition.residual
    others = [*analysis.normals, *analysis.integrals, *(c.symbol for c in analysis.constants)]
    if condition.kind in ("equation", "data") or not residual.free_symbols.isdisjoint(others):
        return False
    is_own = all(
        jet.field.from_data and is_local(analysis, jet) for jet in analysis.jets_in(residual)
    )
    return is_own and terms_of(analysis, residual).affine


def _points(analysis: Analysis, region: Region, condition: Condition) -> Array:
    """None that differ only in coordinates which the fields do not have."""
    coordinates = analysis.coordinates
    if condition.kind == "boundary":
        points, _ = region.boundary(condition.parts)
    elif condition.kind == "initial":
        points = region.through({len(coordinates) - 1: region.box[-1, 0]})
    else:
        points = region.through({coordinates.index(x): at for x, at in condition.pinned})

    own = {x for jet in analysis.jets_in(condition.residual) for x in jet.field.coordinates}
    _, firsts = np.unique(points[:, [x in own for x in coordinates]], axis=0, return_index=True)
    return points[np.sort(firsts)].clip(*region.box.T)
