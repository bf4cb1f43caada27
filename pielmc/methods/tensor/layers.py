"""The walls of a shape that can have a layer of features, and how many each needs."""

import numpy as np

from pielmc.geometry import Shape
from pielmc.geometry.surfaces import reversed_wall, walls_of
from pielmc.harness.collocation import Cell, boundary_points, evenly
from pielmc.harness.factors.wall_layers import Wall
from pielmc.methods.tensor.charts import Layer
from pielmc.rounding import rounded

MOST_WALLS = 12
SURVEY_RESOLUTION = 40
ON_A_WALL = 1e-9  # of the shape's size

# Neurons for each degree of the shape, and each factor of e in the depth. A round wall is about
# three times as long as a straight one. In a solid, a wall has this share of the degree again.
ON_A_STRAIGHT_WALL = 1.3
ON_A_ROUND_WALL = 4.0
ACROSS_A_SOLID = 0.25


def bounding_walls(shape: Shape) -> tuple[Wall, ...]:
    """All that bound it, facing inward. None, if they are many or one runs on through it."""
    if shape.dimension > 3 or len(shape.vertices()) > MOST_WALLS:
        return ()

    resolution = np.full(shape.dimension, SURVEY_RESOLUTION)
    cell = Cell(shape.runtime(), shape.bounds, resolution, np.random.default_rng(0), evenly)
    rim = boundary_points(cell, *shape.parts)
    rounding = ON_A_WALL * np.ptp(shape.bounds, axis=1).max()

    found = []
    is_unclaimed = np.ones(len(rim), dtype=bool)
    for wall in walls_of(shape):
        depths = wall.depth(rim)
        is_on_it = np.abs(depths) < rounding
        if not np.any(is_on_it & is_unclaimed):
            continue
        if depths.min() < -rounding and depths.max() > rounding:
            return ()

        is_unclaimed &= ~is_on_it
        found.append(reversed_wall(wall) if depths.min() < -rounding else wall)
    return tuple(found) if len(found) <= MOST_WALLS else ()


def layer_for(shape: Shape, walls: tuple[Wall, ...], share: float, degree: float) -> Layer:
    """With a width of this share of the shape's size."""
    density = np.mean([ON_A_ROUND_WALL if np.any(w.bend) else ON_A_STRAIGHT_WALL for w in walls])
    neurons = density * np.arcsinh(1 / share) * degree
    neurons *= (ACROSS_A_SOLID * degree) ** (shape.dimension - 2)
    width = share * np.ptp(shape.bounds, axis=1).min()
    return Layer(rounded(width, 2), 2 * round(neurons / 2))
