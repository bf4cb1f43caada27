"""What the runs of a sweep share if their matrices are alike: their factors, and their plans."""

import hashlib
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
from sympy import Basic, Expr, S, Symbol, srepr

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.spline import Table
from pielmc.compiler.terms import terms_of
from pielmc.geometry import Shape
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece, right_hand_sides
from pielmc.harness.protocols import FactoredSystem
from pielmc.methods.budget import limit_of
from pielmc.methods.collocation.inspection import linked
from pielmc.methods.collocation.matrix import Task, predicted_bytes
from pielmc.methods.collocation.plan import Plan
from pielmc.methods.collocation.planner import Planner, level_for
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.cosines.method import Cosines
from pielmc.methods.dense.plan import waves_of
from pielmc.methods.interface import SolutionMethod
from pielmc.methods.paper.method import first_plan

# Fingerprints that are the same in every process: of any record, and of a problem's matrix.


def digest(*records: Any) -> str:
    found = hashlib.sha256()
    for part in _parts(records):
        found.update(b"%d:" % len(part) + part)
    return found.hexdigest()


def problem_digest(analysis: Analysis) -> str:
    """Of the mathematics and every table, wherever they were read from."""
    stated = [replace(condition, statement=S.Zero) for condition in analysis.conditions]
    return digest(replace(analysis, conditions=tuple(stated)))


def matrix_digest(analysis: Analysis) -> str | None:
    """Equal for problems that differ only in their right-hand sides. None if that cannot be."""
    if not analysis.linear or analysis.spectrum:
        return None

    def known(expression: Expr) -> Any:
        # The values stay outside: sympy would split exp((x - 1) / ε) into huge and tiny factors.
        used = {s.name: value for s, value in analysis.parameters.items() if expression.has(s)}
        return expression, used

    def slopes(residual: Expr) -> dict[Symbol, Any]:
        return {s: known(slope) for s, slope in terms_of(analysis, residual).slopes.items()}

    return digest(
        (analysis.domain, analysis.span, analysis.periodic, analysis.breaks),
        [(field.name, field.coordinates, field.orders) for field in analysis.fields],
        [(jet.symbol, jet.orders, list(map(known, jet.at))) for jet in analysis.jets.values()],
        [(c.name, c.parts, c.pinned, slopes(c.residual)) for c in analysis.conditions],
        [
            (slopes(term.integrand), [list(map(known, limit)) for limit in term.limits])
            for term in analysis.integrals.values()
        ],
        [(known(i.level), [slopes(m.quantity) for m in i.matches]) for i in analysis.interfaces],
    )


def _parts(item: Any) -> Iterator[bytes]:
    yield type(item).__name__.encode()
    if isinstance(item, np.ndarray):
        yield from (repr(item.shape).encode(), item.tobytes())
    elif isinstance(item, Table):
        yield from _parts((item.name, item.digest))
    elif isinstance(item, Symbol):  # a Dummy's own number differs from run to run
        yield item.name.encode()
    elif isinstance(item, Basic):
        yield from _parts(item.args) if item.args else [srepr(item).encode()]
    elif isinstance(item, Shape):
        yield from _parts(item.to_json())
    elif is_dataclass(item):
        yield from _parts([getattr(item, field.name) for field in fields(item)])
    elif isinstance(item, Mapping | list | tuple):
        yield b"%d" % len(item)
        for each in item.items() if isinstance(item, Mapping) else item:
            yield from _parts(each)
    else:
        yield repr(item).encode()


# A linear solver that keeps its factors, for the runs of a sweep that have the same matrix.


class FactorCache:
    is_remote = False

    def __init__(self) -> None:
        self.kept: dict[str, tuple[Any, float]] = {}
        self.used: set[str] = set()
        self.factorisations = 0

    def factor(self, task: Task, pieces: list[Piece]) -> FactoredSystem:
        plan = task.plan
        key = digest([_matrix_of(piece) for piece in pieces])
        self.used.add(key)
        if key in self.kept:
            system = copy(self.kept[key][0])
            system.Y = right_hand_sides(pieces)
            return system

        # The oldest factors make room.
        needed = predicted_bytes(task.analysis, plan)
        room = limit_of(plan.method) - needed
        while self.kept and sum(size for _, size in self.kept.values()) > room:
            del self.kept[next(iter(self.kept))]

        system = plan.qr(task.watch)(pieces)
        self.factorisations += 1
        if not plan.block_rows:  # a streamed solve has no Q to keep
            self.kept[key] = system, needed
        return system

    def tidy(self) -> int:
        """Drops what has not served since the last call. Gives the factorisations since then."""
        self.kept = {key: held for key, held in self.kept.items() if key in self.used}
        self.used = set()
        count = self.factorisations
        self.factorisations = 0
        return count


def _matrix_of(piece: Piece) -> tuple[Any, ...]:
    """All that decides a piece's rows, apart from the operator."""
    placed = [(c.name, c.points, c.weight) for c in piece.conditions]
    return piece.features, piece.scales, linked(piece).links, placed


# The two plans that verified one right-hand side, tried again on another.

# The unknowns' sizes may change together by any factor, but against each other only by this.
MOST_IMBALANCE = 10
PATCH_SURPLUS = 1.5  # refined patches resolve at least this much more than their data asked


@dataclass(frozen=True)
class ReusedPlans:
    """A strategy of two steps."""

    planner: Planner  # of the problem that they verified
    coarse: Plan
    fine: Plan

    def applies(self, search: Search) -> bool:
        """Two solves agree, and are wrong, if both miss a narrow source or assume there is none."""
        old = self.planner
        new = search.planner
        assumed = {plan.assumption for plan in (self.coarse, self.fine)} - {None}
        if assumed and assumed != {new.once(waves_of)}:
            return False

        growth = np.array(new.base.units) / np.array(old.base.units)
        if growth.max() > MOST_IMBALANCE * growth.min():
            return False

        demand = demand_of(new)
        if self.fine.is_one_matrix and np.isfinite(demand).all():
            return bool((demand <= np.maximum(demand_of(old), self.fine.degrees)).all())
        is_alike = first_plan(old).places == first_plan(new).places
        return is_alike and bool((demand <= PATCH_SURPLUS * demand_of(old)).all())

    def steps(self, search: Search) -> Steps:
        coarse = yield Solve(self.coarse, "reused")
        if coarse.size > 0:
            yield Solve(self.fine, "reused", coarser=coarse)


def plans_to_reuse(method: SolutionMethod) -> ReusedPlans | None:
    """None where the user fixed the plan, or where measurements had a say in it."""
    if not isinstance(method, Cosines):
        return None
    search = method.runner.search
    if search.planner.method.is_chosen or search.analysis.of_kind("data") or not search.compared:
        return None
    if not search.latest.plan.has_matrix:  # and so no factors to share
        return None
    return ReusedPlans(search.planner, *search.compared)


def demand_of(planner: Planner) -> Array:
    """The degree along each axis that the problem's data call for."""
    return planner.degrees(level_for(planner.base.tolerance))
