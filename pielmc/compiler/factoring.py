"""A domain, with its span of time, as a product: at most one shape, and lines."""

from collections.abc import Mapping
from dataclasses import dataclass

from pielmc.geometry import Shape
from pielmc.geometry.extrusion import extrusion_of
from pielmc.harness.shapes.flat import Box


@dataclass(frozen=True)
class Factoring:
    """The shape is the first factor, if there is one. The lines follow, in the axes' order."""

    shape: Shape | None
    shape_axes: tuple[int, ...]
    line_axes: tuple[int, ...]
    ends: Mapping[tuple[int, int], frozenset[str]]  # the parts at each axis's side 0 and side 1

    @property
    def count(self) -> int:
        return len(self.line_axes) + bool(self.shape_axes)

    def factor_of(self, line_axis: int) -> int:
        return bool(self.shape_axes) + self.line_axes.index(line_axis)


def factoring_of(domain: Shape | None, axes: int) -> Factoring:
    if domain is None:
        return Factoring(None, (), tuple(range(axes)), {})

    runtime = domain.runtime()
    if isinstance(runtime, Box):
        ends = {divmod(face, 2): frozenset([part]) for face, part in enumerate(runtime.names)}
        return Factoring(None, (), tuple(range(axes)), ends)

    in_time = tuple(range(domain.dimension, axes))
    if extrusion := extrusion_of(domain):
        across = tuple(axis for axis in range(domain.dimension) if axis != extrusion.axis)
        ends = {(extrusion.axis, side): parts for side, parts in enumerate(extrusion.ends)}
        return Factoring(extrusion.section, across, (extrusion.axis, *in_time), ends)
    return Factoring(domain, tuple(range(domain.dimension)), in_time, {})
