"""What a method is. The tuner knows no more of one than this.

A method is made for one task. It says what that would cost it, proposes a plan, solves that through
its generated module, and proposes the next. At the end it gives the module, or the solution.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.language import Method
from pielmc.methods.budget import Budget, Watch
from pielmc.methods.verdict import Cause, Status
from pielmc.solution import Solution

Progress = Callable[[dict[str, Any]], None]

# Costs are ranks: ahead of the usual; the usual; for when that has failed; for when all has.
SOONER, USUAL, LATER, LAST = range(4)


class Workers(Protocol):
    """Other processes, to which a method may hand independent pieces of work."""

    def count(self, watch: Watch) -> int: ...

    def results(self, calls: Iterable[Callable[[], Any]], watch: Watch) -> list[Any]: ...


@dataclass(frozen=True, eq=False)
class Task:
    analysis: Analysis
    settings: Method
    budget: Budget
    progress: Progress = lambda row: None
    workers: Workers | None = None
    linear_solver: Any = None  # a `Factoriser`, for the methods whose matrix takes one
    history: list[dict[str, Any]] = field(default_factory=list)  # of every method's solves

    def note(self, row: dict[str, Any]) -> None:
        self.history.append(row)
        self.progress(row)


@dataclass(frozen=True, eq=False)
class Attempt:
    """One plan, solved."""

    plan: Any  # of the method's own type
    result: Any  # likewise; None if it came to nothing
    estimate: float  # of the relative error; infinite until something verifies it
    likely_error: float  # by which attempts are ranked, verified or not
    status: Status | None = None  # set once more plans could not change it
    causes: tuple[Cause, ...] = ()  # why it is not converged; the last is why the search stopped

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def messages(self) -> list[str]:
        return [str(cause) for cause in self.causes]


class Module(NamedTuple):
    analysis: Analysis
    source: str
    tables: Mapping[str, np.ndarray]  # .npy files that belong beside it, by name
    tolerance: float
    estimate: float | None  # None if nothing was solved
    design: Any  # what the method made it from, for an explanation


class SolutionMethod(Protocol):
    def cost(self) -> float:
        """How hard the task is for it, as a rank. The lowest goes first; it may rise on the way.

        Infinite if it cannot, or would not keep to a network that the user chose (`is_chosen`).
        """

    def first_plan(self) -> Any: ...

    def attempt(self, plan: Any) -> Attempt:
        """Raises `Stop` at a limit of time or memory."""

    def next_plan(self, attempt: Attempt) -> Any:
        """After an attempt that has no status. Raises `Stop` if it has nothing left to try."""

    def module(self, attempt: Attempt | None, stem: str | None) -> Module:
        """With no attempt, it has a forecast. Large tables go in files named after `stem`."""

    def solution(self, attempt: Attempt) -> Solution: ...


MakeMethod = Callable[[Task], SolutionMethod]
