"""What one solve teaches the next: the fields' sizes, the data's weight, the eigenvalue shift."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.measured import COARSE_SHARE, fine_share
from pielmc.harness.arrays import rms
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.estimate import unknown_sizes

# The share of the tolerance that noise may take by bending the equations. Finer features bend more.
BENDING = 0.02
# Whatever they bend, the data get this many times the say that the equations' misfit has.
LEAST_ODDS = 50


def for_coarse_solve(analysis: Analysis, plan: Plan) -> Plan:
    if not analysis.of_kind("data"):
        return plan
    return _reweighed(plan, COARSE_SHARE / fine_share(plan.tolerance))


def learned(analysis: Analysis, attempt: Attempt, leeway: float = 0.0) -> Plan:
    """The attempt's plan, with the scales that its solution showed.

    With `leeway`, that part of the standard error takes the tolerance's place if it is larger.
    """
    plan = attempt.plan
    if attempt.misfit > 0.03 or not attempt.settled:
        return plan
    if len(attempt.eigenvalues):
        plan = replace(plan, shift=_shift(attempt))
    size = attempt.size
    if len({field.unknown for field in analysis.fields}) > 1:
        sizes = unknown_sizes(analysis, attempt.sizes)
        typical = attempt.size * np.array(plan.units)
        units = np.where(sizes > 30 * attempt.misfit * typical, sizes, typical)
        plan = replace(plan, units=tuple(float(f"{unit:.2g}") or 1.0 for unit in units))
        size = rms(attempt.sizes / np.array(plan.units))
    if analysis.of_kind("data") and not plan.method.plain and attempt.size:
        plan = _reweighed(plan, _weight_change(attempt, leeway) * size / attempt.size)
    return plan


def _reweighed(plan: Plan, factor: float) -> Plan:
    return replace(plan, data_weight=float(f"{plan.data_weight * factor:.2g}"))


def _weight_change(attempt: Attempt, leeway: float) -> float:
    """Toward the heaviest weight at which noise does not bend the equations.

    The bending grows as the square of the weight, and so do the odds of the data's say.
    """
    evidence, tolerance = attempt.evidence, attempt.plan.tolerance
    square = BENDING * max(tolerance, leeway * evidence.scatter) / (evidence.bending + 1e-300)
    # Data that are followed all the way leave no residual to show the bending. The misfit shows it.
    if evidence.overfitted and attempt.misfit > 1e-3 * tolerance:
        square = min(square, 0.1 * attempt.misfit / evidence.share**2)
    square = max(square, LEAST_ODDS * (1 - evidence.say) / evidence.say)
    share = evidence.share * np.sqrt(np.clip(square, 1e-9, 1e6))
    return float(np.clip(share, 1e-7, 1) / evidence.share)


def _shift(attempt: Attempt) -> float:
    """Nearer to the lowest eigenvalue, which speeds the search, but safely short of it."""
    plan, lowest = attempt.plan, attempt.eigenvalues[0]
    side, distance = np.sign(plan.spacing), (lowest - plan.shift) * np.sign(plan.spacing)
    doubt = abs(distance) * min(0.02 + 30 * attempt.misfit, 1)
    gap = max(0.3 * np.ptp(attempt.eigenvalues), abs(plan.spacing) / 2, doubt)
    return float(f"{lowest - side * gap:.8g}") if gap < distance or distance < 0 else plan.shift
