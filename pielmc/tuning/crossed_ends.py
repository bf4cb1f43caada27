"""The mapped equations of a front also have solutions in which the domain is inside out."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.frame import front_symbol
from pielmc.compiler.printing import to_function
from pielmc.methods.verdict import Cause, Reason
from pielmc.tuning.attempt import Attempt

ERRORS_AT_A_POINT = 3  # the error at an end of the span is about so many times the mean


def crossed_ends(analysis: Analysis, attempt: Attempt) -> Cause | None:
    frame = analysis.frame
    if frame is None or not frame.fronts:
        return None

    names = [field.unknown for field in analysis.fields]
    fronts = {name: front_symbol(name) for name in frame.fronts}
    stated = {symbol: frame.stated_value(name, symbol) for name, symbol in fronts.items()}
    stretch = frame.places[0].diff(frame.mapped[0]).xreplace(stated)
    function = to_function([stretch, frame.places[-1]], [*frame.mapped, *fronts.values()])

    solved = [attempt.values[names.index(name), 0] for name in fronts]
    widths, times = function(*attempt.quadrature.points.T, *solved)

    # One that starts from nothing may seem to be below that at first, by its error.
    is_open = widths > -ERRORS_AT_A_POINT * attempt.estimate * np.max(widths, initial=0)
    if np.all(is_open):
        return None
    return Reason.CROSSED_ENDS(time=frame.stated[-1].name, now=times[~is_open].min())
