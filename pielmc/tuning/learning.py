"""What one solve teaches the next: the fields' sizes, the data's weight, the eigenvalue shift."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.harness.fit import rms
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.estimate import unknown_sizes


def learned(analysis: Analysis, attempt: Attempt) -> Plan:
    """The attempt's plan, with the scales that its solution showed."""
    plan = replace(attempt.plan, data_weight=_data_weight(attempt))
    if attempt.misfit > 0.03 or not attempt.settled:
        return plan
    if len(attempt.eigenvalues):
        lowest, spread = attempt.eigenvalues[0], np.ptp(attempt.eigenvalues)
        gap = np.sign(plan.spacing) * max(
            0.3 * spread, min(abs(plan.spacing), abs(lowest - plan.shift)) / 2
        )
        nearer = abs(gap) < abs(lowest - plan.shift) or (lowest - plan.shift) * gap < 0
        plan = replace(plan, shift=float(f"{lowest - gap:.8g}")) if nearer else plan
    if len({field.unknown for field in analysis.fields}) > 1:
        sizes = unknown_sizes(analysis, attempt.sizes)
        typical = attempt.size * np.array(plan.units)
        units = np.where(sizes > 30 * attempt.misfit * typical, sizes, typical)
        plan = replace(plan, units=tuple(float(f"{unit:.2g}") or 1.0 for unit in units))
    return plan


def _data_weight(attempt: Attempt) -> float:
    """The heaviest weight at which what the data miss by cannot bend the equations too far.

    Heavy is better, since the equations' own misfit must not outweigh the data.
    """
    missed = [miss.scaled for miss in attempt.misses if miss.measured]
    if not missed or attempt.plan.method.plain:
        return attempt.plan.data_weight
    scatter = np.concatenate(missed) / (attempt.size + 1e-300)
    leverage = np.clip(attempt.amplification, 1, 1e3) * np.sqrt(len(scatter))
    weight = np.sqrt(0.1 * attempt.plan.tolerance / (rms(scatter) + 1e-300)) / leverage
    return float(f"{np.clip(weight, 1e-8, 0.1):.2g}")
