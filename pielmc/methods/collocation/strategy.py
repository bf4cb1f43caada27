"""What a strategy is, and the steps that it can ask of the loop."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

from pielmc.methods.collocation.plan import Attempt, Plan
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import Search


@dataclass(frozen=True, kw_only=True)
class Step:
    coarser: Attempt | None = None  # the result's error is estimated from its distance to this
    conclusive: bool = False  # the features should suffice, so a failure may be the problem's

    def take(self, runner: Runner) -> Attempt:
        raise NotImplementedError


# It yields its first step, is sent the result, and yields its next. To give up, it returns.
Steps = Generator[Step, Attempt, None]


class Strategy(Protocol):
    """A way to choose plans. It solves nothing, and never decides that an answer is good."""

    def applies(self, search: Search) -> bool: ...

    def steps(self, search: Search) -> Steps: ...


@dataclass(frozen=True)
class Solve(Step):
    plan: Plan
    stage: str  # its name in the history
    start: Attempt | None = None  # of a nonlinear iteration; `coarser` if there is none

    def take(self, runner: Runner) -> Attempt:
        attempt = runner.run(self.plan, self.stage, self.start or self.coarser)
        return runner.keep(attempt, self.stage, self.coarser)


@dataclass(frozen=True)
class Prefer(Step):
    """Make an earlier attempt the best, for a reason that its misfit does not show."""

    attempt: Attempt

    def take(self, runner: Runner) -> Attempt:
        runner.search.kept = [self.attempt]
        return self.attempt
