"""Refinement to a tolerance. The tuner chooses plans; every solve is a generated module's."""

from pielmc.tuning.driver import solve_problem

__all__ = ["solve_problem"]
