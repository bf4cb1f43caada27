"""The functions with which a module goes between the stated problem and the one that it solves."""

from sympy import Expr, Symbol

from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.writer import Writer, targets
from pielmc.compiler.printing import wrap
from pielmc.compiler.restate.collecting import with_decimals


class FrameWriter:
    def __init__(self, writer: Writer, frame: Frame) -> None:
        self.writer = writer
        self.frame = frame
        self.fit = writer.local("mapped").name
        self.unknowns = list(dict.fromkeys(field.unknown for field in writer.analysis.fields))
        self.fronts = {front_symbol(name): writer.local(f"{name}_front") for name in frame.fronts}

    def functions(self) -> tuple[Function, ...]:
        """The first gives the unknowns, and the second, if the domain is mapped, a point."""
        return (self._values(), self._point()) if self.frame.faces else (self._values(),)

    def _assigning(self, symbol: Symbol, formula: Expr) -> list[str]:
        return self.writer.assigning(self.writer.names[symbol], self._written(formula))

    def _written(self, formula: Expr) -> Expr:
        return with_decimals(formula).xreplace(self.fronts)

    def _fronts(self) -> list[str]:
        frame = self.frame
        names = self.writer.names
        lines = []
        for name, place in frame.fronts.items():
            symbol = self.fronts[front_symbol(name)]
            call = f"{self.fit}({place!r}, {names[frame.mapped[-1]]})[{self.unknowns.index(name)}]"
            lines += wrap(f"{names[symbol]} = {call}")
            if frame.stated_value(name, symbol) != symbol:
                lines += self._assigning(symbol, frame.stated_value(name, symbol))
        return lines

    def _values(self) -> Function:
        writer = self.writer
        frame = self.frame
        in_space = [axis for axis in frame.changed_axes if axis < frame.dimension]
        in_time = [axis for axis in frame.changed_axes if axis not in in_space]

        def coordinates(axes: list[int]) -> list[str]:
            return [
                line for a in axes for line in self._assigning(frame.mapped[a], frame.inverse[a])
            ]

        solved = [writer.local(f"{name}_solved") for name in self.unknowns]
        left = solved[0].name if len(solved) == 1 else targets([each.name for each in solved])
        values = map(self._written, map(frame.stated_value, self.unknowns, solved))
        body = [
            *coordinates(in_time),
            *self._fronts(),
            *coordinates(in_space),
            *wrap(f"{left} = {self.fit}({', '.join(writer.coordinates)})"),
            *writer.returning(*values, pattern="{}" if len(solved) == 1 else "np.array([{}])"),
        ]
        summary = (
            f"{', '.join(self.unknowns)} as the problem states them, from the `{self.fit}` fit."
        )
        arguments = [self.fit, *(writer.names[x] for x in frame.stated)]
        return writer.function(writer.names.fresh("stated_values"), arguments, (), [summary], body)

    def _point(self) -> Function:
        writer = self.writer
        places = map(self._written, self.frame.places)
        body = [*self._fronts(), *writer.returning(*places, pattern="np.array([{}])")]
        summary = f"The map: the problem's own {', '.join(x.name for x in self.frame.stated)}."
        arguments = [self.fit, *writer.coordinates]
        return writer.function(writer.names.fresh("stated_point"), arguments, (), [summary], body)
