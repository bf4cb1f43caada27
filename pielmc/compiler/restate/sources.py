"""Takes point sources and kicks out of a problem, by subtracting what answers them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import (
    Add,
    Derivative,
    DiracDelta,
    Dummy,
    Eq,
    Expr,
    Piecewise,
    S,
    Subs,
    expand_mul,
    piecewise_fold,
)

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.outline import Outside, Ranges
from pielmc.compiler.restate.singular_parts import (
    Answer,
    SingularPart,
    Surroundings,
    jets_in,
    orders_of,
    unknown_of,
)
from pielmc.compiler.restate.stated import Delta, Numbers, residual_of, without_deltas
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.trees import quoted, walk

# Of the domain's size. No solve can tell a source this near to the boundary from one on it.
CLEARANCE = 1e-9


class Found(NamedTuple):
    delta: Delta
    equation: int  # its place among the statements


class Sources:
    def __init__(self, checked: Checked, numbers: Numbers) -> None:
        self.numbers = numbers
        self.found: list[Found] = []
        self.has_any = False
        statements = list(checked.statements)
        for index, statement in enumerate(statements):
            if statement.kind != "equation" or not statement.written.has(DiracDelta):
                continue
            rest, deltas = without_deltas(residual_of(statement, checked), checked, numbers)
            if deltas:
                self.has_any = True
                statements[index] = _restated(statement, rest)
                self.found += [Found(delta, index) for delta in deltas if _acts(delta, checked)]
        self.checked = replace(checked, statements=tuple(statements))  # without the deltas
        self.parts: list[tuple[SingularPart, int]] = []

    @property
    def marks(self) -> list[dict[int, float]]:
        places = (delta.place for delta, _ in self.found)
        return [{axis: float(at) for axis, at in place.items()} for place in places if place]

    def answer(self, around: Surroundings) -> None:
        """Find the singular parts."""
        for delta, index in self.found:
            _require_inside(delta, self.checked)
            statement = self.checked.statements[index]
            answer = Answer(statement.left - statement.right, delta, self.checked, self.numbers)
            parts = answer.singular_parts(around)
            for axis, ends in self._periods():
                parts = answer.repeated(parts, axis, ends)
            self.parts += [(part, index) for part in parts]
            if not delta.place:
                self._require_one_kicked_equation(answer, index)

    def _periods(self) -> Iterator[tuple[int, tuple[float, float]]]:
        """Each periodic axis, and its ends. Another step refuses those that are not fixed."""
        checked = self.checked
        ranges = [] if checked.domain is None else checked.domain.bounds.tolist()
        if isinstance(checked.outline, Ranges):
            ranges = list(checked.outline.ends)
        for axis, x in enumerate(checked.coordinates):
            ends = checked.span if x == checked.time else ranges[axis] if ranges else None
            if (
                x in checked.periodic
                and ends
                and all(S(end).is_Number and S(end).is_finite for end in ends)
            ):
                yield axis, ends

    @property
    def offsets(self) -> dict[str, Expr]:
        names = dict.fromkeys(part.unknown for part, _ in self.parts)
        return {n: Add(*(p.formula for p, _ in self.parts if p.unknown == n)) for n in names}

    def subtracted(self, index: int) -> Statement:
        """A statement about what is left of the unknowns."""
        statement = self.checked.statements[index]
        residual = residual_of(statement, self.checked)
        for part, equation in self.parts:
            if statement.kind == "initial" and self._starts_from_zero(part, equation):
                continue
            if equation == index and part.annulling:
                residual = self._with_remainder(residual, part)
            else:
                residual = self._with_part(residual, part)
        is_same = residual == residual_of(statement, self.checked)
        return statement if is_same else _restated(statement, residual)

    def _starts_from_zero(self, part: SingularPart, equation: int) -> bool:
        """That of a kick, or of a source in a diffusion. An initial condition comes before both."""
        return not part.annulling or any(orders[-1] for orders in part.annulling)

    def _of_part(self, jet: Expr, part: SingularPart) -> Expr:
        """What the jet makes of the singular part, away from the delta."""
        checked = self.checked
        use = unknown_of(jet)
        arguments = checked.unknowns[use.name].arguments
        variables = jet.variables if isinstance(jet, Derivative) else ()
        along = [arguments[use.args.index(v)] if v in use.args else v for v in variables]

        # A kick's shape may itself jump in space, which must then stay inside the derivative.
        is_rough = any(level.has(*checked.space) for _, level in switches(part.formula))
        value = part.formula
        for x in sorted(along, key=lambda x: x != checked.time):
            value = Derivative(value, x) if is_rough and x != checked.time else value.diff(x)
        moved = {x: at for x, at in zip(arguments, use.args, strict=True) if x != at}
        if moved and is_rough:
            return Subs(value, tuple(moved), tuple(moved.values()))
        return value.xreplace(moved)

    def _own_jets(self, residual: Expr, part: SingularPart) -> Iterator[Expr]:
        return (jet for jet in jets_in(residual) if unknown_of(jet).name == part.unknown)

    def _with_part(self, residual: Expr, part: SingularPart) -> Expr:
        rules = {jet: jet + self._of_part(jet, part) for jet in self._own_jets(residual, part)}
        return residual.xreplace(rules)

    def _with_remainder(self, residual: Expr, part: SingularPart) -> Expr:
        """The same, less a multiple of the operator that annuls it, so that huge terms cancel."""
        layered = [node for node in walk(residual, opaque=(Derivative,)) if self._is_layered(node)]
        if not layered:
            return self._annulled(residual, part)
        parts = list(filter(None, (self._at_the_source(node, part) for node in layered)))
        if len(parts) < len(layered):  # a flux is not linear
            return self._with_part(residual, part)

        stand_ins = {node: Dummy() for node in layered}
        pairs = list(zip(layered, parts, strict=True))
        even = residual.xreplace({node: own + stand_ins[node] for node, (own, _) in pairs})
        rules = {stand_ins[node]: node - own + beyond for node, (own, beyond) in pairs}
        return expand_mul(self._annulled(even, part).xreplace(rules), deep=False)

    def _is_layered(self, node: Expr) -> bool:
        """The derivative of a flux that crosses an interface, and so must stay whole."""
        space = self.checked.space
        return isinstance(node, Derivative) and any(s.level.has(*space) for s in switches(node))

    def _at_the_source(self, node: Derivative, part: SingularPart) -> tuple[Expr, Expr] | None:
        """It with the source's material all over; and what the others add of the singular part."""
        own = beyond = S.Zero
        for jet in self._own_jets(node.expr, part):
            symbol = Dummy()
            slope = self.numbers.fixed_in(node.expr.xreplace({jet: symbol}).diff(symbol))
            if slope.has(symbol) or jets_in(slope):
                return None
            there = self.numbers(slope, quoted(node)).subs(part.place)
            excess = piecewise_fold((slope.rewrite(Piecewise) - there) * symbol)
            own += there * jet
            beyond += excess.xreplace({symbol: self._of_part(jet, part)})
        return own.diff(*node.variables), Derivative(beyond, *node.variables)

    def _annulled(self, residual: Expr, part: SingularPart) -> Expr:
        checked = self.checked
        coefficients, others = self._annulled_terms(residual, part)
        frozen = {jet: part.annulling[orders_of(jet, checked)] for jet in coefficients}
        leading = next(iter(part.annulling))
        first = next(jet for jet in coefficients if orders_of(jet, checked) == leading)
        ratio = coefficients[first] / frozen[first]

        total = self._with_part(others, part)
        for jet, own in coefficients.items():
            excess = (own - ratio * frozen[jet]).expand()
            total += own * jet + excess * self._of_part(jet, part)
        return total

    def _annulled_terms(self, residual: Expr, part: SingularPart) -> tuple[dict[Expr, Expr], Expr]:
        """The coefficient of each jet that the annulling operator has too, and the other terms."""

        def is_annulled(jet: Expr) -> bool:
            is_own = unknown_of(jet).name == part.unknown
            return is_own and orders_of(jet, self.checked) in part.annulling

        explicit = self.numbers.fixed_in(expand_mul(residual.doit(), deep=False))
        coefficients: dict[Expr, Expr] = {}
        others = []
        for term in Add.make_args(explicit):
            jets = jets_in(term)
            symbol = Dummy()
            slope = term.xreplace(dict.fromkeys(jets, symbol)).diff(symbol)
            if len(jets) == 1 and not slope.has(symbol) and is_annulled(jets[0]):
                coefficients[jets[0]] = coefficients.get(jets[0], 0) + slope
            else:
                others.append(term)
        return coefficients, Add(*others)

    def _require_one_kicked_equation(self, answer: Answer, index: int) -> None:
        for other, statement in enumerate(self.checked.statements):
            jets = jets_in((statement.left - statement.right).doit())
            orders = [
                orders_of(j, self.checked)[-1] for j in jets if unknown_of(j) == answer.unknown
            ]
            if other != index and max(orders, default=0) >= answer.order:
                raise UnsupportedError(
                    f"the kick {quoted(answer.delta.written)} also acts through "
                    f"{quoted(statement.written)}. Solve the equations for each highest derivative."
                )


