"""Modules that a release offered, and whose names have since moved. They still import."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

COLLOCATION = "pielmc.methods.collocation"

# For each such module, where each of its names is now.
MOVED = {
    "pielmc.compiler.driver": {
        "Compiled": f"{COLLOCATION}.module.Compiled",
        "analysed": "pielmc.compiler.stages.analysed",
        "compile_plan": f"{COLLOCATION}.module.compile_plan",
        "compile_problem": "pielmc.tuning.driver.compile_problem",
    },
    "pielmc.compiler.emit": {
        "Emitted": "pielmc.compiler.module.assembly.Emitted",
        "emit": f"{COLLOCATION}.module.emit",
    },
    "pielmc.compiler.lower": {
        "Lowered": f"{COLLOCATION}.writer.LoweredRows",
        "lower": "pielmc.tuning.adapter.lower",
        "shape_of": "pielmc.tuning.adapter.shape_of",
    },
    "pielmc.compiler.plan": {
        "Plan": f"{COLLOCATION}.plan.Plan",
        "Planner": "pielmc.tuning.adapter.StrategyPlanner",
        "first_plan": "pielmc.methods.paper.method.first_plan",
    },
    "pielmc.tuning.linear_solvers": {
        "Factoriser": f"{COLLOCATION}.matrix.Factoriser",
        "LocalQR": f"{COLLOCATION}.matrix.LocalQR",
        "Task": f"{COLLOCATION}.matrix.Task",
        "qr_for": "pielmc.tuning.adapter.qr_for",
    },
    "pielmc.tuning.search": {"Search": f"{COLLOCATION}.search.Search"},
    "pielmc.tuning.strategies": {},
    "pielmc.tuning.strategies.order": {"STRATEGIES": "pielmc.methods.cosines.method.STRATEGIES"},
    "pielmc.tuning.strategy": {
        name: f"{COLLOCATION}.strategy.{name}" for name in ("Solve", "Step", "Steps", "Strategy")
    },
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for name, home in MOVED[module.__name__].items():
            owner, _, own = home.rpartition(".")
            setattr(module, name, getattr(import_module(owner), own))


def keep_released_modules() -> None:
    """It goes first, since an upgrade may leave an empty folder of such a name behind."""
    sys.meta_path.insert(0, MovedModules())
