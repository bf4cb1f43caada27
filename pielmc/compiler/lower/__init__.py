"""The lower stage: sympy differentiates the features, and each condition becomes functions."""

from pielmc.compiler.lower.record import Lowered
from pielmc.compiler.lower.stage import lower, shape_of

__all__ = ["Lowered", "lower", "shape_of"]
