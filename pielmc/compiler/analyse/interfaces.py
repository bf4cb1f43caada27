"""The interfaces of the equations, with what is continuous across each; and the data's breaks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from sympy import Abs, Add, DiracDelta, Dummy, Expr, Float, Mul, Piecewise, S, Symbol, sqrt

from pielmc import limits
from pielmc.compiler.analyse.complexes import Held, is_real
from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.switches import Switch, switches
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition, Field, Interface, Match, Slot
from pielmc.compiler.check import Checked
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.compiler.printing import to_function
from pielmc.compiler.spline import Spline
from pielmc.errors import UnsupportedError
from pielmc.language.trees import by_name, holds, quoted, symbols_of, walk

# Finds out, on numbers, where a level changes sign within the domain.

_GRID = 4099
_BRANCHES = 16
_MOST_INTERVALS = 20_000
_HALVINGS = 60
_ZOOMS = 24
_ON_SURFACE = 1e-9

Level = Callable[[np.ndarray], np.ndarray]


@dataclass
class Surface:
    """The place where one or more of the user's levels change sign."""

    level: Expr
    axes: tuple[int, ...]  # the coordinates that the level depends on
    points: np.ndarray  # some of its points
    members: set[Expr] = field(default_factory=set)
    root: Expr | None = None  # the coordinate's value, if there is only one axis


def roots(level: Expr, coordinate: Symbol, axis: int, region: Region) -> list[Expr]:
    """The values strictly within the coordinate's range at which the level changes sign."""
    (low, high), margin = region.box[axis], region.rounding[axis]
    is_plain = level.is_polynomial(coordinate) and not level.has(S.Infinity, S.NegativeInfinity)
    slope = differentiate(level, {coordinate: S.One}) if is_plain else S.Zero
    if slope.is_number and slope != 0:
        found = [-level.xreplace({coordinate: S.Zero}) / slope]
    else:
        printed = to_function(level, [coordinate])
        grid = np.linspace(low + margin, high - margin, _GRID)[:, None]
        function = lambda points: printed(points[:, 0])  # noqa: E731
        extremes = _extremes(function, grid, lambda p: (low < p[:, 0]) & (p[:, 0] < high))
        doubtful = _near_zeros(level, coordinate, low + margin, high - margin, margin)
        grid = np.unique(np.vstack([grid, extremes, doubtful[:, None]]), axis=0)
        grid = grid[abs(function(grid)) > 0]
        changes = np.flatnonzero(np.diff(np.sign(function(grid))))
        found = list(map(Float, _bisect(function, grid[changes], grid[changes + 1])[:, 0]))
    return [root for root in found if low + 2 * margin < float(root) < high - 2 * margin]


def _near_zeros(
    level: Expr, coordinate: Symbol, low: float, high: float, finest: float
) -> np.ndarray:
    """The ends of ever shorter intervals in which the level may be zero, so that none is passed."""
    starts = np.array([low])
    width = high - low
    found = [starts]
    while width > finest and 0 < len(starts) <= _MOST_INTERVALS:
        width /= _BRANCHES
        starts = (starts[:, None] + width * np.arange(_BRANCHES)).ravel()
        starts = starts[enclosure(level, {coordinate: Range(starts, starts + width)}).holds(0)]
        found += [starts, starts + width]
    return np.concatenate(found)


def add_surfaces(
    surfaces: list[Surface], level: Expr, coordinates: tuple[Symbol, ...], region: Region
) -> bool:
    """Records where a level of the space coordinates crosses the domain, and says if it does."""
    axes = tuple(axis for axis, c in enumerate(coordinates) if c in symbols_of(level))
    if len(axes) == 1:
        found = _planes(level, coordinates[axes[0]], axes[0], region)
    else:
        found = _curved(level, axes, coordinates, region)
    for new in found:
        twin = next((old for old in surfaces if _coincide(old, new, coordinates, region)), None)
        if twin is None:
            surfaces.append(twin := new)
        twin.members.add(level)
    return bool(found)


def _planes(level: Expr, coordinate: Symbol, axis: int, region: Region) -> list[Surface]:
    planes = []
    for root in roots(level, coordinate, axis, region):
        points = region.through({axis: float(root)})
        if len(points := points[region.holds(points)]):
            planes.append(Surface(coordinate - root, (axis,), points, root=root))
    return planes


