"""Decides where each condition holds, and makes local the jets that are taken just there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sympy import Expr

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition
from pielmc.errors import ProblemError
from pielmc.language.trees import quoted, symbols_of


@dataclass(frozen=True)
class Placer:
    symbols: Symbols
    region: Region

    def __call__(self, condition: Condition) -> Condition:
        if condition.kind == "equation":
            return condition
        place = self.common_place(condition.residual)
        if condition.kind == "boundary":
            return self._boundary(condition, place)
        if condition.kind == "initial":
            return self._initial(condition, place)
        return self._constraint(condition, place)

    def common_place(self, residual: Expr) -> dict[int, float]:
        """The numbers that replace coordinates, by axis, if all jets are taken at one place."""
        jets = self.symbols.jets
        if not symbols_of(residual).isdisjoint(jets.integrals):
            return {}
        places: dict[int, set[float | None]] = {}
        for slot in jets.slots_in(residual).values():
            for axis in jets.axes[slot.field]:
                at = slot.at[axis]
                if at != jets.coordinates[axis] and symbols_of(at):
                    return {}
                places.setdefault(axis, set()).add(None if symbols_of(at) else float(at))
        if any(len(values) > 1 for values in places.values()):
            return {}
        return {axis: at for axis, (at,) in sorted(places.items()) if at is not None}

    def localised(self, residual: Expr, place: Mapping[int, float]) -> Expr:
        """The residual, with the coordinate itself wherever a jet is taken at its given value."""
        jets, rules = self.symbols.jets, {}
        for symbol in sorted(symbols_of(residual) & set(jets.slots), key=lambda s: s.name):
            at = list(jets.slots[symbol].at)
            for axis, value in place.items():
                if not symbols_of(at[axis]) and self._same(axis, float(at[axis]), value):
                    at[axis] = jets.coordinates[axis]
            rules[symbol] = jets.jet(jets.slots[symbol]._replace(at=tuple(at)))
        return residual.xreplace(rules)

    def _same(self, axis: int, first: float, second: float) -> bool:
        return abs(first - second) <= self.region.rounding[axis]

    def _boundary(self, condition: Condition, place: dict[int, float]) -> Condition:
        region, parts = self.region, condition.parts
        if spatial := {axis: value for axis, value in place.items() if axis < region.dimension}:
            parts = tuple(p for p in parts if all(region.lies_at(p, *at) for at in spatial.items()))
            if not parts:
                return self._stray(condition, place)
        jets, flat = self.symbols.jets, {}
        for slot in jets.slots_in(condition.residual).values():
            for axis, at in enumerate(slot.at[: region.dimension]):
                if not symbols_of(at) and all(region.lies_at(p, axis, float(at)) for p in parts):
                    flat[axis] = float(at)
        return replace(condition, parts=parts, residual=self.localised(condition.residual, flat))

    def _stray(self, condition: Condition, place: dict[int, float]) -> Condition:
        """A boundary condition written at a place that is no whole part: at a corner, say."""
        points = self.region.boundary(condition.parts)[0]
        for axis, value in place.items():
            flat = all(self.region.lies_at(part, axis, points[0, axis]) for part in condition.parts)
            if flat and not self._same(axis, points[0, axis], value):
                coordinate = self.symbols.jets.coordinates[axis]
                raise ProblemError(
                    f"{quoted(condition.statement)} is taken at {coordinate} = {value:g}, but is "
                    f"listed for {', '.join(condition.parts)}, where {coordinate} = "
                    f"{points[0, axis]:g}. Drop the .subs, or move it to `constraints`."
                )
        if not symbols_of(condition.residual).isdisjoint(self.symbols.normals):
            raise ProblemError(
                f"{quoted(condition.statement)} uses the normal at a single place. Put a "
                "derivative along a coordinate in `constraints` instead."
            )
        return self._constraint(condition, place)

    def _initial(self, condition: Condition, place: dict[int, float]) -> Condition:
        if self.symbols.time is None:
            if not place:
                raise ProblemError(
                    "`initial` needs time=(t, start, end). Without time, use `boundary`, or "
                    "`constraints` as in Eq(u.subs(x, 0), 1)."
                )
            return self._constraint(condition, place)
        start = {self.region.dimension: float(self.region.box[-1, 0])}
        if place:
            return self._constraint(condition, dict(sorted({**start, **place}.items())))
        return replace(condition, residual=self.localised(condition.residual, start))

    def _constraint(self, condition: Condition, place: dict[int, float]) -> Condition:
        jets, region = self.symbols.jets, self.region
        residual = self.localised(condition.residual, place)
        reached = jets.reach(residual)
        idle = [a for a, c in enumerate(jets.coordinates) if c not in reached and a not in place]
        local = all(slot.at == jets.coordinates for slot in jets.slots_in(residual).values())
        if local and not place and jets.slots_in(residual) and not idle:
            raise ProblemError(
                f"the constraint {quoted(condition.statement)} names no place. Give one, as in "
                "Eq(u.subs(x, 0), 1), or move it to `equations` or `boundary`."
            )
        if not len(points := region.through(place)):
            at = ", ".join(f"{jets.coordinates[axis]} = {value:g}" for axis, value in place.items())
            raise ProblemError(
                f"{quoted(condition.statement)} is taken at {at}, which is outside the domain. "
                "Move the point, or enlarge the domain."
            )
        if list(place) == [region.dimension] and self._same(
            -1, place[region.dimension], region.box[-1, 0]
        ):
            return replace(condition, kind="initial", residual=residual, parts=())
        pinned = {**{axis: float(points[0, axis]) for axis in idle}, **place}
        return replace(
            condition,
            kind="constraint",
            residual=residual,
            parts=(),
            pinned=tuple((jets.coordinates[axis], pinned[axis]) for axis in sorted(pinned)),
        )
