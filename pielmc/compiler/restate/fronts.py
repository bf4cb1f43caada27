"""Ends that move: where they start, and what a front that is to be found needs."""

from dataclasses import replace

import numpy as np
from sympy import Dummy, Expr, S, log
from sympy.core.function import AppliedUndef

from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.outline import Ranges
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.length_scale import Probe
from pielmc.compiler.restate.stated import Numbers
from pielmc.errors import ProblemError
from pielmc.rounding import rounded

CHECKED_TIMES = 2000  # at which known ends must not have crossed
THIN = 1e-14  # of the ends' size: a first thickness that is only their rounding


class MovingEnds:
    def __init__(self, checked: Checked, outline: Ranges, numbers: Numbers) -> None:
        self.checked = checked
        self.low, self.high = outline.ends[0]
        self.fronts = sorted(outline.fronts, key=lambda front: front.name)
        self.stating: dict[str, Statement] = {}  # the statement that gives each front's start
        self.starts = {front.name: self._start_of(front, numbers) for front in self.fronts}
        self.is_thin = self._is_thin()

    def at_start(self, expression: Expr) -> Expr:
        """For an initial condition, which may be written at the first time or at any."""
        assert self.checked.span is not None
        time, start = self.checked.time, self.checked.span[0]
        rules = {}
        for use in expression.atoms(AppliedUndef):
            arguments = self.checked.unknowns[use.name].arguments
            pairs = zip(arguments, use.args, strict=True)
            is_first = [x == time and at.is_number and float(at) == start for x, at in pairs]
            rules[use] = use.func(*np.where(is_first, arguments, use.args))
        return expression.xreplace(rules)

    def thickening(self, frame: Frame) -> Frame:
        """From nothing, a front is its start plus τ times a bounded function."""
        if not self.is_thin:
            return frame
        exponents = dict.fromkeys(self.starts, log(frame.mapped[-1]))
        return replace(
            frame,
            exponents={**frame.exponents, **exponents},
            offsets={**frame.offsets, **self.starts},
        )

    def guesses(self, frame: Frame) -> dict[str, Expr]:
        """Of each mapped front: at rest, or else spreading as far as diffusion would take it."""
        if not self.is_thin:
            return dict(self.starts)
        assert self.checked.span is not None
        start, end = self.checked.span
        anchor = {0: float(self._first(self.low))}
        depth = Probe(self.checked, {0: 1}, anchor, {1: (start, end)}).scale() or 1
        speed = rounded(depth / (end - start) ** 0.5, 2)
        return {name: S(speed if place > 0 else -speed) for name, place in frame.fronts.items()}

    def _start_of(self, front: AppliedUndef, numbers: Numbers) -> Expr:
        value = Dummy()
        for statement in self.checked.statements:
            if statement.kind != "initial":
                continue
            residual = self.at_start(statement.left - statement.right)
            if residual.atoms(AppliedUndef) == {front} and not residual.has(front.diff()):
                residual = numbers(residual.xreplace({front: value}), f"the start of {front}")
                start = -residual.subs(value, 0) / residual.diff(value)
                if start.is_number and start.is_extended_real:
                    self.stating[front.name] = statement
                    return start
        raise ProblemError(
            f"the end {front} is to be found, so it needs a first place. Add one to `initial`, as "
            f"in Eq({front.name}, 0), and one more condition on that end, which says how it moves."
        )

    def _first(self, end: Expr) -> Expr:
        assert self.checked.span is not None
        end = end.xreplace({front: self.starts[front.name] for front in self.fronts})
        return end.subs(self.checked.time, self.checked.span[0])

    def _is_thin(self) -> bool:
        checked = self.checked
        if checked.span is None or checked.time is None:
            return False
        firsts = [self._first(end) for end in (self.low, self.high)]
        if not all(end.is_extended_real for end in firsts):
            raise ProblemError(
                f"the Interval starts as ({firsts[0]}, {firsts[1]}). Give real ends."
            )
        low, high = map(float, firsts)

        times = np.linspace(*checked.span, CHECKED_TIMES)
        is_thin = abs(high - low) <= THIN * max(abs(low), abs(high)) < np.inf
        widths = np.full(len(times), 1.0)
        if not self.fronts and np.isfinite(high - low):
            widths = to_function(self.high - self.low, [checked.time])(times)
        widths[0] = is_thin or high - low
        if not (widths > 0).all():
            raise ProblemError(
                f"the ends of the Interval have met or crossed at {checked.time} = "
                f"{times[np.argmin(widths > 0)]:.4g}. End the time span before that."
            )
        return is_thin


def with_front_values(formula: Expr, values: dict[str, Expr]) -> Expr:
    return formula.xreplace({front_symbol(name): value for name, value in values.items()})
