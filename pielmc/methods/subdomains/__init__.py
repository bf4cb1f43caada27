"""Cosines on each of many subdomains, joined by continuity conditions, and marched in slabs.

This is the local extreme learning machine of Dong and Li (2021), with hp refinement. It takes
equations of any order, with or without a flux, and follows fronts.
"""
