"""Refinement to a tolerance. The tuner chooses plans; every solve is a generated module's."""

from pielmc.hooks import hook

# A released name. It also takes a Dask scheduler, so it is defined above this layer.
solve_problem = hook("solve_problem")

__all__ = ["solve_problem"]
