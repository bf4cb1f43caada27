"""What the operator says about a solution before any solve: its waves and layers."""

from functools import cached_property

import numpy as np
from sympy import Expr, S

from pielmc.compiler.analysis import Condition, Jet
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array

ROOT_SAMPLES = 12  # points at which roots are found; coefficients vary slowly beside the solution


class FrozenOperator:
    """The coefficients of each condition at sample points, linearised about `guesses`."""

    def __init__(self, region: SampledRegion, guesses: tuple[Expr, ...]) -> None:
        self.region = region
        self.analysis = region.analysis
        self.points = region.samples

        start = dict(zip((field.name for field in self.analysis.fields), guesses, strict=True))
        jets = self.analysis.jets.items()
        self.state = {s: S.Zero if any(jet.orders) else start[jet.field.name] for s, jet in jets}
        self.state |= dict.fromkeys(self.analysis.integrals, S.Zero)
        self.state |= dict.fromkeys(self.analysis.normals, S.Half)  # a typical component

    def at_samples(self, expression: Expr) -> Array:
        frozen = expression.xreplace(self.state)
        if frozen.is_Number and frozen.is_finite:
            return np.full(len(self.points), float(frozen))
        if frozen.is_Number or frozen.has(S.ComplexInfinity, S.NaN):
            return np.full(len(self.points), np.nan)

        if spectrum := self.analysis.spectrum:
            near = spectrum.near or 0.0
            return self.region.function(frozen, [spectrum.symbol])(*self.points.T, near).real
        return self.region.function(frozen)(*self.points.T).real

    def coefficients(self, condition: Condition) -> list[tuple[Jet, Array]]:
        slopes = terms_of(self.analysis, condition.residual).slopes
        jets = self.analysis.jets
        return [(jets[s], self.at_samples(slope)) for s, slope in slopes.items() if s in jets]

    @cached_property
    def diagonal(self) -> list[list[tuple[Jet, Array]]]:
        """For each equation, its terms in the field that it differentiates most."""
        blocks = []
        for equation in self.analysis.of_kind("equation"):
            terms = [t for t in self.coefficients(equation) if is_local(self.analysis, t[0])]
            if terms:
                leading, _ = max(terms, key=lambda term: sum(term[0].orders))
                blocks.append(
                    [(jet, values) for jet, values in terms if jet.field == leading.field]
                )
        return blocks

    def roots(self, axis: int, others: Array) -> Array:
        """Frequencies along `axis`, given the `others`, of the exp(i k·v) that solve an equation.

        One row a sample point. Real roots are waves, imaginary ones layers or decay.
        """
        found: list[Array] = []
        for terms in self.diagonal:
            polynomials = self._polynomials(terms, axis, others)
            some = np.unique(polynomials[:: len(polynomials) // ROOT_SAMPLES + 1], axis=0)
            found += [np.append(np.roots(row[::-1]), 0) for row in some if np.isfinite(row).all()]

        width = max(map(len, found), default=1)
        return np.array([np.resize(each, width) for each in found] or [np.zeros(1)])

    def _polynomials(self, terms: list[tuple[Jet, Array]], axis: int, others: Array) -> Array:
        """In the frequency along `axis`: a row for each point, and a column for each power."""
        order = max(jet.orders[axis] for jet, _ in terms)
        polynomials = np.zeros((len(self.points), order + 1), complex)
        for jet, values in terms:
            powers = np.delete((1j * others) ** np.array(jet.orders), axis)
            polynomials[:, jet.orders[axis]] += values * powers.prod() * 1j ** jet.orders[axis]
        return polynomials