def _curved(
    level: Expr, axes: tuple[int, ...], coordinates: tuple[Symbol, ...], region: Region
) -> list[Surface]:
    function = _on_points(level, coordinates)
    points = np.vstack([region.interior, region.boundary(region.parts)[0]])
    noise = 1e-12 * np.nanmax(abs(function(region.interior)), initial=0)
    if not ((values := function(points)) > noise).any() or not (values < -noise).any():
        points = np.vstack([points, _extremes(function, points, region.holds)])
        values = function(points)
    above, below = points[values > noise], points[values < -noise]
    if not len(above) or not len(below):
        return []
    shape = (64, points.shape[1])
    crossings = _bisect(function, np.resize(above, shape), np.resize(below, shape))
    inside = region.holds(crossings)
    return [Surface(level, axes, crossings[inside] if inside.any() else crossings)]


def _coincide(a: Surface, b: Surface, coordinates: tuple[Symbol, ...], region: Region) -> bool:
    if a.axes != b.axes:
        return False
    if a.root is not None and b.root is not None:
        return abs(float(a.root) - float(b.root)) <= region.rounding[a.axes[0]]
    for first, second in ((a, b), (b, a)):
        function = _on_points(first.level, coordinates)
        size = np.nanmax(abs(function(region.interior)), initial=0)
        if not (abs(function(second.points)) <= _ON_SURFACE * size).all():
            return False
    return True


def _on_points(level: Expr, coordinates: tuple[Symbol, ...]) -> Level:
    printed = to_function(level, coordinates)
    return lambda points: printed(*points.T)


def _extremes(function: Level, points: np.ndarray, allowed: Level) -> np.ndarray:
    """Points near the least and the greatest value: a small inclusion escapes plain sampling."""
    random, found = np.random.default_rng(0), []
    for direction in (1, -1):
        cloud, radius = points, np.ptp(points, axis=0) / 4
        for _ in range(_ZOOMS):
            best = cloud[np.nan_to_num(direction * function(cloud), nan=np.inf).argmin()]
            cloud = best + radius * random.uniform(-1, 1, (64, len(best)))
            cloud, radius = np.vstack([best, cloud[allowed(cloud)]]), radius * 0.55
        found.append(best)
    return np.array(found)


