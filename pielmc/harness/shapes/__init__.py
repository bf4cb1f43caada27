"""Domains: which points are inside, and points on the boundary."""
