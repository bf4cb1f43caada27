"""The plan stage: frequencies, neurons, patches and scales, from the problem's data and operator."""

from pielmc.compiler.plan.first import first_plan
from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Plan

__all__ = ["Plan", "Planner", "first_plan"]
