"""Checks a solution against the problem as it was typed, by none of the steps that solved it."""
