"""Work on many rows, shared between the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")

CACHED_ENTRIES = 2**17  # a megabyte of numbers, which stays in a core's cache
FEWEST_BLOCK_ROWS = 16  # with fewer, Python's own overhead is most of the time


def usable_cores() -> int:
    """Those that this process may run on. A container or a job on a cluster may have only a few."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_blocks(work: Callable[[slice], Outcome], count: int, width: int) -> list[Outcome]:
    """Do `work` on `count` rows of this `width`, a block at a time and on all cores."""
    height = max(CACHED_ENTRIES // width, FEWEST_BLOCK_ROWS)
    if count <= height:
        return [work(slice(0, count))]

    blocks = [slice(start, min(start + height, count)) for start in range(0, count, height)]
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(work, blocks))
