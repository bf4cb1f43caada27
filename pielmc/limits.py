"""Stated limits on input. Past one comes a quick refusal instead of a run that never ends."""

from pielmc.errors import LimitError

EXPRESSION_NODES = 200_000
NESTING = 120  # the compiler's passes recurse, and must stay within Python's limit
DERIVATIVE_ORDER = 8
DIMENSIONS = 12
INTERFACES = 62  # a patch says which side of each it is on by one bit of an integer
OUTLINE_VERTICES = 100_000
TABLE_ROWS = 5_000_000
TABLE_BYTES = 512 * 2**20


def refuse_above(limit: int, found: int, what: str, advice: str) -> None:
    if found > limit:
        raise LimitError(f"{what} is {found:,}, and the limit is {limit:,}. {advice}")
