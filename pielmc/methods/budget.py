"""The time that a search may take."""

import time
from collections.abc import Callable

from pielmc.language.method import DEFAULT_SECONDS, Method
from pielmc.machine import memory_bytes
from pielmc.methods.verdict import Reason, Status, Stop

RESERVED_SHARE = 0.1  # while there is no fair answer: for one at a looser tolerance
GRACE = 0.5  # seconds past the limit, in which most outputs are complete

# To be called between blocks of work. It raises to stop them.
Watch = Callable[[], None]


class Budget:
    def __init__(self, method: Method) -> None:
        self.began = time.perf_counter()
        self.seconds = method.max_seconds or DEFAULT_SECONDS

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def is_half_spent(self) -> bool:
        return self.elapsed > self.seconds / 2

    def require_grace(self) -> None:
        """For work that finishes an answer which is already there."""
        self.require_time(-GRACE)

    def require_time(self, seconds: float = 0.0) -> None:
        if self.elapsed + seconds > self.seconds:
            raise Stop(Status.LIMITED, Reason.OUT_OF_TIME(seconds=self.seconds))


DEFAULT_GIB = 8.0
MACHINE_SHARE = 0.6  # the rest is for Python and its libraries, and for other programs
GIB = 2**30


def limit_of(method: Method) -> float:
    if method.max_memory:
        return method.max_memory * GIB
    return min(DEFAULT_GIB * GIB, MACHINE_SHARE * memory_bytes())
