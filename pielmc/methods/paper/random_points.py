"""Code that draws the published recipe's random points with plain functions.

That serves a box, and any plane shape of polygons and disks. Other shapes keep their classes.
"""

from collections.abc import Iterator

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.geometry.recipe import Listing, Recipe, with_named_listings
from pielmc.harness.shapes.combined import Difference, Intersection, Union
from pielmc.harness.shapes.curved import Ellipse
from pielmc.harness.shapes.flat import Box, Polygon
from pielmc.language.method import Method
from pielmc.methods.collocation.blocks import BlockWriter
from pielmc.methods.collocation.writer import NetworkWriter

OPERATORS: dict[type, str] = {Union: " | ", Intersection: " & ", Difference: " & ~"}
# A box's faces are left, right, bottom and top. These are its edges, anticlockwise from the bottom.
FACE_OF_EDGE = (2, 1, 3, 0)


class RandomPoints:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.shape = with_named_listings(analysis.domain.recipe()) if analysis.domain else None

    @property
    def suffice(self) -> bool:
        """Whether plain functions can draw all the points of this problem."""
        analysis = self.analysis
        if analysis.periodic or analysis.of_kind("constraint"):
            return False
        if self.shape is None or analysis.fills_box:
            return True
        if len(analysis.space) != 2 or not all(map(_is_simple, _primitives(self.shape))):
            return False
        parts = {part for condition in analysis.conditions for part in condition.parts}
        return all(len(self._curves(part)) == 1 for part in parts)

    def membership(self, places: str) -> str:
        """An expression that tells which of the `places`, in space, are in the domain."""
        if self.shape is None or self.analysis.fills_box:
            return f"within_ranges({places}, {'BOX[:-1]' if self.analysis.time else 'BOX'})"
        return _membership(self.shape, places)

    def draw(self, condition: Condition, count: str, with_normals: bool) -> str:
        """An expression for `count` points of the condition, on each of its parts."""
        if condition.kind == "equation":
            return f"random_inside(rng, {count}, BOX, in_domain)"
        if condition.kind == "initial":
            return f"random_at_start(rng, {count}, BOX, in_domain)"

        draws = [
            draw for part in condition.parts for draw in self._on_part(part, count, with_normals)
        ]
        return draws[0] if len(draws) == 1 else f"np.vstack([{', '.join(draws)}])"

    def _on_part(self, part: str, count: str, with_normals: bool) -> list[str]:
        assert self.shape is not None
        if not self.analysis.fills_box:
            (curve,) = self._curves(part)
            normals = ", normals=True" if with_normals else ""
            return [f"random_on_curve(rng, {count}, BOX, in_domain, {curve}{normals})"]

        normals = f", normals={len(self.analysis.space)}" if with_normals else ""
        faces = [face for face, name in enumerate(_side_names(self.shape)) if name == part]
        share = count if len(faces) == 1 else f"1 + ({count} - 1) // {len(faces)}"
        return [
            f"random_on_face(rng, {share}, BOX, axis={face // 2}, end={face % 2}{normals})"
            for face in faces
        ]

    def _curves(self, part: str) -> list[str]:
        assert self.shape is not None
        return [
            _curve(shape, part) for shape in _primitives(self.shape) if part in _side_names(shape)
        ]


def _primitives(shape: Recipe) -> Iterator[Recipe]:
    if shape.kind not in OPERATORS:
        yield shape
        return
    for operand in shape.arguments:
        yield from _primitives(operand)


def _is_simple(shape: Recipe) -> bool:
    if shape.kind is Ellipse:
        _, (first, second), *_ = shape.arguments
        return first == second
    return shape.kind in (Box, Polygon)


def _side_names(shape: Recipe) -> list[str]:
    """The part that each face or edge belongs to."""
    if shape.kind is Ellipse:
        return [shape.arguments[2]]
    outline, names = shape.arguments
    if isinstance(names, str):
        return [names] * (2 * len(outline) if shape.kind is Box else len(outline.items))
    return names.items if isinstance(names, Listing) else names


def _membership(shape: Recipe, places: str) -> str:
    if shape.kind is Ellipse:
        centre, (radius, _), *_ = shape.arguments
        return f"within_radius({places}, {centre!r}, {radius!r})"
    if shape.kind is Box:
        return f"within_ranges({places}, {shape.arguments[0]!r})"
    if shape.kind is Polygon:
        return f"within_polygon({places}, {shape.arguments[0].name})"

    def operand(inner: Recipe) -> str:
        text = _membership(inner, places)
        return f"({text})" if inner.kind in OPERATORS else text

    return OPERATORS[shape.kind].join(map(operand, shape.arguments))


def _curve(shape: Recipe, part: str) -> str:
    """A function from fractions of the way along the part to its points and normals."""
    if shape.kind is Ellipse:
        centre, (radius, _), *_ = shape.arguments
        return f"partial(along_circle, centre={centre!r}, radius={radius!r})"

    names = _side_names(shape)
    if shape.kind is Box:
        (left, right), (bottom, top) = shape.arguments[0]
        vertices = repr([(left, bottom), (right, bottom), (right, top), (left, top)])
        names = [names[face] for face in FACE_OF_EDGE]
    else:
        vertices = shape.arguments[0].name

    edges = [edge for edge, name in enumerate(names) if name == part]
    chosen = f", edges={edges}" if len(edges) < len(names) else ""
    return f"partial(along_polygon, vertices={vertices}{chosen})"


class RecipeBlocks(BlockWriter):
    """Each condition's points are drawn first, under a name of their own."""

    def __init__(self, writer: NetworkWriter, method: Method) -> None:
        super().__init__(writer, method)
        self.random = RandomPoints(self.analysis)
        self.draws: list[str] = []

    def points(self, condition: Condition, with_normals: bool) -> str:
        if condition.measurements is not None:
            return super().points(condition, with_normals)
        if self.random.suffice:
            points = self.random.draw(condition, self.count_of(condition), with_normals)
        else:
            points = super().points(condition, with_normals)

        place = {"equation": "interior", "boundary": f"on_{condition.name}"}
        name = self.writer.names.fresh(place.get(condition.kind, condition.name))
        self.draws.append(f"{name} = {points}")
        return name
