"""What a user writes: a problem, its parameters and operators, and the file that holds them."""

from pielmc.language.loading import load_problem
from pielmc.language.method import Method
from pielmc.language.operators import (
    average,
    div,
    dn,
    grad,
    laplacian,
    largest,
    normal,
    smallest,
    tabulated,
    total,
)
from pielmc.language.problem import Eigenvalue, Problem, Unknown

__all__ = [
    "Eigenvalue",
    "Method",
    "Problem",
    "Unknown",
    "average",
    "div",
    "dn",
    "grad",
    "laplacian",
    "largest",
    "load_problem",
    "normal",
    "smallest",
    "tabulated",
    "total",
]
