"""The time that a run may take, and how much work a plan would be."""

import time

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.sizes import blocks_of
from pielmc.language.method import DEFAULT_SECONDS, Method


class Exhausted(Exception):
    """Refinement has to stop. The message says why, and which flag would let it go on."""


class Budget:
    def __init__(self, method: Method) -> None:
        self.began = time.perf_counter()
        self.seconds = method.max_seconds or DEFAULT_SECONDS

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def require_time(self, seconds: float = 0.0) -> None:
        if self.elapsed + seconds > self.seconds:
            raise Exhausted(
                f"The next solve would not end within {self.seconds:g} s. Raise --max-seconds, or "
                "ask for a looser --tol."
            )


def predicted_work(analysis: Analysis, plan: Plan) -> float:
    """In floating-point operations, of which a cosine is worth some thousand."""
    leaves, merges = blocks_of(analysis, plan)
    work = sum(b.rows * (2 * b.columns**2 + 3000 * b.weights) for b in leaves + merges)
    # Streamed rows pass through again for the error estimate.
    return work * (len(plan.slabs) if plan.layout == "slabs" else 2 if plan.block_rows else 1)
