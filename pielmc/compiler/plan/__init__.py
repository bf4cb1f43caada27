"""The plan stage: frequencies, sizes and patches, chosen from the problem alone."""

from pielmc.compiler.plan.forecast import first_plan
from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Plan

__all__ = ["Plan", "Planner", "first_plan"]
