"""What a user writes: a problem, its parameters and operators, and the file that holds them."""

from pielmc.language.loading import load_problem
from pielmc.language.method import Method
from pielmc.language.operators import div, dn, grad, laplacian, normal, tabulated
from pielmc.language.parameters import Eigenvalue, Unknown
from pielmc.language.problem import Problem
from pielmc.language.quantities import average, largest, smallest, total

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