def _restated(statement: Statement, residual: Expr) -> Statement:
    known, rest = residual.as_independent(*jets_in(residual), as_Add=True)
    return replace(statement, written=Eq(rest, -known, evaluate=False), left=rest, right=-known)


def _acts(delta: Delta, checked: Checked) -> bool:
    """A kick at the very start does, just after the initial conditions."""
    if delta.moment is None or checked.span is None:
        return True
    return bool(checked.span[0] <= delta.moment <= checked.span[1])


def _require_inside(delta: Delta, checked: Checked) -> None:
    if delta.place and not _is_inside({a: float(at) for a, at in delta.place.items()}, checked):
        raise ProblemError(
            f"the point source {quoted(delta.written)} is on the boundary, or outside the domain. "
            "Move it inside. On a plane of symmetry, solve on the whole domain."
        )


def _is_inside(place: dict[int, float], checked: Checked) -> bool:
    outline = checked.outline
    if isinstance(outline, Ranges):
        if outline.fronts or not all(end.is_number for pair in outline.ends for end in pair):
            raise UnsupportedError("a point source on a moving Interval. Use a narrow Gaussian.")
        return all(outline.ends[a][0] < at < outline.ends[a][1] for a, at in place.items())

    shape = outline.obstacle if isinstance(outline, Outside) else checked.domain
    if shape is None:
        return True
    point = shape.bounds.mean(axis=1)
    point[list(place)] = list(place.values())
    steps = CLEARANCE * np.diag(np.ptp(shape.bounds, axis=1))
    held = shape.runtime().contains(point + np.vstack([steps, -steps]))
    return bool(not held.any() if outline else held.all())
