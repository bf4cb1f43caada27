"""Equations of second order in space, each as the balance of a flux:  div(flux) + source = 0.

In goes an analysis; out comes each equation's flux and source, however it was spelled. A flux with
a jump in it is kept as it was typed. Any other has been multiplied out by the time that pielmc sees
it, and is put together again from the coefficients. Three choices are open there:

- A factor on the whole equation, such as the r of a cylinder, is the one that leaves no drift.
- A mixed derivative can belong to the flux along either axis. It goes where the boundary
  conditions have it, which in a solid is where a rigid rotation causes no stress.
- A drift carries the field, and so is part of the flux.

A nonlinear equation is judged by its slopes at the first state. Its flux is the one that was typed
under `div`; or else its diffusion, with any drift whose speed is known.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product

import numpy as np
from scipy.optimize import linear_sum_assignment
from sympy import Expr, Mul, S, Symbol

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.region import Region, evaluate
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis, Condition, Slot
from pielmc.compiler.field_kinds import DIFFUSING, INNER, fields_of_kind, is_lumped
from pielmc.compiler.first_state import FirstState, slots_of
from pielmc.compiler.terms import split_terms
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.piecewise import axes_of_orders

# A field's number, and the axes along which it is differentiated. None marks the known term.
# With n fields, the rate of change of field i counts as field n + i, and its rate as 2n + i.
Derivative = tuple[int, tuple[int, ...]]
Linear = dict[Derivative | None, Expr]  # the coefficient of each
Flux = list[Linear]  # a component for each axis

CANCELLED = 1e-9  # of its terms: a sum that is smaller at every sample is taken for zero
DIRECTIONS = 24  # in which the equations are tested for being elliptic


class NoFlux(Exception):
    """The equations are not the elliptic balances of fluxes. The message says why."""


@dataclass(frozen=True, eq=False)
class Balance:
    condition: Condition  # the equation that it comes from
    equation: Linear  # that one, times a factor
    flux: Flux  # dotted with the outward normal, it is what enters
    source: Linear
    factor: Expr
    # If the equation is not linear, those are its slopes, and this is its flux itself.
    whole_flux: Flux | None = None


@dataclass(frozen=True, eq=False)
class Conservation:
    balances: tuple[Balance, ...]  # the n-th diffuses the n-th field; inner fields' come last
    # The slopes of the diffusing fields' fluxes: by sample, balance, axis, field and axis.
    tensors: Array

    @cached_property
    def rotations(self) -> Array:
        """Motions that grow with the coordinates and take no work: by motion, balance and axis."""
        _, fields, axes, *_ = self.tensors.shape
        sizes = np.abs(self.tensors).max(axis=(0, 2, 3, 4))
        rows = np.moveaxis(self.tensors / sizes[:, None, None, None], 0, 2).reshape(
            fields * axes, -1
        )
        rows = rows / (np.abs(rows).max(axis=0) + TINY_DIVISOR)
        values, vectors = np.linalg.eigh(rows @ rows.T)
        free = vectors[:, values < CANCELLED**1.5 * values[-1]]

        # Each is given a 1 where the others have a 0, so that it turns about one axis.
        if free.size:
            pivots, _ = linear_sum_assignment(-np.abs(free))
            free = (free @ np.linalg.pinv(free[pivots])).round(9) + 0.0
        return free.T.reshape(-1, fields, axes) * (sizes.max() / sizes)[:, None]


def derivative_of(analysis: Analysis, slot: Slot) -> Derivative:
    names = [field.name for field in analysis.fields]
    in_space, in_time = slot.orders[: len(analysis.space)], sum(slot.orders[len(analysis.space) :])
    return names.index(slot.field) + in_time * len(names), tuple(axes_of_orders(in_space))


def linear_terms(analysis: Analysis, formula: Expr, slots: Mapping[Symbol, Slot]) -> Linear:
    """Of a formula whose jets are all taken at one point. If it is not linear, its slopes."""
    terms = split_terms(formula, tuple(slots))
    found: Linear = {derivative_of(analysis, slots[s]): slope for s, slope in terms.slopes.items()}
    return summed([found, {None: -terms.data}])


def summed(parts: Iterable[Linear]) -> Linear:
    total: Linear = defaultdict(lambda: S.Zero)
    for part in parts:
        for key, coefficient in part.items():
            total[key] += coefficient
    return {key: coefficient for key, coefficient in total.items() if not coefficient.is_zero}


def times(factor: Expr, linear: Linear) -> Linear:
    if factor == 1:
        return linear
    return {key: _distributed(factor, coefficient) for key, coefficient in linear.items()}


def _distributed(factor: Expr, coefficient: Expr) -> Expr:
    """Term by term, so that an r cancels a 1/r."""
    whole = factor * coefficient
    if coefficient.is_Add and factor.free_symbols and coefficient in whole.args:
        return coefficient.func(*(factor * term for term in coefficient.args))
    return whole


def of_order(linear: Linear, order: int) -> dict[Derivative, Expr]:
    return {key: value for key, value in linear.items() if key and len(key[1]) == order}


def conservation_of(analysis: Analysis, region: Region) -> Conservation:
    """Raises NoFlux."""
    return _Finder(analysis, region).conservation()


class _Finder:
    def __init__(self, analysis: Analysis, region: Region) -> None:
        self.analysis = analysis
        self.region = region
        self.space = analysis.space
        self.axes = range(len(analysis.space))
        self.fields = len(fields_of_kind(analysis, DIFFUSING))
        self.slots = slots_of(analysis)
        self.state = FirstState(analysis, region)
        self.inside = self.state.at(region.interior)

    def conservation(self) -> Conservation:
        analysis = self.analysis
        conditions = [c for c in analysis.of_kind("equation") if not is_lumped(analysis, c)]
        if len(conditions) != len(fields_of_kind(analysis, DIFFUSING, INNER)):
            raise NoFlux("there is not one equation for each unknown")
        if any(c.typed and not c.typed.is_regular for c in conditions):
            raise NoFlux("an equation has a delta, or a jump under a second derivative")
        equations = [linear_terms(self.analysis, c.residual, self.slots) for c in conditions]
        if any(len(key[1]) > 2 for equation in equations for key in equation if key):
            raise NoFlux("an equation is of more than second order")

        pairs = list(zip(conditions, equations, strict=True))
        inner = [(c, equation) for c, equation in pairs if not of_order(equation, 2)]
        if not self.fields or len(pairs) - len(inner) != self.fields:
            raise NoFlux("the equations are not elliptic, of second order in every unknown")
        pairs = [(c, equation) for c, equation in pairs if of_order(equation, 2)]

        tensors = np.stack([self.principal(equation) for _, equation in pairs], axis=1)
        order = self.matched(tensors)
        signs = self.elliptic_signs(tensors[:, order])
        paired = [(*pairs[n], sign) for n, sign in zip(order, signs, strict=True)]

        def with_vector(vector: tuple[int, ...]) -> Conservation:
            balances = [self.balance(*each, own, vector) for own, each in enumerate(paired)]
            tensors = self.flux_tensors(balances, self.inside)
            others = [self.inner_balance(*each, balances[0].factor) for each in inner]
            return Conservation((*balances, *others), tensors)

        candidates = [with_vector(vector) for vector in self.vectors(paired)]
        return min(candidates, key=self.unlikeness) if len(candidates) > 1 else candidates[0]

    def sampled(self, formula: Expr, values: Mapping[Symbol, Array] | None = None) -> Array:
        return np.nan_to_num(evaluate(formula, dict(values or self.inside)))

    def of_diffusing(self, linear: Linear, order: int) -> dict[Derivative, Expr]:
        """Without the rates, and without the other kinds of field."""
        return {key: c for key, c in of_order(linear, order).items() if key[0] < self.fields}

    def is_known(self, formula: Expr) -> bool:
        return formula.free_symbols.isdisjoint(self.slots)

    def principal(self, equation: Linear) -> Array:
        """The coefficients of its second derivatives, by sample, field, axis and axis."""
        tensor = np.zeros((len(self.region.interior), self.fields, len(self.axes), len(self.axes)))
        for (field, (a, b)), coefficient in self.of_diffusing(equation, 2).items():
            half = self.sampled(coefficient) / 2
            tensor[:, field, a, b] += half
            tensor[:, field, b, a] += half
        return tensor

    def matched(self, tensors: Array) -> list[int]:
        """For each field, the equation in which it diffuses."""
        strengths = np.abs(np.einsum("pijaa->pij", tensors)).mean(axis=0)
        _, equations = linear_sum_assignment(-np.log(strengths.T + TINY_DIVISOR))
        return equations.tolist()

    def elliptic_signs(self, tensors: Array) -> list[int]:
        """For each equation, the sign that makes its own field's conductivity positive."""
        own = np.linalg.eigvalsh(np.einsum("piiab->piab", tensors))
        signs = np.sign(own[0, :, 0])
        directions = np.random.default_rng(0).normal(size=(DIRECTIONS, len(self.axes)))
        symbols = np.einsum(
            "pijab,na,nb->pnij", tensors * signs[:, None, None, None], *[directions] * 2
        )
        if not ((own * signs[:, None] > 0).all() and (np.linalg.slogdet(symbols)[0] > 0).all()):
            raise NoFlux("the equations are not elliptic, of second order in every unknown")
        return signs.astype(int).tolist()

    def vectors(self, paired: list[tuple[Condition, Linear, int]]) -> Iterator[tuple[int, ...]]:
        """Each way to take the fields with mixed derivatives for a displacement; and for none."""
        yield ()
        mixed = {
            field
            for condition, equation, _ in paired
            for field, (a, b) in self.of_diffusing(equation, 2)
            if a != b and not condition.typed
        }
        if 1 < len(self.axes) <= len(mixed) <= len(self.axes) + 1:
            yield from permutations(sorted(mixed), len(self.axes))

    def flux_tensors(self, balances: Sequence[Balance], values: Mapping[Symbol, Array]) -> Array:
        count = len(values[self.space[0]])
        tensors = np.zeros((count, self.fields, len(self.axes), self.fields, len(self.axes)))
        for (own, balance), axis in product(enumerate(balances[: self.fields]), self.axes):
            for (field, (other,)), coefficient in self.of_diffusing(balance.flux[axis], 1).items():
                tensors[:, own, axis, field, other] = self.sampled(coefficient, values)
        return tensors

    def unlikeness(self, conservation: Conservation) -> tuple[float, int]:
        """How far the boundary conditions are from being mixes of these fluxes and the values."""
        misses = [0.0]
        for condition in self.analysis.of_kind("boundary"):
            terms = linear_terms(self.analysis, condition.residual, self.slots)
            slopes = self.of_diffusing(terms, 1)
            points, normals = self.region.boundary(condition.parts)
            if not slopes or not len(points):
                continue
            values = self.state.at(points)
            values |= zip(self.analysis.normals, normals.T, strict=True)
            given = np.zeros((len(points), self.fields, len(self.axes)))
            for (field, (axis,)), coefficient in slopes.items():
                given[:, field, axis] = self.sampled(coefficient, values)
            given = given.reshape(len(points), 1, -1)

            fluxes = np.einsum(
                "piajb,pa->pijb", self.flux_tensors(conservation.balances, values), normals
            )
            fluxes = fluxes.reshape(len(points), self.fields, -1)
            left = given - given @ np.linalg.pinv(fluxes) @ fluxes
            misses.append(np.linalg.norm(left) / (np.linalg.norm(given) + TINY_DIVISOR))
        return round(sum(misses), 6), -len(conservation.rotations)

    def balance(
        self, condition: Condition, equation: Linear, sign: int, own: int, vector: tuple[int, ...]
    ) -> Balance:
        typed = condition.typed
        held = [
            (each.weight, each.axis, linear_terms(self.analysis, each.flux, typed.slots))
            for each in (typed.divergences if typed else ())
            if typed
        ]
        rest = linear_terms(self.analysis, typed.rest, typed.slots) if typed else equation

        def with_factor(factor: Expr) -> tuple[Flux, Linear]:
            weighted = [(factor * weight, axis, flux) for weight, axis, flux in held]
            return self.by_parts(weighted, times(factor, rest), vector)

        # Of the factors that might be meant, the first that leaves the field no drift.
        found = []
        weights = [*(weight for weight, _, _ in held), *of_order(rest, 2).values()]
        for outer in self.outer_factors(weights):
            factor = S(sign) / outer
            flux, source = with_factor(factor)
            if (radial := self.radial_factor(flux, source, own)) != 1:
                factor *= radial
                flux, source = with_factor(factor)
            found.append((factor, flux, source))
            if not any(field == own for field, _ in of_order(source, 1)):
                found = found[-1:]
                break
        factor, flux, source = found[0]

        drifts, source = self.with_drifts_taken(source)
        flux = [summed(pair) for pair in zip(flux, drifts, strict=True)]
        balance = Balance(condition, times(factor, equation), flux, source, factor)
        if all(map(self.is_known, equation.values())):
            return balance

        if any(any(self.slots[s].orders) for s in self.jets_of(of_order(rest, 2).values())):
            raise NoFlux("a flux that is not linear in the gradient is not written under div")
        diffusion, _ = self.by_parts([], times(factor, rest), vector)
        whole = [summed(pair) for pair in zip(diffusion, drifts, strict=True)]
        for each in typed.divergences if typed else ():
            whole[each.axis] = summed([whole[each.axis], {None: factor * each.weight * each.flux}])
        return replace(balance, whole_flux=whole)

    def jets_of(self, formulas: Iterable[Expr]) -> set[Symbol]:
        return {symbol for each in formulas for symbol in each.free_symbols if symbol in self.slots}

    def with_drifts_taken(self, source: Linear) -> tuple[Flux, Linear]:
        """The flux that the known speeds carry, and what is left of the source."""
        drifts: Flux = [{} for _ in self.axes]
        for (field, (axis,)), speed in of_order(source, 1).items():
            is_rate = field >= len(self.analysis.fields)
            if not is_rate and not _jumps(speed) and self.is_known(speed):
                drifts[axis][field, ()] = speed
                taken: Linear = {(field, (axis,)): -speed, (field, ()): -self.slope(speed, axis)}
                source = summed([source, taken])
        return drifts, source

    def inner_balance(self, condition: Condition, equation: Linear, factor: Expr) -> Balance:
        """On an axis of symmetry it takes the r that the others have."""
        factor = factor if self.analysis.symmetry_axes else S.One
        equation = times(factor, equation)
        flux, source = self.with_drifts_taken(equation)
        is_linear = all(map(self.is_known, equation.values()))
        return Balance(condition, equation, flux, source, factor, None if is_linear else flux)

    def outer_factors(self, weights: list[Expr]) -> list[Expr]:
        """What all the highest terms share: the part of it that jumps, and then all that varies."""
        common = set.intersection(*(set(Mul.make_args(weight)) for weight in weights))
        varying = [factor for factor in common if factor.has(*self.space) and self.is_known(factor)]
        jumping = Mul(*filter(_jumps, varying))
        others = {factor for weight in weights for factor in Mul.make_args(weight)} - common
        if any(map(_jumps, others)):
            raise NoFlux("a coefficient of a second derivative jumps outside div")
        return list(dict.fromkeys([jumping, Mul(*varying)]))

    def by_parts(
        self, held: list[tuple[Expr, int, Linear]], rest: Linear, vector: tuple[int, ...]
    ) -> tuple[Flux, Linear]:
        """c D(F) is D(c F) - D(c) F. Gives the flux, and all that is left."""
        terms = list(held)
        for (field, (a, b)), coefficient in of_order(rest, 2).items():
            own = field % len(self.analysis.fields)
            for axis, other_field, other, share in _shares(own, a, b, vector):
                slope: Linear = {(other_field + field - own, (other,)): S.One}
                terms.append((share * coefficient, axis, slope))

        flux = [summed(times(c, F) for c, own, F in terms if own == axis) for axis in self.axes]
        left = [{key: value for key, value in rest.items() if not key or len(key[1]) < 2}]
        left += [times(-self.slope(c, axis), F) for c, axis, F in terms]
        source = summed(left)
        for key, coefficient in of_order(source, 1).items():
            sizes = sum(np.abs(self.sampled(part[key])) for part in left if key in part)
            if (np.abs(self.sampled(coefficient)) <= CANCELLED * sizes).all():
                del source[key]
        return [self.without_cancelled(component) for component in flux], source

    def without_cancelled(self, component: Linear) -> Linear:
        """Rounding may leave a trace of a derivative whose shares should have cancelled."""
        sizes = {key: np.abs(self.sampled(c)) for key, c in of_order(component, 1).items()}
        least = 16 * np.finfo(float).eps * np.max([*sizes.values()], axis=0, initial=0)
        return {
            key: coefficient
            for key, coefficient in component.items()
            if not (coefficient.is_number and key in sizes and (sizes[key] < least).all())
        }

    def radial_factor(self, flux: Flux, source: Linear, own: int) -> Expr:
        """The rⁿ that takes up a drift of n / r."""
        factor = S.One
        for axis, x in enumerate(self.space):
            key = own, (axis,)
            if key in source and key in flux[axis] and self.region.box[axis].prod() >= 0:
                powers = self.sampled(x * source[key]) / self.sampled(flux[axis][key])
                if np.allclose(powers, np.round(powers[0]), rtol=0, atol=CANCELLED):
                    factor *= (x * int(np.sign(self.region.box[axis].sum()))) ** round(powers[0])
        return factor

    def slope(self, formula: Expr, axis: int) -> Expr:
        return differentiate(formula, {self.space[axis]: S.One})


def _shares(
    field: int, a: int, b: int, vector: tuple[int, ...]
) -> list[tuple[int, int, int, Expr]]:
    """A second derivative as a divergence: each axis of the flux, a field, its axis and a share.

    For a displacement, each share is one of a strain, which is what a rigid rotation leaves zero:
    u_j,ab = ε_jb,a + ε_ja,b - ε_ab,j.
    """
    if field not in vector:
        return [(a, field, b, S.Half), (b, field, a, S.Half)]
    j = vector.index(field)
    strains = [(a, j, b, S.Half), (b, j, a, S.Half), (j, a, b, -S.Half)]
    return [
        (axis, vector[one], other, share)
        for axis, first, second, share in strains
        for one, other in ((first, second), (second, first))
    ]


def _jumps(formula: Expr) -> bool:
    return any(switch.jumps for switch in switches(formula))
