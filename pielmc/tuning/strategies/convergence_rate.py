"""How the misfit has fallen as one matrix grew."""

from dataclasses import dataclass, field

import numpy as np

GOOD_FALL = 3  # a refinement that helps divides the misfit by more than this
# A larger misfit may stand still only because nothing is resolved yet, and then fall at once. It
# gets this many solves, or more if there is nothing else to try.
UNRESOLVED = 1e-4
PATIENCE = 4
PATIENCE_WITHOUT_ALTERNATIVE = 7

NEAR_ROUNDING = 1e-11  # a misfit whose fall says nothing of the features
SLOWEST_POWER = 0.1  # keeps the forecast finite when the misfit did not fall at all


@dataclass
class Trend:
    sizes: list[int] = field(default_factory=list)
    misfits: list[float] = field(default_factory=list)

    def add(self, neurons: int, misfit: float) -> None:
        self.sizes.append(neurons)
        self.misfits.append(misfit)

    @property
    def is_slow(self) -> bool:
        """Whether the last step did not help."""
        return self._hardly_fell(steps=1)

    def is_hopeless(self, settled: bool, has_alternative: bool) -> bool:
        """Whether the last two steps did not help, and more will not either."""
        patience = PATIENCE if has_alternative else PATIENCE_WITHOUT_ALTERNATIVE
        may_yet_fall = settled and self.misfits[-1] >= UNRESOLVED and len(self.misfits) <= patience
        is_the_only_way = not has_alternative and self._falls_as_a_power()
        return self._hardly_fell(steps=2) and not (may_yet_fall or is_the_only_way)

    def _falls_as_a_power(self) -> bool:
        """Since it had half the neurons. So it does if the solution has a kink."""
        pairs = zip(self.sizes, self.misfits, strict=True)
        before = [misfit for size, misfit in pairs if 2 * size <= self.sizes[-1]]
        return bool(before) and NEAR_ROUNDING < self.misfits[-1] < before[-1] / GOOD_FALL

    def neurons_to_gain(self, gain: float) -> float:
        """If the misfit keeps falling as a power of their number. Zero if there is no telling."""
        if len(self.misfits) < 2 or self.misfits[-1] < NEAR_ROUNDING:
            return 0
        fall = self.misfits[-2] / self.misfits[-1]
        growth = self.sizes[-1] / self.sizes[-2]
        power = max(np.log(fall) / np.log(growth), SLOWEST_POWER)
        return self.sizes[-1] * gain ** (1 / power)

    def _hardly_fell(self, steps: int) -> bool:
        return len(self.misfits) > steps and self.misfits[-1] > self.misfits[-1 - steps] / GOOD_FALL
