"""Integrals and extremes of a solution, over its domain or a part of its boundary."""
