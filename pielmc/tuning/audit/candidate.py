"""A solution as the audit sees it: fields in the user's variables, and how much each varies."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from sympy import Expr, Function, Symbol, sympify

from pielmc.compiler.check import Checked
from pielmc.compiler.check.outline import Outside
from pielmc.compiler.frame import Face
from pielmc.harness.arrays import Array
from pielmc.language.operators import Quantity
from pielmc.solution import Solution
from pielmc.solution.restated import RestatedSolution
from pielmc.tuning.audit.calculus import Along, Calculus, RandomRule, name_of, true_row

Orders = tuple[int, ...]
SOLVED = "solved "  # before an unknown's name: what the network holds of it
# Given an unknown, the orders of a derivative and the fields at some points: a row for each nudge.
Nudges = Callable[[str, Orders, "Fields"], Array]


class Fields:
    """The network's own values at points of its own box."""

    def __init__(self, candidate: "Candidate", points: Array, is_covered: Array | None) -> None:
        self.candidate = candidate
        self.count = len(points)
        self.is_covered = np.isfinite(points).all(axis=1) if is_covered is None else is_covered
        self.points = points[self.is_covered].clip(*candidate.box.T)
        self.by_orders: dict[Orders, Array] = {}

    def of(self, unknown: str, orders: Orders) -> Array:
        """NaN outside the domain."""
        network = self.candidate.network
        if orders not in self.by_orders:
            values = np.full((len(network.fields), self.count), np.nan)
            if len(self.points):
                found = network.values(self.points, orders)
                values[:, self.is_covered] = found[:, self.candidate.mode]
            self.by_orders[orders] = values
        fields = self.candidate.solved.fields[unknown]
        real, *imaginary = (self.by_orders[orders][network.fields.index(f)] for f in fields)
        return real + 1j * imaginary[0] if imaginary else real


