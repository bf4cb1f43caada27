"""How a search by strategies ended, with its answer."""

from dataclasses import dataclass

from pielmc.methods.verdict import Cause, Status
from pielmc.tuning.attempt import Attempt


@dataclass(frozen=True)
class Verdict:
    status: Status
    attempt: Attempt  # the answer
    causes: tuple[Cause, ...] = ()  # why it is not converged; the last is why the search stopped

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def estimate(self) -> float:
        return self.attempt.estimate

    @property
    def messages(self) -> list[str]:
        return [str(cause) for cause in self.causes]
