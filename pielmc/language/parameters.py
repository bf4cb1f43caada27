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
        try:
            finite = not isinstance(self.guess, str) and cmath.isfinite(complex(self.guess))
        except (TypeError, ValueError):
            finite = False
        if not finite:
            raise ProblemError(f"The guess of an Unknown must be a finite number: {self.guess!r}.")

    @property
    def is_complex(self) -> bool:
        return isinstance(self.guess, complex) or bool(complex(self.guess).imag)


@dataclass(frozen=True)
class Eigenvalue:
    """The lowest `count` values for which the problem has a solution other than zero."""

    count: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.count, bool) or not isinstance(self.count, Integral) or self.count < 1:
            raise ProblemError(
                f"The count of an Eigenvalue must be a whole number from 1 up: {self.count!r}."
            )
