"""The two plans that verified one right-hand side, tried again on another."""

from typing import NamedTuple

import numpy as np

from pielmc.compiler.plan import Plan, Planner, first_plan
from pielmc.compiler.plan.planner import level_for
from pielmc.errors import LimitError
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.budget import Exhausted
from pielmc.tuning.diagnosis import hidden_conflict
from pielmc.tuning.fixed import is_fixed
from pielmc.tuning.runner import Runner


class Precedent(NamedTuple):
    planner: Planner
    coarse: Plan
    fine: Plan
    row_weights: dict[str, float]


def precedent_of(runner: Runner) -> Precedent | None:
    """None where the user fixed the plan, or where measurements had a say in it."""
    if is_fixed(runner.planner.method) or runner.analysis.of_kind("data") or not runner.compared:
        return None
    return Precedent(runner.planner, *runner.compared, runner.row_weights)


def followed(runner: Runner, precedent: Precedent) -> Attempt | None:
    """The finer of the two solves, if they verify this problem's answer as well."""
    runner.row_weights = dict(precedent.row_weights)
    try:
        if not _suits(precedent, runner.planner):
            return None
        coarse = runner.run_any(precedent.coarse, "reused")
        fine = runner.run_any(precedent.fine, "reused", coarse)
    except (Exhausted, LimitError):
        return None
    verified = fine.size > 0 and fine.estimate <= runner.tolerance
    return fine if verified and not (fine.plan.patches and hidden_conflict(runner, fine)) else None


def demand_of(planner: Planner) -> Array:
    """The degree along each axis that the problem's data call for."""
    return planner.degrees(level_for(planner.base.tolerance))


def _suits(precedent: Precedent, planner: Planner) -> bool:
    """Two solves agree, and are wrong, if both miss a narrow source or assume there is none."""
    old, plans = precedent.planner, (precedent.coarse, precedent.fine)
    if any(plan.waves and plan.waves != planner.waves for plan in plans):
        return False
    growth = np.array(planner.base.units) / np.array(old.base.units)
    if growth.max() > 10 * growth.min():
        return False
    demand = demand_of(planner)
    if precedent.fine.layout == "whole" and np.isfinite(demand).all():
        return bool((demand <= np.maximum(demand_of(old), precedent.fine.degrees)).all())
    theirs, ours = (first_plan(each).patches for each in (old, planner))
    same_cuts = [patch.box for patch in theirs] == [patch.box for patch in ours]
    return same_cuts and bool((demand <= 1.5 * demand_of(old)).all())