def _bisect(function: Level, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    side = np.sign(function(first))
    for _ in range(_HALVINGS if len(first) else 0):
        middle = (first + second) / 2
        same = (np.sign(function(middle)) == side)[:, None]
        first, second = np.where(same, middle, first), np.where(same, second, middle)
    return second


# Derives what is continuous across an interface, and what jumps there.
#
# An equation is c D(F) + g delta + bounded terms, and its singular part must vanish, so c F jumps
# by -g. No other jump may be hidden in c F, so the same step repeats on it, down to the values.


@dataclass
class Matcher:
    surface: Surface
    equations: Sequence[Expr]
    recovered: set[str]  # fields that no equation governs
    symbols: Symbols
    warnings: list[str]

    def matches(self) -> tuple[Match, ...]:
        distinct: dict[tuple[Expr, Expr], str] = {}
        for equation in self.equations:
            for match in reversed(list(self._chain(equation, 0))):
                name, number = match.name, 1
                while name in distinct.values():
                    name = f"{match.name} {(number := number + 1)}"
                distinct.setdefault((match.quantity, match.jump), name)
        return tuple(Match(name, *key) for key, name in distinct.items())

    @cached_property
    def _normal(self) -> dict[int, Expr]:
        axes = self.surface.axes
        return {axis: self.symbols.normals[axis] if len(axes) > 1 else S.One for axis in axes}

    @cached_property
    def _orders(self) -> dict[str, int]:
        """How often the equations differentiate each field across the interface."""
        return self._orders_in(*self.equations)

    def _across(self, slot: Slot) -> int:
        return sum(slot.orders[axis] for axis in self.surface.axes)

    def _orders_in(self, *expressions: Expr) -> dict[str, int]:
        jets = self.symbols.jets
        slots = jets.slots_in(*map(jets.released, expressions)).values()
        ordered = sorted(slots, key=lambda slot: (slot.field, self._across(slot)))
        return {s.field: self._across(s) for s in ordered if s.field not in self.recovered}

    def _jumps(self, expression: Expr) -> bool:
        return any(s.jumps and s.level in self.surface.members for s in switches(expression))

    def _chain(self, expression: Expr, depth: int) -> Iterator[Match]:
        """The matches that keep `expression`, an equation integrated `depth` times, bounded."""
        jets, space = self.symbols.jets, self.symbols.space
        nodes = list(walk(expression, opaque=(Held, DiracDelta)))
        held = [n for n in nodes if isinstance(n, Held) and space.index(n.along) in self._normal]
        deltas = [n for n in nodes if isinstance(n, DiracDelta) and self._jumps(n)]
        if depth and not held and not deltas:
            yield from self._plain(self._orders_in(expression))
            return
        stand_ins = {n: Dummy(real=True) for n in nodes if isinstance(n, Held | DiracDelta)}
        opened = expression.xreplace(stand_ins)
        fluxes = {stand_ins[n]: self._normal[space.index(n.along)] * n.flux for n in held}
        tops = {
            symbol: slot
            for symbol, slot in jets.slots_in(opened).items()
            if slot.field in self._orders and slot.at == jets.coordinates
            if self._across(slot) >= max(self._orders[slot.field] - depth, 1)
        }
        for symbol, slot in tops.items():
            axis = next(axis for axis in self.surface.axes if slot.orders[axis])
            fluxes[symbol] = self._normal[axis] * jets.raised(slot, axis, -1)
        singular = {*fluxes, *stand_ins.values()}
        weights = {symbol: differentiate(opened, {symbol: S.One}) for symbol in fluxes}
        outer = {Mul(*filter(self._jumps, Mul.make_args(w))) for w in weights.values()}
        regular = len(outer) == 1 and all(
            singular.isdisjoint(symbols_of(w)) for w in weights.values()
        )
        if not held:
            self._warn_of_lost_flux([weights[s] for s in tops if depth == 0], tops, expression)
        if not held and not deltas and not (regular and len({s.field for s in tops.values()}) > 1):
            yield from self._plain({s.field: self._orders[s.field] for s in tops.values()})
            return
        self._require(
            regular or not fluxes,
            "has jumps both inside and outside div, or a nonlinear highest derivative",
        )
        factor = outer.pop() if outer else S.One
        quantity = Add(*(weights[symbol] / factor * flux for symbol, flux in fluxes.items()))
        if jets.is_known(quantity):
            self._require(
                not self._jumps(Add(*held, *deltas)), "has no derivative to balance its jump"
            )
            return
        if holds(quantity, Held):
            order = max(self._orders_in(expression).values())
            self._require(len(space) == 1 or order <= 2, "is above second order, and not in 1D")
        if any(self._jumps(n) for n in walk(quantity) if isinstance(n, DiracDelta)):
            self._require_even_beam(expression, weights, depth)
        loads = [(n, differentiate(opened, {stand_ins[n]: S.One}) / factor) for n in deltas]
        yield self._top(quantity, Add(*(self._load(*load, singular) for load in loads)))
        yield from self._chain(quantity, depth + 1)

    def _top(self, quantity: Expr, load: Expr) -> Match:
        jets = self.symbols.jets
        quantity = jets.released(quantity)
        if not jets.is_known(load) or symbols_of(load) & self.symbols.sought:
            quantity, load = quantity + Piecewise((load, self.surface.level > 0), (0, True)), S.Zero
        return Match(quantity.name if quantity.is_Symbol else "flux", quantity, -load)

    def _load(self, delta: DiracDelta, weight: Expr, singular: set[Expr]) -> Expr:
        """The weight of a delta per unit of distance across the interface."""
        jets, level, root = self.symbols.jets, delta.args[0], self.surface.root
        if symbols_of(weight) & singular:
            raise UnsupportedError(
                f"{quoted(delta)} multiplies another delta or a highest derivative. A point delta "
                "in two or more dimensions is not supported: use a narrow Gaussian."
            )
        there = {} if root is None else {jets.coordinates[self.surface.axes[0]]: root}
        if there and weight.xreplace(there).is_zero:
            return S.Zero
        self._require(not self._jumps(weight), "has a delta whose weight jumps at the same place")
        for slot in jets.slots_in(weight).values():
            continuous = 2 * (self._across(slot) + 1) <= self._orders.get(slot.field, 2)
            self._require(continuous, f"has a delta whose weight jumps with {slot.field}")
        slopes = [jets.derivative(level, jets.coordinates[axis]) for axis in self.surface.axes]
        steepness = Abs(slopes[0]) if len(slopes) == 1 else sqrt(Add(*(s**2 for s in slopes)))
        return weight / steepness.xreplace(there)

    def _plain(self, orders: dict[str, int]) -> Iterator[Match]:
        """Each field's value and normal derivatives below its order, the highest first."""
        jets = self.symbols.jets
        for own, order in reversed(orders.items()):
            quantity = jets.jet(Slot(own, (0,) * len(jets.coordinates), jets.coordinates))
            matches = []
            for count in range(order):
                name = quantity.name if quantity.is_Symbol else "dn " * count + own
                matches.append(Match(name, quantity, S.Zero))
                slopes = {a: jets.derivative(quantity, jets.coordinates[a]) for a in self._normal}
                quantity = Add(*(self._normal[axis] * slope for axis, slope in slopes.items()))
            yield from reversed(matches)

    def _warn_of_lost_flux(self, weights: list[Expr], tops: dict[Expr, Slot], whole: Expr) -> None:
        flux_law = len(self._orders_in(whole)) > 1 and all(
            self._across(s) == 1 for s in tops.values()
        )
        if any(map(self._jumps, weights)) and not flux_law:
            self.warnings.append(
                f"the highest derivative has a coefficient that jumps at {self.surface.level} = 0, "
                "outside div, so the derivatives themselves are taken to be continuous there. If "
                "the flux is, write div(k * grad(u, x), x): (k * u.diff(x)).diff(x) loses it."
            )

    def _require_even_beam(self, expression: Expr, weights: dict[Expr, Expr], depth: int) -> None:
        """Beside a delta's derivative, other terms turn singular too, unless these hold."""
        jets = self.symbols.jets
        orders = {self._across(slot) for slot in jets.slots_in(jets.released(expression)).values()}
        steady = all(
            jets.reach(weight).isdisjoint(self.symbols.space) for weight in weights.values()
        )
        simple = len(self._orders) == 1 and depth == 0 and max(orders) - 1 not in orders - {-1}
        self._require(
            steady and simple and max(orders) > 1 and len(self.symbols.space) == 1,
            "has a derivative of a delta beside varying coefficients, a second unknown or the "
            "next lower derivative",
        )

    def _require(self, supported: bool, fault: str) -> None:
        if not supported:
            raise UnsupportedError(
                f"at the interface {self.surface.level} = 0, an equation {fault}, which is not "
                "supported. Write a jumping coefficient inside div, without .diff, or smooth the "
                "jump or the delta, with tanh or a narrow Gaussian."
            )


# Finds the interfaces of the equations, and the breaks of the data.

FEW_LINES = 20


def find_interfaces(
    equations: Sequence[Expr],
    fields: Sequence[Field],
    symbols: Symbols,
    region: Region,
    warnings: list[str],
) -> tuple[Interface, ...]:
    """`equations` are real residuals that still have their held derivatives and deltas."""
    jets = symbols.jets
    surfaces: list[Surface] = []
    crosses: dict[Expr, bool] = {}
    for switch in switches(*equations):
        _refuse_unplaced(switch, equations, symbols)
        level = switch.level
        used = symbols_of(level)
        if is_slight(switch):
            continue
        if not (used and used <= set(symbols.space) and is_real(level)):
            continue
        if level not in crosses:
            crosses[level] = add_surfaces(surfaces, level, jets.coordinates, region)
        if isinstance(switch.node, DiracDelta) and not crosses[level]:
            raise UnsupportedError(
                f"the argument of {quoted(switch.node)} does not change sign inside the domain. A "
                "load on the boundary is a boundary condition; a point source is a product, as in "
                "DiracDelta(x - a) * DiracDelta(y - b)."
            )
    advice = "Smooth some of the jumps, with tanh for example."
    limits.refuse_above(limits.INTERFACES, len(surfaces), "The number of interfaces", advice)
    surfaces.sort(key=lambda surface: (surface.axes, float(surface.root or 0)))
    recovered = {field.name for field in fields if field.from_data}
    matchers = (Matcher(surface, equations, recovered, symbols, warnings) for surface in surfaces)
    return tuple(Interface(m.surface.level, m.matches(), _plane_of(m.surface)) for m in matchers)


def is_slight(switch: Switch) -> bool:
    """A table's curve needs no interface where it only bends, unless it is a few straight lines."""
    if not isinstance(switch.node, Spline) or switch.jumps:
        return False
    table = switch.node.args[0]
    return table.curve != "linear" or len(table.joints) > FEW_LINES


def _plane_of(surface: Surface) -> tuple[int, float] | None:
    return None if surface.root is None else (surface.axes[0], float(surface.root))


def find_breaks(
    conditions: Sequence[Condition], symbols: Symbols, region: Region
) -> tuple[tuple[Symbol, float], ...]:
    coordinates = symbols.jets.coordinates
    found: list[tuple[int, float]] = []
    for condition in conditions:
        for _, level in switches(condition.residual):
            axis = break_axis(symbols_of(level), condition.kind, symbols)
            if axis is None or not is_real(level):
                continue
            for root in map(float, roots(level, coordinates[axis], axis, region)):
                if all(a != axis or abs(root - value) > region.rounding[a] for a, value in found):
                    found.append((axis, root))
    return tuple((coordinates[axis], value) for axis, value in sorted(found))


def break_axis(in_level: frozenset[Symbol], kind: str, symbols: Symbols) -> int | None:
    """The axis along which a level in these symbols makes a break in a condition, if any."""
    used = by_name(in_level)
    if len(used) != 1 or used[0] not in symbols.jets.coordinates:
        return None
    counts = kind != "initial" if used[0] == symbols.time else kind in ("boundary", "initial")
    return symbols.jets.coordinates.index(used[0]) if counts else None


def _refuse_unplaced(switch: Switch, equations: Sequence[Expr], symbols: Symbols) -> None:
    jets, used = symbols.jets, symbols_of(switch.level)
    if not (switch.jumps and jets.is_known(switch.level) and used & set(jets.coordinates)):
        return
    if sought := by_name(used & symbols.sought):
        raise UnsupportedError(
            f"the place where {quoted(switch.node)} jumps depends on {sought[0]}, which is to be "
            "found. Smooth the jump, with tanh for example."
        )
    if symbols.time not in used or used.isdisjoint(symbols.space):
        return
    terms = (node for node in walk(*equations) if node.is_Mul or node == switch.node)
    if any(t.has(switch.node) and (t.has(Held) or not jets.is_known(t)) for t in terms):
        raise UnsupportedError(
            f"{quoted(switch.node)} is a moving interface. Smooth it, with tanh for example."
        )


# Finds the parameters that decide where things happen. A module cannot override those.


def placing_parameters(
    checked: Checked, residuals: Sequence[Expr], symbols: Symbols
) -> frozenset[Symbol]:
    """The user's symbols for the numbers that move a jet's place, an interface or a break."""
    placing: set[Symbol] = set()
    for statement, residual in zip(checked.statements, residuals, strict=True):
        for slot in symbols.jets.slots_in(residual).values():
            used = frozenset().union(*map(symbols_of, slot.at))
            if sought := by_name(used & symbols.sought):
                raise UnsupportedError(
                    f"{quoted(statement.written)} takes an unknown at a place that depends on "
                    f"{sought[0]}, which is to be found. Give {sought[0]} a number."
                )
            placing |= used
        for _, level in switches(residual):
            rest = symbols_of(level).difference(symbols.parameters)
            spatial = statement.kind == "equation" and rest and rest <= set(symbols.space)
            if spatial or break_axis(rest, statement.kind, symbols) is not None:
                placing |= symbols_of(level)
    names = {symbol.name for symbol in placing if symbol in symbols.parameters}
    return frozenset(symbol for symbol in checked.parameters.numbers if symbol.name in names)
