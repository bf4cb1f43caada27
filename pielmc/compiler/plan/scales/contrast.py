"""How much better one material conducts than another."""

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array


def contrasts(region: SampledRegion, points: Array) -> Array:
    """At each point, the highest derivatives' coefficients over the least that they are at any.

    It is 1 unless there are interfaces, and the problem is linear.
    """
    analysis = region.analysis
    found = np.ones(len(points))
    for equation in analysis.of_kind("equation") if analysis.interfaces and analysis.linear else ():
        slopes = terms_of(analysis, equation.residual).slopes
        orders = {s: sum(analysis.jets[s].orders) for s in slopes if s in analysis.jets}
        leading = [slopes[s] for s, order in orders.items() if order == max(orders.values())]
        if leading and not analysis.spectrum:
            sizes = np.abs(region.function(leading)(*points.T)).sum(axis=0)
            found = np.maximum(found, sizes / sizes[sizes > 0].min(initial=np.inf))
    return found
