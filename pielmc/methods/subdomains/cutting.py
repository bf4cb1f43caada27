"""What patches and slabs share: when cutting the domain can help, and the plan to start from."""

from dataclasses import replace

from pielmc.compiler.analysis import Analysis
from pielmc.methods.collocation.estimate import ROUNDING
from pielmc.methods.collocation.plan import BasePlan
from pielmc.methods.collocation.planner import level_for
from pielmc.methods.collocation.rescaling import rescaled_by
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.uniqueness import has_no_spare_conditions

FIRST_COARSENESS = 30  # refinement is cheaper than patches that are too fine everywhere


def first_level(search: Search) -> float:
    return FIRST_COARSENESS * level_for(search.tolerance)


def cutting_helps(search: Search) -> bool:
    if search.analysis.interfaces:  # nothing else can kink
        return True
    if not (search.region.can_cut or search.region.can_march):
        return False
    if _is_overdetermined(search.analysis):  # a thin patch could hide the conflict
        return False
    if any(attempt.doubt for attempt in search.kept):  # shorter slabs or smaller patches may end it
        return True
    limited_by_rounding = search.kept and search.best.misfit < ROUNDING and search.best.estimate < 1
    return not limited_by_rounding


def plan_to_cut(search: Search) -> BasePlan:
    if search.analysis.interfaces or not search.kept:
        return search.planner.base
    rescaled = rescaled_by(search.analysis, search.best)
    return replace(rescaled, continuation=True, reserve=search.planner.base.reserve)


def _is_overdetermined(analysis: Analysis) -> bool:
    """Whether a steady problem on a line has more conditions than its order."""
    is_plain = len(analysis.coordinates) == len(analysis.space) == 1 and not analysis.constants
    return is_plain and analysis.shares_features and not has_no_spare_conditions(analysis)
