"""Values of `parameters` that ask for a number instead of giving one."""

import cmath
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pielmc.errors import ProblemError


@dataclass(frozen=True)
class Unknown:
    """A constant to be found. The guess should have the right sign and order of magnitude."""

    guess: Any = 1

    def __post_init__(self) -> None:
        if not _is_finite(self.guess):
            raise ProblemError(f"The guess of an Unknown must be a finite number: {self.guess!r}.")

    @property
    def is_complex(self) -> bool:
        return _is_complex(self.guess)


@dataclass(frozen=True)
class Eigenvalue:
    """Values for which the problem has a solution other than zero.

    They are the lowest `count`, or the nearest to the number `near`, which may be complex.
    """

    count: int = 1
    near: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.count, bool) or not isinstance(self.count, Integral) or self.count < 1:
            raise ProblemError(
                f"The count of an Eigenvalue must be a whole number from 1 up: {self.count!r}."
            )
        if self.near is not None and not _is_finite(self.near):
            raise ProblemError(f"An Eigenvalue's `near` must be a finite number: {self.near!r}.")

    @property
    def is_complex(self) -> bool:
        return self.near is not None and _is_complex(self.near)


class ComplexEigenvalue(Eigenvalue):
    """One of a real problem, which a solve has found not to be real."""

    is_complex = True


def _is_finite(number: Any) -> bool:
    try:
        return not isinstance(number, str) and cmath.isfinite(complex(number))
    except (TypeError, ValueError):
        return False


def _is_complex(number: Any) -> bool:
    return isinstance(number, complex) or bool(complex(number).imag)