class Candidate:
    """Points are rows in the network's own coordinates, which on an open domain are mapped ones."""

    def __init__(
        self, checked: Checked, solution: Solution, mode: int, rng: np.random.Generator
    ) -> None:
        self.checked = checked
        self.solution = solution
        self.mode = mode
        self.rng = rng
        self.frame = solution.frame if isinstance(solution, RestatedSolution) else None
        self.solved = solution.mapped if isinstance(solution, RestatedSolution) else solution
        self.network = self.solved.network
        self.extent = self.solved.extent
        self.box = self.extent.box
        self.lengths = np.ptp(self.box, axis=1)

        self.coordinates = tuple(x.name for x in checked.coordinates)
        self.space = self.coordinates[: len(checked.space)]
        self.mapped = self.solved.coordinates
        self.is_real = not any(each.is_complex for each in checked.unknowns.values())
        self.arguments = {
            name: tuple(x.name for x in each.arguments) for name, each in checked.unknowns.items()
        }
        self.definitions = self._definitions()
        self.nudges: Nudges | None = None
        self.reduced: Callable[[Calculus, Quantity], Array] | None = None
        self.rows = 2  # the true one, and at least that of doubt

    def _definitions(self) -> dict[str, Expr]:
        parameters = self.checked.parameters
        given = {**parameters.numbers, **parameters.derived}
        found = {
            name: values[self.mode].item() for name, values in self.solution.eigenvalues.items()
        }
        found |= {
            symbol.name: self.solution.parameters[symbol.name] for symbol in parameters.unknown
        }
        definitions = {name_of(symbol): value for symbol, value in given.items()}
        definitions |= {name: sympify(value) for name, value in found.items()}
        if frame := self.frame:
            definitions |= {self.mapped[axis]: frame.inverse[axis] for axis in frame.changed_axes}
            definitions |= {name: self.applied(name) for name in frame.fronts}
        return definitions

    def applied(self, unknown: str) -> Expr:
        return Function(unknown)(*map(Symbol, self.arguments[unknown]))

    def at(self, points: Array, normals: Sequence[Array] = ()) -> Calculus:
        """The points must be in the domain, or on its boundary."""
        mapped = dict(zip(self.mapped, points.T, strict=True))
        fields = Fields(self, points, None)
        if not (self.frame and self.frame.changed_axes):
            return Calculus(self, mapped, self.rule, normals, fields)

        forward = Calculus(self, mapped, self.rule, fields=fields)
        places = (true_row(forward(place)) for place in self.frame.places)
        calculus = self.at_stated(np.column_stack(list(places)), normals)
        calculus.fields = fields
        calculus.known |= {(name, ()): column for name, column in mapped.items()}  # not rounded
        return calculus

    def at_stated(self, points: Array, normals: Sequence[Array] = ()) -> Calculus:
        return Calculus(
            self, dict(zip(self.coordinates, points.T, strict=True)), self.rule, normals
        )

    @property
    def rule(self) -> RandomRule:
        return RandomRule(self.rng, self.rows)

    def unknown(self, calculus: Calculus, name: str, along: Along) -> Any:
        if self.frame and not name.startswith(SOLVED):
            return calculus(self._stated_values[name], along)

        name = name.removeprefix(SOLVED)
        axes = [self.coordinates.index(x) for x in self.arguments[name]]
        fields = self._fields(calculus, name)

        def partials(places: tuple[int, ...]) -> Array:
            counts = np.bincount([axes[place] for place in places], minlength=len(self.box))
            orders = tuple(counts.tolist())
            value = fields.of(name, orders)
            return value + self.nudges(name, orders, fields) if self.nudges else value

        return calculus.composed(partials, [self.mapped[axis] for axis in axes], along)

    @cached_property
    def _stated_values(self) -> dict[str, Expr]:
        """Each unknown, from what was solved for in its place."""
        assert self.frame is not None
        names = list(self.arguments)
        self.arguments |= {SOLVED + name: self.arguments[name] for name in names}
        return {n: self.frame.stated_value(n, self.applied(SOLVED + n)) for n in names}

    def _fields(self, calculus: Calculus, unknown: str) -> Fields:
        if calculus.fields is not None:
            return calculus.fields
        fronts = self.frame.fronts if self.frame else {}
        if unknown in fronts:  # the other mapped coordinate depends on it
            return self._fields_at([fronts[unknown], calculus(self.mapped[-1])])
        calculus.fields = self._fields_at([calculus(name) for name in self.mapped])
        return calculus.fields

    def _fields_at(self, columns: list[Any]) -> Fields:
        points = np.column_stack(np.broadcast_arrays(*(np.real(true_row(c)) for c in columns)))
        is_covered = np.isfinite(points).all(axis=1)
        is_covered[is_covered] = self.extent.covers(points[is_covered])
        return Fields(self, points, is_covered)

    def gradient(self, calculus: Calculus, node: Any) -> Array:
        """In the stated coordinates, with a row for each."""
        count = len(calculus(self.coordinates[0]))
        slopes = (true_row(calculus(node, (x,))) for x in self.coordinates)
        return np.real([slope + np.zeros(count) for slope in slopes])

    def is_empty_at(self, points: Array) -> bool:
        """Whether they are all one place, as on a domain that starts with no width."""
        if not (self.frame and self.frame.faces):
            return False
        return not np.ptp(true_row(self.at(points)(self.space[0]))) > 0

    def faces_of(self, part: str) -> list[Face]:
        """Of the mapped box, if the domain was mapped."""
        assert self.frame is not None
        outline = self.checked.outline
        if isinstance(outline, Outside) and part in outline.far_parts:
            return self.frame.far_faces
        return [face for face in self.frame.faces if face.part == part]

    def place_text(self, point: Array) -> str:
        stated = map(partial(np.take, indices=0), map(self.at(point[None]), self.coordinates))
        pairs = zip(self.coordinates, stated, strict=True)
        return ", ".join(f"{name} = {value + 0.0:.4g}" for name, value in pairs)
