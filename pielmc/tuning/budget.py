"""The time and memory that a run may take, and what a plan would take of them."""

import time

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.harness.degrees import neurons_for
from pielmc.language.method import DEFAULT_SECONDS, Method

DEFAULT_GIB = 8.0
GIB = 2**30


class Exhausted(Exception):
    """Refinement has to stop. The message says why, and which flag would let it go on."""


class Budget:
    def __init__(self, method: Method) -> None:
        self.began = time.perf_counter()
        self.seconds = method.max_seconds or DEFAULT_SECONDS
        self.bytes = (method.max_memory or DEFAULT_GIB) * GIB

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def require_time(self, seconds: float = 0.0) -> None:
        if self.elapsed + seconds > self.seconds:
            raise Exhausted(
                f"The next solve would not end within {self.seconds:g} s. Raise --max-seconds, or "
                "ask for a looser --tol."
            )

    def require_memory(self, needed: float) -> None:
        if needed > self.bytes:
            raise Exhausted(
                f"The solve needs about {needed / GIB:.3g} GiB, and the limit is "
                f"{self.bytes / GIB:.3g} GiB. Raise --max-memory, or ask for less."
            )


def block_sizes(analysis: Analysis, plan: Plan) -> list[tuple[float, float]]:
    """Rows and columns of the dense blocks that are held at one time."""
    fields = len(analysis.fields)
    if plan.layout == "whole":
        others = len(analysis.conditions) * (plan.method.boundary_points or 0)
        samples = sum(len(c.measurements.values) for c in analysis.conditions if c.measurements)
        rows = fields * (plan.method.points or 1.6 * plan.neurons) + (others or 0.3 * plan.neurons)
        return [(rows + samples, fields * plan.neurons)]
    held = plan.patches if plan.layout == "patches" else max(plan.slabs, key=len)
    neurons = [fields * neurons_for(np.array(patch.degrees)) for patch in held]
    # A patch's traces add about half as many columns again, and the merges above it as much.
    return [(2.2 * count, 1.5 * count) for count in neurons] + [(2.0 * n, 1.2 * n) for n in neurons]


def predicted_bytes(analysis: Analysis, plan: Plan) -> float:
    # Newton's method keeps the activations, and an eigenproblem a second matrix.
    copies = 3 if not analysis.linear or analysis.spectrum or plan.method.plain else 1
    return 8 * sum(
        (copies * rows + columns) * columns for rows, columns in block_sizes(analysis, plan)
    )


def predicted_work(analysis: Analysis, plan: Plan) -> float:
    """In floating-point operations, of which a cosine is worth some thousand."""
    work = sum(
        rows * columns * (2 * columns + 3000) for rows, columns in block_sizes(analysis, plan)
    )
    return work * (len(plan.slabs) if plan.layout == "slabs" else 1)
