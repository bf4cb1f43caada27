"""From lowered statements and tables to the record's conditions, each with where it holds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse.complexes import Held, split
from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.analyse.region import Region, evaluate
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Analysis, Condition, Measurements
from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.data import value_columns
from pielmc.compiler.printing import to_function
from pielmc.compiler.terms import is_local, terms_of
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.harness.arrays import Array
from pielmc.language.trees import by_name, quoted, symbols_of, walk
from pielmc.tables import Table

# Decides where each condition holds, and makes local the jets that are taken just there.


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


# Turns a table of measurements into conditions.


def measure(statement: Statement, quantity: Expr, placer: Placer) -> list[Condition]:
    """One condition for a real quantity, and two for a complex one."""
    table, jets = statement.table, placer.symbols.jets
    assert table is not None
    place = placer.common_place(quantity)
    quantity = placer.localised(quantity, place)
    points = _points(table, quantity, place, placer)
    columns = value_columns(statement, [coordinate.name for coordinate in jets.coordinates])
    values = [*map(table.column, columns), np.zeros(len(points))][:2]
    parts = split(quantity)
    if parts[1] == 0 and values[1].any():
        raise ProblemError(
            f"{table.label} holds complex values, but {quoted(statement.left)} is real. "
            "Give a single column of real values."
        )
    label = quantity.name if quantity.is_Symbol else getattr(statement.left, "name", "")
    conditions = []
    for part, column, side in zip(parts[: 1 + (parts[1] != 0)], values, ("re", "im"), strict=False):
        suffix = f" ({side})" * (parts[1] != 0)
        symbol = jets.names.fresh(f"{part.name}_measured" if part.is_Symbol else "measured")
        conditions.append(
            Condition(
                name=f"data {label}".strip() + suffix,
                kind="data",
                statement=statement.written,
                residual=part - symbol,
                measurements=Measurements(symbol, points, column),
            )
        )
    return conditions


def _points(table: Table, quantity: Expr, place: dict[int, float], placer: Placer) -> np.ndarray:
    region, coordinates = placer.region, placer.symbols.jets.coordinates
    reached = placer.symbols.jets.reach(quantity)
    read = [axis for axis, c in enumerate(coordinates) if c in reached and axis not in place]
    if not len(candidates := region.through(place)):
        raise ProblemError(f"{table.label} is for a place outside the domain. Move it inside.")
    points = np.tile(candidates[0], (len(table), 1))
    for axis in read:
        points[:, axis] = table.column(coordinates[axis].name)
    for row in np.flatnonzero(~region.covers(points)).tolist():
        # The coordinates that have no column may only need other values.
        known = {**place, **{axis: points[row, axis] for axis in read}}
        if not len(candidates := region.through(known)):
            in_range = region.in_box(points[row])
            blamed = next((axis for axis in read if not in_range[axis]), read[0])
            at = ", ".join(f"{coordinates[axis]} = {points[row, axis]:g}" for axis in read)
            low, high = region.box[blamed]
            span = (
                "" if in_range[blamed] else f", where {coordinates[blamed]} is {low:g} to {high:g}"
            )
            raise ProblemError(
                f"{table.where(row, coordinates[blamed].name)}: the point {at} is outside the "
                f"domain{span}. Correct or remove that sample, or check its units."
            )
        points[row] = candidates[0]
    return points.clip(*region.box.T)


# From lowered statements to the record's conditions: placed, real, and uniquely named.


def make_conditions(
    checked: Checked,
    residuals: Sequence[Expr],
    placer: Placer,
    seams: tuple[set[str], set[str]],
    warnings: list[str],
) -> list[Condition]:
    """The conditions before their split into real ones, except for data, which are split."""
    joined, partly_joined = seams
    free = [part for part in placer.region.parts if part not in joined]
    named = {part for statement in checked.statements for part in statement.parts}
    groups = {"rest": [part for part in free if part not in named], "all": free}
    groups["rest"] *= "all" not in named
    groups.update({part: [part] for part in placer.region.parts})

    conditions = []
    for statement, residual in zip(checked.statements, residuals, strict=True):
        _require_unknown(statement, residual, placer.symbols)
        if statement.kind == "data":
            conditions += measure(statement, residual, placer)
            continue
        parts = tuple(dict.fromkeys(part for key in statement.parts for part in groups[key]))
        if statement.kind == "boundary" and not parts:
            warnings.append(f'boundary "{statement.parts[0]}" is unused: no part is left for it.')
            continue
        if mixed := [part for part in parts if part in partly_joined]:
            raise ProblemError(
                f'the part "{mixed[0]}" has a condition, but some of it is periodic. Give the '
                "periodic faces names of their own, as with Polygon(..., edges=[...])."
            )
        condition = placer(Condition("", statement.kind, statement.written, residual, parts))
        conditions.append(replace(condition, name=_name(condition, statement, parts, placer)))
    return _numbered(conditions)


def split_conditions(conditions: Sequence[Condition], symbols: Symbols) -> list[Condition]:
    real = []
    for condition in conditions:
        parts = zip(("re", "im"), split(condition.residual), strict=True)
        kept = {side: part for side, part in parts if part is not S.Zero}
        for side, part in kept.items():
            if symbols.jets.is_known(part) and symbols_of(part).isdisjoint(symbols.sought):
                raise ProblemError(
                    f"{quoted(condition.statement)} sets a real quantity equal to a complex one. "
                    "Take re or Abs of the complex side."
                )
            name = f"{condition.name} ({side})" if len(kept) > 1 else condition.name
            real.append(replace(condition, name=name, residual=part))
    return real


def _require_unknown(statement: Statement, residual: Expr, symbols: Symbols) -> None:
    on_constants = statement.kind in ("constraint", "data")
    if symbols.jets.is_known(residual) and not (
        on_constants and symbols_of(residual) & symbols.sought
    ):
        is_a_value = statement.right == 0 and not statement.left.has(AppliedUndef)
        if statement.kind == "equation" and is_a_value and symbols.fields:
            raise ProblemError(
                f"{quoted(statement.left)} holds no unknown function. If it is a right-hand side, "
                f"write:\n    Eq(..., {quoted(statement.left)})"
            )
        if statement.kind in ("boundary", "initial") and is_a_value and symbols.fields:
            equation = f"Eq({next(iter(symbols.fields))}, {quoted(statement.left)})"
            raise ProblemError(
                f"{quoted(statement.left)} holds no unknown function. A value alone is not a "
                "condition: say what has it, as in:\n    "
                + (f"initial={equation}" if statement.kind == "initial" else equation)
            )
        raise ProblemError(
            f"{quoted(statement.written)} holds no unknown function, or its unknowns cancel. An "
            'unknown is written as in u = Function("u")(x), with every coordinate that it is '
            "differentiated along."
        )


def _name(
    condition: Condition, statement: Statement, parts: tuple[str, ...], placer: Placer
) -> str:
    if condition.kind == "boundary":
        keys = statement.parts if condition.parts == parts else condition.parts
        return "boundary" if keys == ("all",) else ", ".join(keys)
    slots = placer.symbols.jets.slots_in(condition.residual)
    if condition.kind != "initial" or not slots:
        return condition.kind
    highest = max(slots.values(), key=lambda slot: slot.orders[-1])
    unknown = next(name for name, own in placer.symbols.fields.items() if highest.field in own)
    steps = placer.symbols.jets.coordinates[-1].name * highest.orders[-1]
    return f"initial {unknown}_{steps}" if steps else f"initial {unknown}"


def _numbered(conditions: Sequence[Condition]) -> list[Condition]:
    totals = Counter(condition.name for condition in conditions)
    taken, numbered = set(totals), []
    for condition in conditions:
        name, number = condition.name, 0
        while totals[condition.name] > 1 and name in taken:
            name = f"{condition.name} {(number := number + 1)}"
        taken.add(name)
        numbered.append(replace(condition, name=name))
    return numbered


# Finds the faces that periodicity joins, and checks that they match.


def periodic_faces(region: Region, periodic: dict[int, Symbol]) -> tuple[set[str], set[str]]:
    """The parts that lie wholly on the joined ends, and those that lie there only in part."""
    axes = [axis for axis in periodic if axis < region.dimension]
    for axis in axes:
        _require_matching_ends(region, axis, periodic[axis])
    whole, partial = set[str](), set[str]()
    for part in region.parts if axes else ():
        points = region.boundary([part])[0]
        joined = np.any([_at_end(region, points, a, side) for a in axes for side in (0, 1)], axis=0)
        if joined.any():
            (whole if joined.all() else partial).add(part)
    return whole, partial


def refuse_jumps_at_seams(
    equations: Sequence[Expr], periodic: Sequence[Symbol], symbols: Symbols, region: Region
) -> None:
    """Periodicity repeats the derivatives, which is wrong where two materials meet at the seam."""
    jets, numbers = symbols.jets, {**symbols.parameters, **symbols.guesses}
    for node in walk(*equations):
        if not isinstance(node, Held) or node.along not in periodic:
            continue
        axis, flux = jets.coordinates.index(node.along), jets.released(node.flux)
        points = region.through({axis: region.box[axis, 0]})
        # The jets are the same at both ends, so any values show whether the coefficients are.
        values = {
            symbol: np.full(len(points), numbers.get(symbol, 1 / (2 + number)))
            for number, symbol in enumerate(by_name(symbols_of(flux)))
        }
        values.update(zip(jets.coordinates, points.T, strict=True))
        ends = region.box[axis] + region.rounding[axis] * np.array([1, -1])
        low, high = (evaluate(flux, {**values, node.along: np.full(len(points), e)}) for e in ends)
        if (abs(high - low) > 1e-6 * (abs(high) + abs(low))).any():
            raise UnsupportedError(
                f"a coefficient inside div differs between the periodic ends in {node.along}, so "
                "an interface lies on the seam. Shift the domain to start and end in one material."
            )


def _at_end(region: Region, points: np.ndarray, axis: int, side: int) -> np.ndarray:
    return abs(points[:, axis] - region.box[axis, side]) <= region.rounding[axis]


def _require_matching_ends(region: Region, axis: int, coordinate: Symbol) -> None:
    points = region.boundary(region.parts)[0]
    for side in (0, 1):
        images = points[_at_end(region, points, axis, side)]
        images[:, axis] = region.box[axis, 1 - side]
        if not len(images) or not region.covers(images).all():
            low, high = region.box[axis]
            raise ProblemError(
                f"periodic in {coordinate} needs flat faces of the same shape at {coordinate} = "
                f"{low:g} and {coordinate} = {high:g}, and the domain has none. Change the domain, "
                "or give boundary conditions instead."
            )


# Conditions on an unknown field alone, as measurements of it that have no noise.
#
# The field has only as much detail as the data support, which cannot meet such a condition exactly.
# As one of the equations' rows, what it missed by would outweigh the data, and decide the field.


def with_known_values(analysis: Analysis, region: Region, jets: Jets) -> Analysis:
    def measured(condition: Condition) -> Condition:
        points = _known_points(analysis, region, condition)
        given = terms_of(analysis, condition.residual).data
        function = to_function(given, [*analysis.coordinates, *analysis.parameters])
        values = np.real(function(*points.T, *analysis.parameters.values()))

        # The residual keeps its formula, so that a parameter can still be changed.
        samples = Measurements(jets.names.fresh("known"), points, values, is_noise_free=True)
        return replace(condition, kind="data", parts=(), pinned=(), measurements=samples)

    if not analysis.of_kind("data"):
        return analysis
    conditions = [measured(c) if _is_of_a_field(analysis, c) else c for c in analysis.conditions]
    return replace(analysis, conditions=tuple(conditions))


def _is_of_a_field(analysis: Analysis, condition: Condition) -> bool:
    """Whether it is linear, in fields that have no equation, and at its own points alone."""
    residual = condition.residual
    others = [*analysis.normals, *analysis.integrals, *(c.symbol for c in analysis.constants)]
    if condition.kind in ("equation", "data") or not residual.free_symbols.isdisjoint(others):
        return False
    is_own = all(
        jet.field.from_data and is_local(analysis, jet) for jet in analysis.jets_in(residual)
    )
    return is_own and terms_of(analysis, residual).affine


def _known_points(analysis: Analysis, region: Region, condition: Condition) -> Array:
    """None that differ only in coordinates which the fields do not have."""
    coordinates = analysis.coordinates
    if condition.kind == "boundary":
        points, _ = region.boundary(condition.parts)
    elif condition.kind == "initial":
        points = region.through({len(coordinates) - 1: region.box[-1, 0]})
    else:
        points = region.through({coordinates.index(x): at for x, at in condition.pinned})

    own = {x for jet in analysis.jets_in(condition.residual) for x in jet.field.coordinates}
    _, firsts = np.unique(points[:, [x in own for x in coordinates]], axis=0, return_index=True)
    return points[np.sort(firsts)].clip(*region.box.T)
