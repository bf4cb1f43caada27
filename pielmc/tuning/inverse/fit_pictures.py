"""What a picture of a fit needs, in a form that is saved with the solution."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.methods.data_fit import sample_pictures, thinned_rows
from pielmc.solution import Solution
from pielmc.solution.record import SPREAD
from pielmc.tuning.attempt import Attempt


def fit_pictures(analysis: Analysis, attempt: Attempt, solution: Solution) -> dict[str, Array]:
    pictures = sample_pictures(analysis, solution)
    for index, field in enumerate(analysis.fields):
        if field.from_data and attempt.spreads is not None:
            rows = np.column_stack([attempt.quadrature.points, attempt.spreads[index]])
            pictures[SPREAD + field.name] = thinned_rows(rows)
    return pictures
