"""The plan stage: frequencies, sizes and patches, chosen from the problem alone."""

from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Plan
from pielmc.compiler.plan.unverified_plan import first_plan

__all__ = ["Plan", "Planner", "first_plan"]
