"""A plan of patches: every choice in its module that is not mathematics."""

from dataclasses import dataclass

from pielmc.harness.conserving.cutting import PatchBox

FEATURES = "legendre"  # their name in reports and saved solutions


@dataclass(frozen=True)
class PatchPlan:
    boxes: tuple[PatchBox, ...]
    field_weights: tuple[float, ...]  # of each field's energy in the fit
    is_check: bool = False  # every box has more than it had in the plan before
