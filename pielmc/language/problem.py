"""A problem as the user states it. The compiler's `check` judges it."""

import cmath
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

from sympy import Tuple, default_sort_key

from pielmc.errors import ProblemError
from pielmc.hooks import hook
from pielmc.language.method import Method
from pielmc.language.trees import quoted

_MAPPINGS = {
    "parameters": "{k: 3}",
    "data": '{u: "sensors.csv"}',
    "exact": "{u: sin(x)}",
    "guess": "{u: 1 - x}",
    "outputs": '{"mean": average(u)}',
}


@dataclass(kw_only=True, eq=False)
class Problem:
    """Equations, where they hold, and the conditions that single out their solution."""

    space: Any = ()
    domain: Any = None
    time: Any = None
    equations: Any = ()
    boundary: Any = None
    periodic: Any = ()
    initial: Any = ()
    constraints: Any = ()
    parameters: Any = None
    data: Any = None
    exact: Any = None
    guess: Any = None
    method: Method = field(default_factory=Method)
    title: str = ""
    description: str = ""
    name: str = "problem"
    folder: Path = field(default_factory=Path.cwd)  # where relative paths resolve
    outputs: Any = None

    def __post_init__(self) -> None:
        self.space, self.periodic = tuple(listed(self.space)), tuple(listed(self.periodic))
        self.equations, self.initial = listed(self.equations), listed(self.initial)
        self.constraints = listed(self.constraints)
        self.folder = Path(self.folder)
        if not isinstance(self.boundary, Mapping):
            self.boundary = {"all": everywhere} if (everywhere := listed(self.boundary)) else {}
        self.boundary = {parts: listed(given) for parts, given in self.boundary.items()}
        for name, example in _MAPPINGS.items():
            given = getattr(self, name)
            if not isinstance(given, Mapping | None):
                raise ProblemError(f"{name} is a dict, as in {name}={example}: {quoted(given)}.")
            setattr(self, name, dict(given or {}))
        if isinstance(self.method, Mapping | None):
            self.method = Method().overridden(**(self.method or {}))
        if not isinstance(self.method, Method):
            raise ProblemError(f"method is a Method, as in Method(tol=1e-8): {self.method!r}.")

    def _repr_html_(self) -> str:
        return hook("problem_html")(self)


def listed(given: Any) -> list[Any]:
    """A flat list, from one item, nothing, or collections within collections."""
    if given is None:
        return []
    if isinstance(given, set | frozenset):
        given = sorted(given, key=default_sort_key)
    if isinstance(given, list | tuple | Tuple | Iterator):
        return [item for entry in given for item in listed(entry)]
    return [given]


# Values of `parameters` that ask for a number instead of giving one.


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
