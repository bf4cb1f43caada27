"""A user's own strategies, as a method; and the stages by the names that were released."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.harness.protocols import FactoredSystem
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.degrees import RequiredDegrees
from pielmc.methods.collocation.matrix import MatrixPlan
from pielmc.methods.collocation.plan import BasePlan, Plan
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.collocation.writer import LoweredRows
from pielmc.methods.cosines.method import STRATEGIES, Cosines
from pielmc.methods.dense.plan import whole
from pielmc.methods.interface import MakeMethod
from pielmc.methods.paper.method import ChosenNetwork
from pielmc.methods.subdomains.mesher import Mesher


class StrategyPlanner(Planner):
    """With the names that a user's own strategy may call it by."""

    @property
    def terrain(self) -> SampledRegion:
        return self.region

    @property
    def survey(self) -> RequiredDegrees:
        return self.required

    def whole(self, plan: BasePlan, degrees: Array) -> Plan:
        return whole(self, plan, degrees)

    def patched(self, plan: BasePlan, patches: list[Patch], marching: bool = False) -> Plan:
        return self.once(Mesher).patched(plan, patches, marching)


def with_strategies(strategies: Sequence[Strategy] = STRATEGIES) -> list[MakeMethod]:
    """The methods that follow these, in place of all the others."""
    kinds = Cosines, ChosenNetwork
    return [partial(kind, strategies=strategies, planner_for=StrategyPlanner) for kind in kinds]


# Released as functions.


def lower(analysis: Analysis, plan: Plan) -> LoweredRows:
    return plan.lowered(analysis)


def shape_of(plan: Plan) -> tuple[object, ...]:
    return plan.shape


def qr_for(plan: MatrixPlan, watch: Watch = lambda: None) -> Callable[[Any], FactoredSystem]:
    return plan.qr(watch)
