"""Builds the frame, and then puts each part of the problem into it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from sympy import Derivative, Eq, Expr, Function, Rational, S, Symbol, exp, im
from sympy.core.function import AppliedUndef

from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.data import value_columns
from pielmc.compiler.check.outline import Outside
from pielmc.compiler.frame import START, Face, Frame
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.far_conditions import FarCondition
from pielmc.compiler.restate.maps import Mapper, MovingEnds, plain_frame, with_front_values
from pielmc.compiler.restate.rewriting import Rewriter, collected, without_envelopes
from pielmc.compiler.restate.singular_parts import Surroundings, jets_in, orders_of
from pielmc.compiler.restate.sources import Sources
from pielmc.compiler.restate.stated import Numbers, residual_of
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.geometry import Shape
from pielmc.geometry.boxes import NamedBox
from pielmc.harness.arrays import Array
from pielmc.language.trees import quoted, symbols_of
from pielmc.tables import table_from_arrays

# A table of measurements, with its places in the mapped coordinates.

SLACK = 1e-6  # of the mapped box, since places on a boundary are typed with few digits


def mapped_data(statement: Statement, rewrite: Rewriter, box: Array) -> Statement:
    frame: Frame = rewrite.frame
    table = statement.table
    assert table is not None
    measured = rewrite.plain(statement.left)
    stated = [x.name for x in frame.stated]
    values = [table.column(name) for name in value_columns(statement, stated)]
    columns = {"value": values[0] if len(values) == 1 else values[0] + 1j * values[1]}

    given = {symbol.name for symbol in symbols_of(statement.left)}
    is_placed = any(x.name in given for x in frame.stated[: frame.dimension])
    if is_placed and frame.fronts:
        raise UnsupportedError(
            f"the data for {quoted(statement.left)} are at places behind a front that is to be "
            "found. Give data at an end of the Interval, or for the front itself."
        )

    for axis, formula in enumerate(frame.inverse):
        needed = [x for x in frame.stated if formula.has(x)]
        if not measured.has(frame.mapped[axis]) or not all(x.name in given for x in needed):
            continue
        column = to_function(formula, needed)(*(table.column(x.name) for x in needed))
        low, high = box[axis] + SLACK * np.ptp(box[axis]) * np.array([-1, 1])
        for row in np.flatnonzero(~((low <= column) & (column <= high))).tolist():
            raise ProblemError(
                f"{table.where(row, needed[0].name)}: the point is outside the domain. Correct or "
                "remove that sample, or check its units."
            )
        columns[frame.mapped[axis].name] = column

    mapped = table_from_arrays(columns, table.label)
    mapped = replace(mapped, lines=table.lines, line_word=table.line_word)
    return replace(statement, written=measured, left=measured, table=mapped)


# Builds the frame, and then puts each part of the problem into it.

EVERY_CONDITION = 1000  # more than any problem needs


class Restatement:
    def __init__(self, stated: Checked, sources: Sources, numbers: Numbers) -> None:
        self.stated = stated
        self.checked = sources.checked
        self.sources = sources
        self.numbers = numbers
        self.ends: MovingEnds | None = None
        self.implied: Counter[str] = Counter()
        self.outgoing: set[tuple[int, Face]] = set()  # the statements that let a wave out

        self.frame = self._with_far_conditions(self._mapping())
        self._require_whole_unknowns()
        sources.answer(self._surroundings())

    def restated(self) -> Checked:
        """The statements come after the sources are subtracted, and all else takes them in."""
        checked = self.checked
        statements = list(self._statements(Rewriter(self.frame)))
        frame = self._final_frame()
        rewrite = Rewriter(frame)
        data = (each for each in checked.statements if each.kind == "data")
        statements += [mapped_data(each, rewrite, self._box()) for each in data]

        of_fronts = self.ends.guesses(frame) if self.ends else {}
        guesses = _mapped_formulas(checked.guesses, rewrite, of_fronts)
        return replace(
            checked,
            space=frame.mapped[: frame.dimension],
            domain=self._domain(),
            time=None if checked.span is None else frame.mapped[-1],
            span=None if checked.span is None else tuple(self._box()[-1].tolist()),
            periodic=self._periodic(),
            unknowns={
                name: replace(own, arguments=self._arguments(name))
                for name, own in checked.unknowns.items()
            },
            fixed=checked.fixed | self.numbers.used,
            statements=tuple(statements),
            guesses=guesses,
            exact_functions=_mapped_formulas(checked.exact_functions, rewrite, {}),
            outputs={name: rewrite.plain(own) for name, own in checked.outputs.items()},
            outline=None,
            frame=frame,
        )

    # The frame.

    def _mapping(self) -> Frame:
        outline = self.checked.outline
        mapper = Mapper(self.checked, self.sources.marks)
        if isinstance(outline, Outside):
            return mapper.of_outside(outline)
        if outline is None:
            return plain_frame(self.checked)

        self.ends = ends = MovingEnds(self.checked, outline, self.numbers)
        return ends.thickening(mapper.of_ranges(outline, ends.starts, ends.is_thin))

    def _with_far_conditions(self, frame: Frame) -> Frame:
        conditions = [
            (index, FarCondition(statement, face, self.numbers))
            for index, statement in enumerate(self.checked.statements)
            for face in self._faces_of(statement, frame)
            if face.distance is not None
        ]
        for index, condition in conditions:
            if with_wave := condition.with_outgoing_wave(frame):
                frame = with_wave
                self.outgoing.add((index, condition.face))
            else:
                frame = condition.with_growth(frame)

        for face in set(frame.far_faces) - {condition.face for _, condition in conditions}:
            if self._highest_order(frame, face) > 1:
                raise ProblemError(
                    f'the part "{face.part}" is at infinity, and has no condition. Give a limit, '
                    "such as Eq(u, 0), or Eq(dn(u), 0) for a solution that levels off."
                )
        return frame

    def _highest_order(self, frame: Frame, face: Face) -> int:
        checked = self.checked
        axes = range(frame.dimension) if frame.is_polar else [face.axis]
        equations = (each for each in checked.statements if each.kind == "equation")
        jets = [jet for each in equations for jet in jets_in(residual_of(each, checked).doit())]
        return max(sum(orders_of(jet, checked)[axis] for axis in axes) for jet in jets)

    def _require_whole_unknowns(self) -> None:
        """A map that mixes coordinates leaves no room for a function of only some of them."""
        frame = self.frame
        for name in frame.arguments:
            axes = frame.axes_of(name)
            needed = {x for axis in axes for x in symbols_of(frame.inverse[axis])}
            if frame.fronts and 0 in axes:
                needed.add(frame.stated[-1])
            for x in needed.intersection(frame.stated) - {frame.stated[axis] for axis in axes}:
                raise UnsupportedError(
                    f"on this domain, the unknown {name} must depend on {x} too."
                )

    def _surroundings(self) -> Surroundings:
        frame = self.frame
        if self.checked.domain is not None:
            diagonal = np.linalg.norm(np.ptp(self.checked.domain.bounds, axis=1))
            return Surroundings(float(diagonal), False, 0)

        halfway = dict.fromkeys(frame.mapped, Rational(1, 2))
        lengths = [
            abs(face.distance.xreplace(halfway)) for face in frame.far_faces if face.distance
        ]
        phases = [im(own.xreplace(halfway)) for own in frame.exponents.values()]
        outgoing = int(np.sign(float(phases[0]))) if phases else 0
        return Surroundings(float(max(lengths, default=1)), True, outgoing)

    def _final_frame(self) -> Frame:
        frame = self.frame
        places = dict(zip(self.checked.coordinates, frame.places, strict=True))
        sources = {name: own.xreplace(places) for name, own in self.sources.offsets.items()}
        offsets = {name: frame.offsets.get(name, 0) + own for name, own in sources.items()}

        # Where the coordinates themselves are singular, a bounded solution needs no condition.
        singular = [face.name for face in frame.faces if not face.part]
        implied = dict(self.implied) | dict.fromkeys(singular, EVERY_CONDITION)
        if self.ends and self.ends.is_thin:
            implied[START] = EVERY_CONDITION

        statements = dict.fromkeys((s.written, self._where(s)) for s in self.stated.statements)
        points = [own.values() for own in self.sources.marks if len(own) == frame.dimension]
        return replace(
            frame,
            offsets={**frame.offsets, **offsets},
            sources=sources,
            points=tuple(map(tuple, points)),
            implied=implied,
            statements=tuple(statements),
        )

    def _where(self, statement: Statement) -> str:
        if statement.kind == "boundary":
            return f"on {', '.join(statement.parts)}"
        places = {"equation": "in the domain", "initial": "at the start", "data": "measured"}
        return places.get(statement.kind, "as a constraint")

    def _box(self) -> np.ndarray:
        frame = self.frame
        if not frame.faces:
            space = [] if self.checked.domain is None else self.checked.domain.bounds.tolist()
            return np.array([*space, *filter(None, [frame.span])])
        in_space = np.reshape([face.place for face in frame.faces], (-1, 2))
        return np.array([*in_space, *frame.shown[frame.dimension :]])

    def _domain(self) -> Shape | None:
        frame = self.frame
        if not frame.faces:
            return self.checked.domain
        box = NamedBox(self._box()[: frame.dimension], [face.name for face in frame.faces])
        return box.resolved({}, self.checked.folder)

    def _periodic(self) -> tuple[Symbol, ...]:
        frame = self.frame
        axes = [self.checked.coordinates.index(x) for x in self.checked.periodic]
        if changed := set(axes) & set(frame.changed_axes):
            raise ProblemError(
                f"periodic in {frame.stated[min(changed)]} needs fixed, finite ends."
            )
        return (*frame.angles[-1:], *(frame.mapped[axis] for axis in axes))

    def _arguments(self, name: str) -> tuple[Symbol, ...]:
        frame = self.frame
        if name in frame.fronts:
            return frame.mapped
        return tuple(frame.mapped[axis] for axis in frame.axes_of(name))

    # The statements.

    def _faces_of(self, statement: Statement, frame: Frame) -> list[Face]:
        outline = self.checked.outline
        if statement.kind != "boundary" or outline is None:
            return []
        aliases = outline.far_parts if isinstance(outline, Outside) else ()

        def faces_named(parts: tuple[str, ...]) -> list[Face]:
            is_far = not set(aliases).isdisjoint(parts)
            return [f for f in faces if f.part in parts or (is_far and f.distance is not None)]

        joined = [self.checked.coordinates.index(x) for x in self.checked.periodic]
        faces = [face for face in frame.faces if face.part and face.axis not in joined]
        named = tuple(part for each in self.checked.statements for part in each.parts)
        if "all" in statement.parts:
            return faces
        own = faces_named(statement.parts)
        if "rest" in statement.parts and "all" not in named:
            own += [face for face in faces if face not in faces_named(named)]
        return own

    def _statements(self, rewrite: Rewriter) -> Iterator[Statement]:
        frame = self.frame
        for index, original in enumerate(self.checked.statements):
            if original.kind == "data":
                continue
            statement = self.sources.subtracted(index)
            if not frame.faces:
                yield self._renamed(statement)
            elif statement.kind == "boundary":
                yield from self._on_faces(index, statement, rewrite)
            elif statement.kind == "initial":
                yield from self._at_start(statement, rewrite)
            elif face := self._face_of_law(statement):
                yield self._mapped(replace(statement, kind="boundary"), rewrite, face)
            else:
                yield self._mapped(statement, rewrite)

        for name in frame.fronts:
            slope = Derivative(Function(name)(*frame.mapped), frame.mapped[0])
            yield Statement("equation", Eq(slope, 0, evaluate=False), slope, S.Zero)

    def _renamed(self, statement: Statement) -> Statement:
        names = dict(zip(self.checked.coordinates, self.frame.stated, strict=True))
        return _with_sides(
            statement, statement.left.xreplace(names), statement.right.xreplace(names)
        )

    def _mapped(
        self, statement: Statement, rewrite: Rewriter, face: Face | None = None
    ) -> Statement:
        residual = self.numbers.fixed_in(statement.left - statement.right)
        mapped = rewrite(residual, face, is_local=statement.kind != "constraint")
        at = {self.frame.mapped[face.axis]: Rational(repr(face.place))} if face else {}
        sides = map(without_envelopes, collected(mapped, self.frame, at))
        return _with_sides(replace(statement, parts=(face.name,) if face else ()), *sides)

    def _on_faces(self, index: int, statement: Statement, rewrite: Rewriter) -> Iterator[Statement]:
        original = self.checked.statements[index]
        for face in self._faces_of(statement, self.frame):
            if face.distance is None:
                yield self._mapped(statement, rewrite, face)
                continue

            # A source's own part dies out, so it is left out of a condition at infinity.
            far = FarCondition(original, face, self.numbers)
            if (index, face) not in self.outgoing and (sides := far.on_the_face(self.frame)):
                yield _with_sides(replace(statement, parts=(face.name,)), *sides)
            else:
                is_complex = any(self.checked.unknowns[name].is_complex for name in far.unknowns)
                self.implied[face.name] += 1 + is_complex

    def _at_start(self, statement: Statement, rewrite: Rewriter) -> Iterator[Statement]:
        ends = self.ends
        if ends is None or self.checked.span is None:
            yield self._mapped(statement, rewrite)
            return

        residual = ends.at_start(statement.left - statement.right)
        names = {use.name for use in residual.atoms(AppliedUndef)}
        is_of_space = any(0 in self.frame.axes_of(name) for name in names)
        if ends.is_thin and (is_of_space or names <= set(ends.starts)):  # it holds on nothing
            return

        mapped = self._mapped(replace(statement, left=residual, right=S.Zero), rewrite)
        if is_of_space:
            sides = (self._with_first_places(side, ends) for side in (mapped.left, mapped.right))
            mapped = _with_sides(mapped, *sides)
        yield mapped

    def _with_first_places(self, expression: Expr, ends: MovingEnds) -> Expr:
        """A front whose speed is in the expression stays, or that speed would become zero."""
        time = self.frame.mapped[-1]
        for name, place in ends.starts.items():
            front = Function(name)(*self.frame.mapped)
            if not expression.has(front.diff(time)):
                expression = expression.xreplace({front: place})
        return expression

    def _face_of_law(self, statement: Statement) -> Face | None:
        """How a front moves may be listed among the equations, though it holds on one end."""
        residual = statement.left - statement.right
        if statement.kind != "equation" or self.checked.space[0] in symbols_of(residual):
            return None
        moving = [jet.expr.name for jet in jets_in(residual) if isinstance(jet, Derivative)]
        places = [place for name, place in self.frame.fronts.items() if name in moving]
        return next((face for face in self.frame.faces if face.place in places), None)


def _mapped_formulas(
    given: Mapping[str, Expr], rewrite: Rewriter, defaults: dict[str, Expr]
) -> dict[str, Expr]:
    """Guesses or exact solutions, as those of the mapped unknowns. The others need the fronts'."""
    frame = rewrite.frame
    found = dict(defaults)
    for name in sorted(given, key=lambda name: name not in frame.fronts):
        offset = frame.offsets.get(name, S.Zero)
        exponent = frame.exponents.get(name, S.Zero)
        formula = (rewrite.plain(given[name]) - offset) * exp(-exponent)

        fronts = {n: frame.stated_value(n, found[n]) for n in frame.fronts if n in found}
        formula = with_front_values(formula, fronts)
        known = {use: found[use.name] for use in formula.atoms(AppliedUndef) if use.name in found}
        formula = formula.xreplace(known)
        if not formula.atoms(AppliedUndef):
            found[name] = formula
    return found


def _with_sides(statement: Statement, left: Expr, right: Expr) -> Statement:
    return replace(statement, written=Eq(left, right, evaluate=False), left=left, right=right)
