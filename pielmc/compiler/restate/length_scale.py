"""How far a solution reaches along a coordinate without end, from the sizes of the terms."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from sympy import Add, Derivative, DiracDelta, Dummy, Expr, Integral, S, Subs, Symbol, expand_mul
from sympy.core.function import AppliedUndef

from pielmc.compiler.check import Checked
from pielmc.compiler.check.outline import Ranges
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.stated import residual_of, with_numbers
from pielmc.harness.arrays import Array
from pielmc.language.operators import Operator, Tabulated, dn
from pielmc.language.trees import holds, walk

# Lengths in any units, 2% apart, so that a bump is seen fifty of its widths away.
LENGTHS = np.geomspace(1e-15, 1e15, 3501)
LONGEST = 1e12  # what still varies here has no scale, as x² or sin(x) has none
VARYING_SHARE = 0.3  # of its greatest distance from its limit, within which a formula has settled
MODE_REACH = 0.75  # the power of a mode's number: it is 1/2 in a spring's well, and 2 in an atom's
INSIDE = 0.382  # of a bounded range: a place with no symmetry


class Probe:
    """Points at each of `LENGTHS` from an anchor, along the `open_axes`."""

    def __init__(
        self,
        checked: Checked,
        direction: Mapping[int, float],
        anchors: Mapping[int, float],
        ranges: Mapping[int, tuple[float, float]],
    ) -> None:
        self.checked = checked
        self.open_axes = list(direction)
        self.values: dict[Symbol, Array | float] = {}
        self.lengths: dict[Symbol, Array | float] = {}  # over which the solution varies
        for axis, x in enumerate(checked.coordinates):
            if axis in ranges:
                low, high = ranges[axis]
                self.values[x] = low + INSIDE * (high - low)
                self.lengths[x] = (high - low) / (1 if x == checked.time else np.pi)
            else:
                self.values[x] = anchors[axis] + direction.get(axis, 0) * LENGTHS
                self.lengths[x] = LENGTHS

    def scale(self) -> float:
        """The longest that any equation or formula shows; 0 if none does."""
        conditions = self._residuals("boundary", "initial")
        sizes = self._sizes(conditions)
        scales = [self._of_balance(residual, sizes) for residual in self._residuals("equation")]
        scales += [self._of_formula(values) for values in self._formulas]

        # Higher modes reach further.
        counts = [own.count for own in self.checked.parameters.eigenvalues.values()]
        return max(*scales, self.bottom(), 0.0) * max(counts, default=1) ** MODE_REACH

    def bottom(self) -> float:
        """How far it is to the bottom of a well with ever higher sides; 0 if there is none."""
        found = [0.0]
        for values in self._formulas:
            finite = values.real[LENGTHS < LONGEST]
            if np.isfinite(finite).all() and abs(finite[-1]) > LONGEST**0.5 * abs(finite[0]):
                heights = np.sign(finite[-1]) * finite
                is_deep = heights[0] - heights.min() > VARYING_SHARE * abs(heights[0])
                found += [LENGTHS[heights.argmin()]] if is_deep else []
        return float(max(found))

    def _residuals(self, *kinds: str) -> list[Expr]:
        statements = (each for each in self.checked.statements if each.kind in kinds)
        return [self._explicit(residual_of(each, self.checked)) for each in statements]

    @cached_property
    def _formulas(self) -> list[Array]:
        """The values of each source, coefficient and starting value that varies in space."""
        # The boundary runs along the axis only if it is the side of a strip.
        has_sides = isinstance(self.checked.outline, Ranges) and len(self.checked.space) > 1
        found = []
        for residual in self._residuals("equation", "initial", *["boundary"] * has_sides):
            by_jets: dict[Expr, Expr] = {}
            for term in Add.make_args(residual):
                known, jets = term.as_independent(*self._jets(term), as_Add=False)
                by_jets[jets] = by_jets.get(jets, 0) + known
            found += [own for own in by_jets.values() if own.has(*self.checked.space)]
        return [self._evaluated(own, {}) for own in found if not holds(own, AppliedUndef)]

    def _explicit(self, residual: Expr) -> Expr:
        """With numbers, and with only plain derivatives of the unknowns."""
        rules: dict[Expr, Expr] = {}
        for node in walk(residual):
            if isinstance(node, dn):
                rules[node] = Derivative(node.args[0], self.checked.space[self.open_axes[0]])
            elif isinstance(node, Operator | Tabulated | Integral | Subs | DiracDelta):
                rules[node] = S.One
        explicit = with_numbers(residual.xreplace(rules), self.checked, guessing=True).doit()
        return expand_mul(explicit.replace(DiracDelta, lambda *_: S.Zero), deep=False)

    def _jets(self, expression: Expr) -> list[Expr]:
        nodes = walk(expression, opaque=(Derivative, Subs, AppliedUndef))
        return [node for node in nodes if isinstance(node, Derivative | Subs | AppliedUndef)]

    def _evaluated(self, expression: Expr, jets: Mapping[Expr, Array | float]) -> Array:
        symbols = {jet: Dummy() for jet in jets}
        function = to_function(expression.xreplace(symbols), [*self.values, *symbols.values()])
        return function(*self.values.values(), *jets.values()) + 0 * LENGTHS

    def _per_size(self, jet: Expr) -> Array | float:
        """The jet, for an unknown of size 1."""
        along = jet.variables if isinstance(jet, Derivative) else ()
        return 1 / np.prod(np.broadcast_arrays(1, *(self.lengths.get(x, 1) for x in along)), axis=0)

    def _sizes(self, conditions: Sequence[Expr]) -> dict[str, Array]:
        """Of each unknown, if it varies over each length: a given slope makes it grow with that."""
        sizes: dict[str, Array] = {}
        for residual in conditions:
            jets = self._jets(residual)
            if len(names := {_name_of(jet) for jet in jets}) == 1:
                given = self._evaluated(residual, dict.fromkeys(jets, 0.0))
                slope = self._evaluated(residual, {j: self._per_size(j) for j in jets}) - given
                with np.errstate(all="ignore"):
                    size = np.nan_to_num(np.abs(given / slope), posinf=0)
                if size.any():
                    (name,) = names
                    sizes[name] = np.maximum(sizes.get(name, 0), np.maximum.accumulate(size))
        return sizes

    def _of_balance(self, residual: Expr, sizes: Mapping[str, Array]) -> float:
        """Where the other terms first catch up with the highest derivative."""
        along = [self.checked.space[axis] for axis in self.open_axes]
        by_order: dict[int, Array] = {}
        for term in Add.make_args(residual):
            if jets := self._jets(term):
                values = {jet: sizes.get(_name_of(jet), 1) * self._per_size(jet) for jet in jets}
                order = max(sum(x in along for x in getattr(jet, "variables", ())) for jet in jets)
                by_order[order] = by_order.get(order, 0) + np.abs(self._evaluated(term, values))
        if len(by_order) < 2:
            return 0.0

        leading = by_order.pop(max(by_order))
        with np.errstate(all="ignore"):
            ratios = sum(by_order.values()) / leading
        least = np.fmin.accumulate(ratios)  # terms such as u' / r keep up at every length
        reached = LENGTHS[ratios > least + 1]
        return float(reached[0]) if len(reached) and reached[0] < LONGEST else 0.0

    def _of_formula(self, values: Array) -> float:
        if np.isinf(values[-1]):
            return 0.0
        distances = np.nan_to_num(np.abs(values - np.nan_to_num(values[-1])), posinf=0)
        varying = LENGTHS[distances > VARYING_SHARE * distances.max()]
        return float(varying[-1]) if len(varying) and varying[-1] < LONGEST else 0.0


def _name_of(jet: Expr) -> str:
    return next((node.name for node in walk(jet) if isinstance(node, AppliedUndef)), "")
