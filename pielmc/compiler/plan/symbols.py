"""What the operator says about a solution before any solve: its waves, layers and sizes."""

from functools import cached_property

import numpy as np
from sympy import Expr, S

from pielmc.compiler.analysis import Condition, Field, Jet
from pielmc.compiler.plan.terrain import Terrain
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array


class Operator:
    """The coefficients of each condition at sample points, linearised about `guesses`."""

    def __init__(self, terrain: Terrain, guesses: tuple[Expr, ...]) -> None:
        self.terrain, self.analysis = terrain, terrain.analysis
        self.points = terrain.samples
        start = dict(zip((field.name for field in self.analysis.fields), guesses, strict=True))
        jets = self.analysis.jets.items()
        self.state = {s: S.Zero if any(jet.orders) else start[jet.field.name] for s, jet in jets}
        self.state |= dict.fromkeys(self.analysis.integrals, S.Zero)
        self.state |= dict.fromkeys(self.analysis.normals, S.Half)

    def at_samples(self, expression: Expr) -> Array:
        spectrum = self.analysis.spectrum
        settled = expression.xreplace(self.state)
        if settled.is_Number:
            return np.full(len(self.points), float(settled) if settled.is_finite else np.nan)
        if settled.has(S.ComplexInfinity, S.NaN):
            return np.full(len(self.points), np.nan)
        function = self.terrain.function(settled, [spectrum.symbol] if spectrum else [])
        return function(*self.points.T, *[0.0] * bool(spectrum)).real

    def coefficients(self, condition: Condition) -> list[tuple[Jet, Array]]:
        slopes, jets = terms_of(self.analysis, condition.residual).slopes, self.analysis.jets
        return [(jets[s], self.at_samples(c)) for s, c in slopes.items() if s in jets]

    @cached_property
    def diagonal(self) -> list[list[tuple[Jet, Array]]]:
        """For each equation, its terms in the field that it differentiates most."""
        blocks = []
        for equation in self.analysis.of_kind("equation"):
            terms = [t for t in self.coefficients(equation) if is_local(self.analysis, t[0])]
            if terms:
                leading = max(terms, key=lambda term: sum(term[0].orders))[0].field
                blocks.append([term for term in terms if term[0].field == leading])
        return blocks

    def roots(self, axis: int, others: Array) -> Array:
        """Frequencies along `axis`, given the `others`, of the exp(i k·v) that solve an equation.

        One row a sample point. Real roots are waves, imaginary ones layers or decay.
        """
        found: list[Array] = []
        for terms in self.diagonal:
            polynomial = np.zeros(
                (len(self.points), 1 + max(j.orders[axis] for j, _ in terms)), complex
            )
            for jet, values in terms:
                powers = np.delete((1j * others) ** np.array(jet.orders), axis)
                polynomial[:, jet.orders[axis]] += values * powers.prod() * 1j ** jet.orders[axis]
            some = np.unique(polynomial[:: len(polynomial) // 12 + 1], axis=0)
            roots = [np.roots(row[::-1]) for row in some if np.isfinite(row).all()]
            found += [np.append(each, 0) for each in roots]
        width = max(map(len, found), default=1)
        return np.array([np.resize(each, width) for each in found] or [np.zeros(1)])

    def units(self) -> tuple[float, ...]:
        """Sizes of the fields that make the terms of each condition about equally large."""
        fields, conditions = self.analysis.fields, self.analysis.conditions
        unknowns = list(dict.fromkeys(field.unknown for field in fields))
        if len(unknowns) == 1:
            return (1.0,) * len(fields)
        columns = np.eye(len(unknowns) + len(conditions))
        rows, logs = list(1e-3 * columns[: len(unknowns)]), [0.0] * len(unknowns)
        for index, condition in enumerate(conditions):
            for field, size in self.term_sizes(condition):
                if 0 < size < np.inf:
                    own = 0 if field is None else columns[unknowns.index(field.unknown)]
                    rows.append(own - columns[len(unknowns) + index])
                    logs.append(-np.log10(size))
        exponents = np.linalg.lstsq(np.array(rows), np.array(logs))[0]
        return tuple(10.0 ** round(exponents[unknowns.index(f.unknown)] + 1e-6) for f in fields)

    def term_sizes(self, condition: Condition) -> list[tuple[Field | None, float]]:
        """The largest term in each field when that is of size 1 and smooth; None is the data."""
        lowest = np.pi / np.ptp(self.terrain.box, axis=1)
        sizes: dict[Field | None, float] = {}
        for jet, values in self.coefficients(condition):
            size = np.median(np.abs(values)) * np.prod(lowest ** np.array(jet.orders))
            sizes[jet.field] = max(sizes.get(jet.field, 0.0), size)
        if condition.measurements is not None:
            sizes[None] = np.abs(condition.measurements.values).mean()
        else:
            data = terms_of(self.analysis, condition.residual).data
            sizes[None] = np.abs(self.at_samples(data)).mean()
        return list(sizes.items())
