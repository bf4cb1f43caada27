"""Compile a sympy differential equation into a standalone NumPy least-squares solver."""

from functools import partial
from importlib import import_module
from typing import Any

from pielmc.hooks import provide
from pielmc.released import keep_released_modules
from pielmc.version import __version__

# Names load on first use, so that `pielmc --help` does not wait for sympy and SciPy.
_EXPORTS = {
    "pielmc.api": ("compile", "load", "solve"),
    "pielmc.errors": ("PielmcError",),
    "pielmc.geometry": (
        "Ball", "Box", "Cylinder", "Disk", "Ellipse", "Interval", "Polygon", "Rectangle",
    ),
    "pielmc.language": (
        "Eigenvalue", "Method", "Problem", "Unknown",
        "div", "dn", "grad", "laplacian", "normal", "tabulated",
        "average", "largest", "smallest", "total",
    ),
    "pielmc.solution": ("Solution",),
}  # fmt: skip
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

# A star import leaves out `compile` and `solve`, which would hide Python's and sympy's own.
__all__ = ["__version__", *sorted(set(_HOMES) - set(_EXPORTS["pielmc.api"]))]


# What the lower layers offer, and these modules provide.
_HOOKS = {
    "plot_solution": "pielmc.report.plots",
    "problem_html": "pielmc.report.notebook",
    "solution_html": "pielmc.report.notebook",
    "solve_problem": "pielmc.parallel.solving",
}


def _defined_in(module: str, name: str) -> Any:
    return getattr(import_module(module), name)


for _name, _module in _HOOKS.items():
    provide(_name, partial(_defined_in, _module, _name))
keep_released_modules()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pielmc' has no attribute {name!r}")
    return _defined_in(_HOMES[name], name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
