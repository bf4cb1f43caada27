"""What one solve shows of its data."""

from typing import NamedTuple


class Evidence(NamedTuple):
    """The errors are relative, in the unknown or constant where they are largest."""

    share: float = 1.0  # the weight of all the data against all the other rows
    bending: float = 0.0  # the error because the data pull the fields off the equations
    neglect: float = 0.0  # the error because the equations' own misfit outweighs the data
    say: float = 1.0  # the least part that the data have in anything that they are to decide
    scatter: float = 0.0  # the standard error
    overfitted: bool = False  # the fit follows more samples than it has unknowns to find
    noisy: bool = False  # what the data miss by is noise, and no error of the solve
    unexplained: tuple[str, ...] = ()  # the data sets that are missed by more than noise
