"""Functions that a lower layer offers, and a higher one provides.

`solution.plot()` is a method for the user's sake, yet a solution does not depend on the code that
draws it. The package's `__init__`, which knows every layer, says where each function is.
"""

from collections.abc import Callable
from typing import Any

_FINDERS: dict[str, Callable[[], Callable[..., Any]]] = {}


def provide(name: str, find: Callable[[], Callable[..., Any]]) -> None:
    _FINDERS[name] = find


def hook(name: str) -> Callable[..., Any]:
    """The function of that name. It is looked up when it is called."""

    def call(*arguments: Any, **options: Any) -> Any:
        return _FINDERS[name]()(*arguments, **options)

    return call
