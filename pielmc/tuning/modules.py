"""Generated modules, loaded in this process, and the settings to call them with."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.embed import RULE
from pielmc.compiler.emit import Emitted, emit, keywords_of
from pielmc.compiler.lower import Lowered, lower, shape_of
from pielmc.compiler.plan import Plan
from pielmc.compiler.settings import settings_of
from pielmc.errors import ProblemError

STEM = "solver"
NAME = "pielmc_generated_solver"
KEPT_SECTIONS = 256  # several times the files of the harness


class Modules:
    """Plans of one shape differ only in their settings, so they share one module."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._lowered: dict[object, Lowered] = {}
        self._loaded: dict[object, ModuleType] = {}

    def loaded(self, plan: Plan) -> ModuleType:
        key = shape_of(plan), bool(plan.block_rows)
        if key not in self._loaded:
            self._loaded[key] = load(self.emitted(plan))
        return self._loaded[key]

    def keywords(self, plan: Plan) -> dict[str, Any]:
        """The arguments that make the module's `solve` follow this plan."""
        settings = settings_of(self.analysis, plan)
        identifiers = keywords_of(settings, self.lowered(plan))
        found = {identifier: settings[name].value for name, identifier in identifiers.items()}
        if plan.layout == "patches":
            found["patches"] = list(plan.patches)
        return found

    def parameters(self, plan: Plan) -> dict[str, float]:
        """The problem's own, by their identifiers in the module."""
        identifiers = self.lowered(plan).parameters
        return {
            identifiers[symbol.name]: value for symbol, value in self.analysis.parameters.items()
        }

    def lowered(self, plan: Plan) -> Lowered:
        if shape_of(plan) not in self._lowered:
            self._lowered[shape_of(plan)] = lower(self.analysis, plan)
        return self._lowered[shape_of(plan)]

    def emitted(self, plan: Plan) -> Emitted:
        return emit(self.analysis, plan, self.lowered(plan), STEM)


def load(emitted: Emitted) -> ModuleType:
    """Run a module's source. It stays out of `sys.modules`, so its functions pickle by value."""
    module = ModuleType(NAME)
    with TemporaryDirectory() as folder:
        for name, rows in emitted.tables.items():
            np.save(Path(folder) / name, rows)
        module.__file__ = str(Path(folder) / f"{STEM}.py")
        sys.modules[module.__name__] = module  # dataclasses look their module up while defined
        try:
            for section in emitted.source.split(f"\n{RULE}\n"):
                exec(_bytecode(section), vars(module))
        finally:
            del sys.modules[module.__name__]
    return module


@lru_cache(maxsize=KEPT_SECTIONS)
def _bytecode(section: str) -> CodeType:
    """Most sections are alike in every module, and compiling takes as long as a small solve."""
    return compile(section, f"{STEM}.py", "exec")


@contextmanager
def as_problem_errors() -> Iterator[None]:
    """A module that meets a value that is not finite has found a mistake in the problem."""
    try:
        with np.errstate(all="ignore"):
            yield
    except FloatingPointError as error:
        raise ProblemError(
            f"{error}. Check where its terms are defined; a nonlinear problem may need a `guess`."
        ) from None
