"""The stages that every method shares, in order."""

from collections.abc import Mapping

from pielmc.compiler.analyse import analyse
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check import check
from pielmc.compiler.restate import restate
from pielmc.language import Problem


def analysed(problem: Problem, overrides: Mapping[str, float] | None = None) -> Analysis:
    return analyse(restate(check(problem, overrides or {})))
