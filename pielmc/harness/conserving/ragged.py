"""Many groups of different sizes in flat arrays, so that no loop runs over them."""

from collections.abc import Iterator

import numpy as np

from pielmc.harness.arrays import Array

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
