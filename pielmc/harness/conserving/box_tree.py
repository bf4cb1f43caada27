"""Which boxes meet which, without comparing every pair. A box has a low and a high on each axis."""

import numpy as np

from pielmc.harness.arrays import Array

TREE_BRANCHES = 4  # two halvings a level, which halves the passes through NumPy
DIRECT_PAIRS = 20_000  # so few are compared faster than a tree is built


class BoxTree:
    """A hierarchy of bounding boxes. Each node holds a run of the boxes, in a sorted order."""

    def __init__(self, boxes: Array) -> None:
        depth = int(np.ceil(np.log(max(len(boxes), 2)) / np.log(TREE_BRANCHES)))
        centres = boxes.mean(axis=2)

        # Sort ever shorter runs, each along the axis on which it is widest.
        self.order = np.arange(len(boxes))
        length = TREE_BRANCHES**depth
        while length > TREE_BRANCHES:
            starts = np.arange(0, len(boxes), length)
            own = centres[self.order]
            widths = np.maximum.reduceat(own, starts) - np.minimum.reduceat(own, starts)
            runs = np.arange(len(boxes)) // length
            places = own[np.arange(len(boxes)), widths.argmax(axis=1)[runs]]
            self.order = self.order[np.lexsort((places, runs))]
            length //= 2

        # The leaves are padded with boxes that nothing meets.
        padding = ((0, TREE_BRANCHES**depth - len(boxes)), (0, 0))
        low = np.pad(boxes[self.order, :, 0], padding, constant_values=np.inf).T
        high = np.pad(boxes[self.order, :, 1], padding, constant_values=-np.inf).T
        self.levels: list[tuple[Array, Array]] = []
        for _ in range(depth):
            children = [ends.reshape(len(ends), -1, TREE_BRANCHES) for ends in (low, high)]
            self.levels.insert(0, (children[0], children[1]))
            low = children[0].min(axis=2)
            high = children[1].max(axis=2)

    def meeting(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Each pair of one of these boxes and one of the tree's that overlap or touch, in order."""
        asked = np.arange(len(low))
        nodes = np.zeros(len(low), dtype=int)
        for lows, highs in self.levels:
            meets = np.ones((len(asked), TREE_BRANCHES), dtype=bool)
            for axis in range(len(lows)):
                meets &= lows[axis][nodes] <= high[asked, axis, None]
                meets &= highs[axis][nodes] >= low[asked, axis, None]
            rows, children = meets.nonzero()
            asked = asked[rows]
            nodes = TREE_BRANCHES * nodes[rows] + children
        return asked, self.order[nodes]


def boxes_that_meet(first: Array, second: Array) -> tuple[Array, Array]:
    """The positions of each pair that overlaps or touches, in the order of the first."""
    if len(first) * len(second) > DIRECT_PAIRS:
        return BoxTree(second).meeting(first[:, :, 0], first[:, :, 1])
    meets = (first[:, None, :, 0] <= second[:, :, 1]) & (second[:, :, 0] <= first[:, None, :, 1])
    rows, columns = np.nonzero(meets.all(axis=2))
    return rows, columns


def widened_boxes(boxes: Array, margins: Array) -> Array:
    return boxes + margins[..., None] * [-1, 1]
