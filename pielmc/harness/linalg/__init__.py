"""Building H β = Y, and the linear solvers that minimise its residual."""
