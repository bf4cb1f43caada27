"""Iterations around the linear solve: Newton, inverse problems and eigenvalues."""
