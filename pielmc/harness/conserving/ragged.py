"""Groups of different sizes in flat arrays, and the pairs of boxes that meet, without loops."""

from collections.abc import Iterator

import numpy as np

from pielmc.harness.arrays import Array

# Many groups of different sizes in flat arrays, so that no loop runs over them.

PADDED_ENTRIES = 2**16  # are worked on in about the time that one more batch takes to set up
BATCH_ENTRIES = 2**19  # of one array in a batch: a few of them then stay in the processor's cache


def ranges_laid_out(starts: Array, counts: Array) -> tuple[Array, Array]:
    """Every member of every range: the range's number, and the member."""
    owners = np.repeat(np.arange(len(counts)), counts)
    firsts = np.cumsum(counts) - counts
    return owners, np.arange(len(owners)) + (starts - firsts)[owners]


def members_of(sorted_owners: Array, wanted: Array) -> tuple[Array, Array]:
    """For each entry whose owner is wanted: the position in `wanted`, and its own."""
    starts = sorted_owners.searchsorted(wanted)
    return ranges_laid_out(starts, sorted_owners.searchsorted(wanted, "right") - starts)


def starts_a_run(*columns: Array) -> Array:
    """Which rows differ from the row before."""
    is_new = np.zeros(len(columns[0]), dtype=bool)
    is_new[:1] = True
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return is_new


def numbered_rows(*columns: Array) -> tuple[Array, Array]:
    """A number for each row, shared by equal rows; and for each number, one row that has it."""
    order = np.lexsort(columns[::-1])
    is_new = starts_a_run(*(column[order] for column in columns))
    numbers = np.empty(len(order), dtype=int)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, order[is_new]


def sums_by(owners: Array, values: Array, count: int) -> Array:
    """The sum of the rows of each owner."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = [np.bincount(owners, column, count) for column in columns]
    return np.array(sums, dtype=float).T.reshape(count, *values.shape[1:])


def padded_batches(
    sorted_owners: Array, kinds: Array, widths: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Owners of one kind and about one size; a row of members for each; and which are not padding.

    `widths` is how many numbers each member will be given, which decides the size of a batch.
    """
    counts = np.bincount(sorted_owners, minlength=len(kinds))
    starts = np.cumsum(counts) - counts
    for kind in np.unique(kinds):
        waiting = np.flatnonzero(kinds == kind)
        waiting = waiting[np.argsort(-counts[waiting], kind="stable")]
        while len(waiting):
            # The largest goes with as many others as there is room for, and as waste little.
            width, longest = widths[waiting[0]], counts[waiting[0]]
            sizes = counts[waiting[: 1 + BATCH_ENTRIES // (width * longest)]]
            owners, waiting = np.split(
                waiting, [np.sum(width * np.cumsum(longest - sizes) <= PADDED_ENTRIES)]
            )

            ranks = np.arange(longest)
            is_real = ranks < counts[owners, None]
            yield owners, starts[owners, None] + ranks * is_real, is_real


# Which boxes meet which, without comparing every pair. A box has a low and a high on each axis.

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
