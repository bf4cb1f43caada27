"""Shapes from sympy's sets and figures, which a star import can put in place of ours."""

import sympy

from pielmc.errors import ProblemError
from pielmc.geometry.boxes import Box, Interval, Rectangle
from pielmc.geometry.curved import Disk, Ellipse
from pielmc.geometry.polygon import Polygon
from pielmc.geometry.shape import Combination, Shape, as_shape, not_a_shape

OPERATORS = {sympy.Complement: "-", sympy.Union: "|", sympy.Intersection: "&"}


@as_shape.register(sympy.Basic)
def _from_sympy(domain: sympy.Basic) -> Shape:
    if isinstance(domain, sympy.Interval):
        return Interval(domain.start, domain.end)
    if isinstance(domain, sympy.Polygon):
        return Polygon(domain.vertices)
    if isinstance(domain, sympy.Circle):
        return Disk(domain.center, domain.radius)
    if isinstance(domain, sympy.Ellipse):
        return Ellipse(domain.center, (domain.hradius, domain.vradius))
    if isinstance(domain, sympy.ProductSet):
        return Rectangle(*domain.args) if len(domain.args) == 2 else Box(*domain.args)
    if isinstance(domain, sympy.Intersection) and all(part.is_Interval for part in domain.args):
        # A difference with a symbolic end comes as an overlap with a half-line.
        starts, ends = zip(*((part.start, part.end) for part in domain.args), strict=True)
        return Interval(sympy.Max(*starts), sympy.Min(*ends))
    if isinstance(domain, sympy.Set) and type(domain) in OPERATORS:
        return Combination(OPERATORS[type(domain)], [as_shape(part) for part in domain.args])
    if isinstance(domain, sympy.Set | sympy.Point):
        raise ProblemError(
            f"The domain is empty or has no inside: sympy made it {domain!s:.80}. An interval "
            "goes from its lower end to its higher, and sympy combines its figures as curves, not "
            "regions. Import the shapes from pielmc, after any `from sympy import *`."
        )
    raise not_a_shape(domain)
