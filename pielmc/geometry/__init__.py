"""Shapes with named boundary parts, and set operations on them."""

from pielmc.geometry.boxes import Box, Interval, Rectangle
from pielmc.geometry.curved import Ball, Cylinder, Disk, Ellipse
from pielmc.geometry.polygon import Polygon
from pielmc.geometry.saved import as_shape, shape_from_json
from pielmc.geometry.shape import Shape

__all__ = [
    "Ball",
    "Box",
    "Cylinder",
    "Disk",
    "Ellipse",
    "Interval",
    "Polygon",
    "Rectangle",
    "Shape",
    "as_shape",
    "shape_from_json",
]
