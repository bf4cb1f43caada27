"""Errors are relative to the unknowns as stated, of which a solve may find only a part."""

import numpy as np
from sympy import S, exp

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR
from pielmc.tuning.attempt import Attempt

# A point that happens to lie beside a source would make its norm look larger than it is.
COUNTED_QUANTILE = 0.99


def solved_share(analysis: Analysis, attempt: Attempt) -> float:
    """The size of what was solved for, over that of its sum with the sources' own part.

    It is the largest among the unknowns. An offset that grows toward infinity does not count.
    """
    frame = analysis.frame
    if frame is None or not frame.sources or frame.fronts:
        return 1.0

    shares = []
    quadrature = attempt.quadrature
    for unknown in frame.arguments:
        rows = [index for index, own in enumerate(analysis.fields) if own.unknown == unknown]
        solved = np.array([1, 1j])[: len(rows)] @ attempt.values[rows, 0]
        formula = frame.sources.get(unknown, S.Zero) * exp(-frame.exponents.get(unknown, S.Zero))
        whole = np.abs(solved + to_function(formula, frame.mapped)(*quadrature.points.T))
        whole = np.minimum(np.nan_to_num(whole), np.nanquantile(whole, COUNTED_QUANTILE))
        shares.append(quadrature.norm(np.abs(solved)) / (quadrature.norm(whole) + TINY_DIVISOR))
    return float(max(shares))
