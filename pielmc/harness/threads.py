"""Work on many rows, shared between the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")

CACHED_ENTRIES = 2**17  # a megabyte of numbers, which stays in a core's cache
FEWEST_BLOCK_ROWS = 16  # with fewer, Python's own overhead is most of the time


def in_blocks(work: Callable[[slice], Outcome], count: int, width: int) -> list[Outcome]:
    """Do `work` on `count` rows of this `width`, a block at a time and on all cores."""
    height = max(CACHED_ENTRIES // width, FEWEST_BLOCK_ROWS)
    if count <= height:
        return [work(slice(0, count))]

    blocks = [slice(start, min(start + height, count)) for start in range(0, count, height)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(work, blocks))
