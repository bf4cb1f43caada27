"""Cosines at collocation points: one dense matrix, a tensor product, or subdomains.

Those three have a folder and a kind of plan each. They share one search, since each starts from
what the one before found: the unknowns' sizes, a first state, and how fast a disturbance grows.
"""
