"""What a solution consists of, and where it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from sympy import Expr

from pielmc.compiler.analyse.region import SLACK, Region
from pielmc.geometry import Shape
from pielmc.harness.arrays import Array
from pielmc.solution.network import Network

# What a solution consists of.

# What the names of these pictures begin with. Each row has a point's coordinates, and then:
SAMPLES = "samples_"  # the value that was measured, and the one that was fitted
SPREAD = "spread_"  # the standard error of a field that was recovered


@dataclass(frozen=True, eq=False, repr=False)
class SolutionRecord:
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
    pictures: Mapping[str, Array]  # tables to draw, which docs/solution-format.md lists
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
    def found(self) -> dict[str, float | None]:
        """The constants that were not given. None for one that is not determined."""
        paired = [name for name, value in self.known.items() if complex(value).imag]
        given = {*self.known, *(name + part for name in paired for part in ("_re", "_im"))}
        return {
            name: value
            for name, value in self.parameters.items()
            if name not in given and not isinstance(value, list)
        }

    @property
    def eigenvalues(self) -> dict[str, Array]:
        """Under the Eigenvalue's name, if there is one. They are complex if the problem is."""
        lists = {
            name: np.array(values, dtype=float)
            for name, values in self.parameters.items()
            if isinstance(values, list)
        }
        if len(lists) == 2:
            (name, real), (_, imaginary) = lists.items()
            return {name.removesuffix("_re"): real + 1j * imaginary}
        return dict(list(lists.items())[:1])

    @property
    def standard_errors(self) -> dict[str, float]:
        """What noise in the data leaves uncertain in each constant, and in each field (rms)."""
        return dict(self.report["standard_errors"])

    @property
    def outputs(self) -> dict[str, float | None]:
        """At the end, if there is time. None for one that has no finite value."""
        return dict(self.report.get("outputs", {}))

    @property
    def output_errors(self) -> dict[str, float | None]:
        """An estimate of each one's relative error."""
        return dict(self.report.get("output_errors", {}))

    @property
    def warnings(self) -> list[str]:
        return list(self.report["warnings"])

    def pictures_of(self, prefix: str) -> dict[str, Array]:
        """By the rest of their names."""
        own = (name for name in self.pictures if name.startswith(prefix))
        return {name.removeprefix(prefix): self.pictures[name] for name in own}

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


# Where a solution holds: which points it covers, and stand-ins for coordinates left out.


class Extent(Region):
    def covers(self, points: Array) -> Array:
        """Which points are inside or on the boundary, the tips of sharp corners included."""
        covered = np.zeros(len(points), dtype=bool)
        rows = np.flatnonzero(self.in_box(points).all(axis=1))
        covered[rows] = super().covers(points[rows])
        rows = rows[~covered[rows]]
        if len(rows) and self._corners.n:
            scaled = (points[rows] / self.extent)[:, : self.dimension]
            covered[rows] = self._corners.query(scaled, distance_upper_bound=SLACK)[0] < np.inf
        return covered

    def completed(self, points: Array, absent: Sequence[int]) -> tuple[Array, Array]:
        """The points with values for the `absent` axes that put them inside, and which ones are."""
        points, covered = points.copy(), np.zeros(len(points), dtype=bool)
        points[:, absent] = self.box[absent].mean(axis=1)
        waiting = np.flatnonzero(self.in_box(points).all(axis=1))
        covered[waiting] = self.covers(points[waiting])
        if across := [axis for axis in absent if axis < self.dimension]:
            for stand_in in self._stand_ins if not covered[waiting].all() else ():
                if not len(waiting := waiting[~covered[waiting]]):
                    break
                points[waiting[:, None], across] = stand_in[across]
                covered[waiting] = self.covers(points[waiting])
        return points.clip(*self.box.T), covered

    @cached_property
    def _corners(self) -> KDTree:
        corners = np.empty((0, 1)) if self.domain is None else self.domain.vertices()
        return KDTree(corners / self.extent[: corners.shape[1]])

    @cached_property
    def _stand_ins(self) -> Array:
        """Points of space, the outermost corners among them, since only those reach the ends."""
        corners = self._corners.data * self.extent[: self.dimension]
        outermost = [*corners.argmin(axis=0), *corners.argmax(axis=0)] if len(corners) else []
        rim = self.boundary(self.parts)[0][:, : self.dimension]
        inner = self.interior[:, : self.dimension]
        return np.vstack([inner[:32], corners[outermost], inner[32:], rim[:: 1 + len(rim) // 256]])
