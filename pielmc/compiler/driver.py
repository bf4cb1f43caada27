"""The compiler's stages, in order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pielmc.compiler.analyse import analyse
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check import check
from pielmc.compiler.emit import emit
from pielmc.compiler.lower import Lowered, lower
from pielmc.compiler.plan import Plan, Planner, first_plan
from pielmc.compiler.restate import restate
from pielmc.language import Method, Problem


@dataclass(frozen=True, eq=False)
class Compiled:
    analysis: Analysis
    plan: Plan
    lowered: Lowered
    source: str
    tables: Mapping[str, np.ndarray]  # .npy files that belong beside the module, by name


def analysed(problem: Problem, overrides: Mapping[str, float] | None = None) -> Analysis:
    return analyse(restate(check(problem, overrides or {})))


def compile_problem(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    stem: str | None = None,
) -> Compiled:
    """With a `stem`, large tables go in files named after it instead of in the source."""
    analysis = analysed(problem, overrides)
    plan = first_plan(Planner(analysis, method))
    return compile_plan(analysis, plan, stem)


def compile_plan(analysis: Analysis, plan: Plan, stem: str | None = None) -> Compiled:
    lowered = lower(analysis, plan)
    return Compiled(analysis, plan, lowered, *emit(analysis, plan, lowered, stem))
