"""What a solve returns: the answer, how far to trust it, and how it was reached."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from numbers import Integral
from os import PathLike
from typing import Any

from sympy import Expr, MatrixBase, NDimArray

from pielmc.errors import SettingsError
from pielmc.geometry import Shape
from pielmc.harness.arrays import Array
from pielmc.solution.evaluation import evaluate_formulas
from pielmc.solution.extent import Extent
from pielmc.solution.network import Network
from pielmc.solution.quantities import QuantityReader


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    title: str
    domain: Shape | None  # None for an ODE in time
    span: tuple[float, float] | None  # of time, which is the network's last coordinate
    unknowns: Mapping[str, tuple[str, ...]]  # each unknown's name, and its coordinates' names
    is_complex: bool  # then each unknown is two fields of the network, real part first
    network: Network
    known: Mapping[str, complex]  # the parameters that were given
    exact: Mapping[str, Expr]  # by field, of the coordinates alone; for pictures only
    report: Mapping[str, Any]  # the JSON report
    misfit_map: Array  # rows of coordinates, then the equations' relative misfit there
    pictures: Mapping[str, Array]  # "delta_before", "delta_after": rows of (δ, |β|)
    source: str  # the module that reproduces this answer; text only, never run from here
    tables: Mapping[str, Array] = field(default_factory=dict)  # .npy files that `source` needs

    @property
    def converged(self) -> bool:
        return self.report["status"] == "converged"

    @property
    def error_estimate(self) -> float:
        estimate = self.report["error_estimate"]
        return float("inf") if estimate is None else estimate

    @property
    def parameters(self) -> dict[str, Any]:
        """The value of every parameter, given or found; a list for eigenvalues."""
        return dict(self.report["parameters"])

    @property
    def standard_errors(self) -> dict[str, float]:
        """What noise in the data leaves uncertain in each constant, and in each field (rms)."""
        return dict(self.report["standard_errors"])

    @property
    def warnings(self) -> list[str]:
        return list(self.report["warnings"])

    @property
    def coordinates(self) -> tuple[str, ...]:
        return tuple(coordinate.name for coordinate in self.network.coordinates)

    @property
    def fields(self) -> dict[str, tuple[str, ...]]:
        """The real fields of each unknown: itself, or its real and imaginary parts."""
        waiting, found = self.network.fields, {}
        for unknown in self.unknowns:
            count = 2 if self.is_complex and waiting[:1] != (unknown,) else 1
            found[unknown], waiting = waiting[:count], waiting[count:]
        return found

    @cached_property
    def extent(self) -> Extent:
        """The domain and the time span together. `extent.covers(points)` tests rows of points."""
        return Extent(self.domain, self.span)

    def evaluate(
        self,
        expr: Any,
        at: Mapping[Any, Any] | None = None,
        /,
        *,
        mode: int = 0,
        **coordinates: Any,
    ) -> Any:
        """The value of an unknown, given by name, or of any sympy expression in the unknowns.

            solution.evaluate("u", x=0.5, y=np.linspace(0, 1))
            u_x, u_y = solution.evaluate(grad(u, x, y), {x: 0.5, y: 0.5})

        Coordinates broadcast, and those that the expression does not need may be left out. The
        entries of a list or a matrix come first in the result's shape. A point outside the domain
        or the time span gives NaN. `mode` picks an eigenfunction, and 0 is the lowest.
        """
        self.require_mode(mode)
        if not isinstance(at, Mapping | None):
            raise SettingsError(f"give coordinates by name, as in {self.coordinates[0]}=0.5.")
        given = {str(getattr(key, "name", key)): value for key, value in (at or {}).items()}
        if twice := sorted(set(given) & set(coordinates)):
            raise SettingsError(f"{twice[0]} is given twice. Remove one.")
        parameters = {
            name: value[mode] if isinstance(value, list) and mode < len(value) else value
            for name, value in self.parameters.items()
        }
        reader = QuantityReader(
            self.network.coordinates,
            self.extent.dimension,
            self.unknowns,
            self.fields,
            {**parameters, **self.known},
        )
        shape, entries = _entries(expr)
        formulas = [reader.read(entry) for entry in entries]
        values = evaluate_formulas(
            formulas, reader.jets, self.network, self.extent, mode, given | coordinates
        )
        return values.reshape((*shape, *values.shape[1:]))[()]

    def require_mode(self, mode: Any) -> None:
        count = self.network.modes
        if isinstance(mode, bool) or not isinstance(mode, Integral) or not 0 <= int(mode) < count:
            modes = "only mode 0" if count == 1 else f"modes 0 (the lowest) to {count - 1}"
            raise SettingsError(f"there is no mode {mode!r:.40}: this solution has {modes}.")

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Any:
        """A picture of the solution, saved to `path` if there is one."""
        return import_module("pielmc.report.plots").plot_solution(self, path, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one .npz file, which `pielmc.load` reads back without executing anything."""
        import_module("pielmc.solution.storage").save(self, path)

    def _repr_html_(self) -> str:
        return import_module("pielmc.report.notebook").solution_html(self)

    def __repr__(self) -> str:
        unknowns = ", ".join(f"{name}({', '.join(own)})" for name, own in self.unknowns.items())
        status = "converged" if self.converged else "not converged"
        return f"<Solution {unknowns}: {status}, error estimate {self.error_estimate:.1e}>"


def _entries(expr: Any) -> tuple[tuple[int, ...], list[Any]]:
    """The shape and the entries of a list or a matrix. A column counts as a vector."""
    if isinstance(expr, MatrixBase):
        return expr.shape[: 1 + (expr.cols > 1)], list(expr)
    if not isinstance(expr, list | tuple | NDimArray):
        return (), [expr]
    parts = [_entries(item) for item in expr]
    if len({shape for shape, _ in parts}) != 1:
        raise SettingsError("a list to evaluate needs one or more entries, all of the same shape.")
    return (len(parts), *parts[0][0]), [entry for _, entries in parts for entry in entries]
