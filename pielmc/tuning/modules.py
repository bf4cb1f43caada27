"""Generated modules, loaded in this process, with their settings changed from plan to plan."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.emit import Emitted, emit
from pielmc.compiler.lower import Lowered, lower, shape_of
from pielmc.compiler.plan import Plan
from pielmc.compiler.settings import mesh_of, settings_of

STEM, NAME = "solver", "pielmc_generated_solver"


class Modules:
    """Plans of one shape differ only in a module's constants, so they share one module."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._lowered: dict[object, Lowered] = {}
        self._loaded: dict[object, ModuleType] = {}

    def set_to(self, plan: Plan) -> ModuleType:
        key = shape_of(plan), bool(plan.block_rows)
        if key not in self._loaded:
            self._loaded[key] = load(self.emitted(plan))
        module = self._loaded[key]
        settings = settings_of(self.analysis, plan)
        vars(module).update({name: setting.value for name, setting in settings.items()})
        vars(module).update(mesh_of(plan))
        return module

    def lowered(self, plan: Plan) -> Lowered:
        if shape_of(plan) not in self._lowered:
            self._lowered[shape_of(plan)] = lower(self.analysis, plan)
        return self._lowered[shape_of(plan)]

    def emitted(self, plan: Plan) -> Emitted:
        return emit(self.analysis, plan, self.lowered(plan), STEM)


def load(emitted: Emitted) -> ModuleType:
    """Run a module's source. It stays out of `sys.modules`, so its functions pickle by value."""
    module = ModuleType(NAME)
    code = compile(emitted.source, f"{STEM}.py", "exec")
    with TemporaryDirectory() as folder:
        for name, rows in emitted.tables.items():
            np.save(Path(folder) / name, rows)
        module.__file__ = str(Path(folder) / f"{STEM}.py")
        sys.modules[module.__name__] = module  # dataclasses look their module up while defined
        try:
            exec(code, vars(module))
        finally:
            del sys.modules[module.__name__]
    return module
