"""What one solve teaches the next: the fields' sizes, the data's weight, the eigenvalue shift."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, rms
from pielmc.methods.collocation.estimate import RESOLVED_MISFIT, unknown_sizes
from pielmc.methods.collocation.plan import AnyPlan, Attempt, BasePlan, Plan
from pielmc.methods.collocation.scales import COARSE_SHARE, fine_share
from pielmc.rounding import rounded

ERROR_IN_MISFITS = 30  # how wrong a field's size or an eigenvalue may be

# The share of the tolerance that noise may take by bending the equations. Finer features bend more.
BENDING = 0.02
# Whatever they bend, the data get this many times the say that the equations' misfit has.
LEAST_ODDS = 50
# A fit that follows all its data is taken to bend by this share of its misfit, unless that misfit
# is below this share of the tolerance.
HIDDEN_BENDING = 0.1
HARMLESS_MISFIT = 1e-3
SQUARED_CHANGE = (1e-9, 1e6)  # how far one solve may move the weight
LEAST_DATA_SHARE = 1e-7  # lighter data would drown in rounding

# The shift keeps off the lowest eigenvalue by this share of the way from the old shift, and by this
# share of the eigenvalues' spread, so that the highest does not converge far more slowly.
LEAST_DOUBT = 0.02
SPREAD_SHARE = 0.3


def for_coarse_solve(analysis: Analysis, plan: BasePlan) -> BasePlan:
    if not analysis.of_kind("data"):
        return plan
    return _reweighed(plan, COARSE_SHARE / fine_share(plan.tolerance))


def rescaled_by(analysis: Analysis, attempt: Attempt, leeway: float = 0.0) -> Plan:
    """The attempt's plan, with the scales that its solution showed.

    With `leeway`, that part of the standard error takes the tolerance's place if it is larger.
    """
    plan = attempt.plan
    if attempt.misfit > RESOLVED_MISFIT or not attempt.settled:
        return plan
    if analysis.spectrum and analysis.spectrum.wants_lowest and not analysis.spectrum.is_complex:
        plan = replace(plan, shift=_shift(attempt))

    size = attempt.size
    if len({field.unknown for field in analysis.fields}) > 1:
        plan = replace(plan, units=_units(analysis, attempt))
        size = rms(attempt.sizes / np.array(plan.units))

    if analysis.of_kind("data") and plan.has_matrix and not plan.method.plain and attempt.size:
        plan = _reweighed(plan, _weight_change(attempt, leeway) * size / attempt.size)
    return plan


def _units(analysis: Analysis, attempt: Attempt) -> tuple[float, ...]:
    """Each unknown's size, unless that cannot be told from zero."""
    sizes = unknown_sizes(analysis, attempt.sizes)
    typical = attempt.size * np.array(attempt.plan.units)
    units = np.where(sizes > ERROR_IN_MISFITS * attempt.misfit * typical, sizes, typical)
    return tuple(rounded(unit, 2) or 1.0 for unit in units)


def _reweighed(plan: AnyPlan, factor: float) -> AnyPlan:
    return replace(plan, data_weight=rounded(plan.data_weight * factor, 2))


def _weight_change(attempt: Attempt, leeway: float) -> float:
    """Toward the heaviest weight at which noise does not bend the equations.

    The bending grows as the square of the weight, and so do the odds of the data's say.
    """
    evidence = attempt.evidence
    tolerance = attempt.plan.tolerance
    allowed = BENDING * max(tolerance, leeway * evidence.scatter)
    square = allowed / (evidence.bending + TINY_DIVISOR)

    # Data that are followed all the way leave no residual to show the bending. The misfit shows it.
    if evidence.overfitted and attempt.misfit > HARMLESS_MISFIT * tolerance:
        square = min(square, HIDDEN_BENDING * attempt.misfit / evidence.share**2)
    square = max(square, LEAST_ODDS * (1 - evidence.say) / evidence.say)

    share = evidence.share * np.sqrt(np.clip(square, *SQUARED_CHANGE))
    return float(np.clip(share, LEAST_DATA_SHARE, 1) / evidence.share)


def _shift(attempt: Attempt) -> float:
    """Nearer to the lowest eigenvalue, which speeds the search, but safely short of it."""
    plan = attempt.plan
    lowest = attempt.eigenvalues[0]
    direction = np.sign(plan.spacing)
    distance = (lowest - plan.shift.real) * direction

    error = attempt.misfit * max(attempt.amplification, 1)
    doubt = abs(distance) * min(LEAST_DOUBT + ERROR_IN_MISFITS * error, 1)
    gap = max(SPREAD_SHARE * np.ptp(attempt.eigenvalues), abs(plan.spacing) / 2, doubt)
    if 0 <= distance <= gap:
        return plan.shift.real
    return rounded(lowest - direction * gap, 8)
