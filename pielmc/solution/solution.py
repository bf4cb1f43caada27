"""What a solve returns: the answer, how far to trust it, and how it was reached."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import count
from numbers import Integral
from os import PathLike
from typing import Any

from sympy import MatrixBase, NDimArray

from pielmc.compiler.cubature_cuts import accuracy_for
from pielmc.errors import SettingsError
from pielmc.harness.arrays import Array
from pielmc.hooks import hook
from pielmc.solution.evaluation import evaluate_formulas
from pielmc.solution.evaluator import Evaluator
from pielmc.solution.quantities import QuantityReader
from pielmc.solution.record import Extent, SolutionRecord
from pielmc.solution.saving import save

LOOSEST_ESTIMATE = 1e-4  # integrals of a poorer solution are still taken as if it were so good


class Solution(SolutionRecord):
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
            solution.evaluate(total(dn(u), "left"))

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
        if isinstance(expr, int | float | Array) and not (given or coordinates):
            at_names = ", ".join(f"{name}=..." for name in self.coordinates)
            raise SettingsError(
                "evaluate takes an unknown first, and then the coordinates by name:\n"
                f'    evaluate("{next(iter(self.unknowns))}", {at_names})'
            )

        shape, entries = _entries(expr)
        values = self._values_of(entries, given | coordinates, mode)
        return values.reshape((*shape, *values.shape[1:]))[()]

    def _values_of(self, entries: list[Any], coordinates: dict[str, Any], mode: int) -> Array:
        evaluator, needed = self.evaluator_for(entries, mode)
        return evaluate_formulas(evaluator, needed, coordinates)

    def evaluator_for(self, entries: list[Any], mode: int) -> tuple[Evaluator, set[str]]:
        """And the names of the coordinates that the entries need."""
        parameters = {
            name: value[mode] if isinstance(value, list) and mode < len(value) else value
            for name, value in self.parameters.items()
        }
        if self.is_complex:
            parameters |= {name: complex(each[mode]) for name, each in self.eigenvalues.items()}
        reader = QuantityReader(
            self.network.coordinates,
            self.domain,
            self.unknowns,
            self.fields,
            {**parameters, **self.known},
        )
        expressions = [reader.read(entry) for entry in entries]
        formulas = reader.jets.formulas(dict(zip(map(str, count()), expressions, strict=False)))
        accuracy = accuracy_for(min(self.error_estimate, LOOSEST_ESTIMATE))
        evaluator = Evaluator(formulas, reader.normals, self.network, self.extent, accuracy, mode)
        return evaluator, {x.name for expression in expressions for x in reader.reach(expression)}

    def require_mode(self, mode: Any) -> None:
        modes = self.network.modes
        if isinstance(mode, bool) or not isinstance(mode, Integral) or not 0 <= int(mode) < modes:
            held = "only mode 0" if modes == 1 else f"modes 0 (the lowest) to {modes - 1}"
            raise SettingsError(f"there is no mode {mode!r:.40}: this solution has {held}.")

    def amended(self, **entries: Any) -> "Solution":
        """A copy, with these in its report."""
        return replace(self, report={**self.report, **entries})

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Any:
        """A picture of the solution, saved to `path` if there is one."""
        return hook("plot_solution")(self, path, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one .npz file, which `pielmc.load` reads back without executing anything."""
        save(self, path)

    def _repr_html_(self) -> str:
        return hook("solution_html")(self)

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
