"""Generated modules, loaded in this process, and the settings to call them with."""

from types import ModuleType
from typing import Any

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.emit import Emitted, emit, keywords_of
from pielmc.compiler.lower import Lowered, lower, shape_of
from pielmc.compiler.plan import Plan
from pielmc.compiler.settings import settings_of
from pielmc.methods.loading import STEM, load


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
