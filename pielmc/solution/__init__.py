"""Solutions: evaluating, saving and loading them."""

from pielmc.solution.solution import Solution

__all__ = ["Solution"]
