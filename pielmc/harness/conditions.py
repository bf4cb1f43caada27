"""An equation or condition as a block of rows, computed a few rows at a time."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from pielmc.harness.arrays import Array


class Condition(NamedTuple):
    name: str
    rows: Callable[..., Array]  # of H, from each column of `points` and the features
    rhs: Callable[..., Any]
    points: Array
    weight: float = 1.0  # 1 scales each row to unit length; any other weighs the rows as they are


def in_blocks(work: Callable[[slice], Any], count: int, width: int) -> list[Any]:
    """Do `work` on ranges of rows that fit the cache, on all cores."""
    height = max(2**17 // width, 16)
    blocks = [slice(start, min(start + height, count)) for start in range(0, count or 1, height)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list((pool.map if len(blocks) > 1 else map)(work, blocks))
