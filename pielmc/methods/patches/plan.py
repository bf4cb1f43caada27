"""A plan of patches: every choice in its module that is not mathematics."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pielmc.compiler.analyse.region import evaluate
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conserving.cutting import PatchBox
from pielmc.methods.patches.statement import Statement
from pielmc.rounding import rounded

MOST_IMBALANCE = 100  # of two fields' energies, and so tenfold in their rows


@dataclass(frozen=True)
class PatchPlan:
    boxes: tuple[PatchBox, ...]
    field_weights: tuple[float, ...]  # of each field's energy in the fit
    is_check: bool = False  # every box has more than it had in the plan before
    # For a solve that is used several times:
    shift: float = 0.0  # at which it is factored
    accuracy: float = 0.0  # to which the iteration around it goes
    first_boxes: tuple[PatchBox, ...] = ()  # on which Newton's method went from the guess


class FieldWeights:
    """Fields whose fluxes hold each other's gradients share one energy, as a solid's do.

    Between such groups there is no natural scale, so each is given an equal say.
    """

    def __init__(self, statement: Statement) -> None:
        couplings = np.sqrt(np.mean(statement.conservation.tensors**2, axis=(0, 2, 4)))
        count = len(couplings)
        unknowns = np.array([field.unknown for field in statement.analysis.fields[:count]])
        is_joined = _is_mutual(couplings) | (unknowns[:, None] == unknowns)
        for balance in statement.conservation.balances[count:]:  # a velocity's components
            carried = [key[0] for component in balance.flux for key in component if key]
            is_joined[np.ix_(carried, carried)] = True
        _, self.groups = connected_components(is_joined)

        # Two groups that act on each other start with the weights that make that symmetric.
        if self.groups.any():
            lower = _lower_couplings(statement, count)
            is_linked = _is_mutual(lower) & (self.groups[:, None] != self.groups)
            couplings, is_joined = np.where(is_linked, lower, couplings), is_joined | is_linked

        # Within a group, the weights undo any factor that an equation was multiplied by.
        weights = np.ones(count)
        is_mutual = _is_mutual(couplings)
        for first in np.unique(connected_components(is_joined)[1], return_index=True)[1]:
            order, parents = breadth_first_order(is_joined, first)
            weights[first] = 1 / couplings[first, first]
            for field, parent in zip(order[1:], parents[order[1:]], strict=True):
                theirs, ours = (field, parent) if is_mutual[field, parent] else (parent, field)
                ratio = couplings[parent, theirs] / couplings[field, ours]
                weights[field] = weights[parent] * ratio
        self.first = _tidy(weights)

    def balanced(
        self, weights: tuple[float, ...], energies: Array, is_zero: Array
    ) -> tuple[float, ...]:
        """The same weights, unless one group's energy is far from another's."""
        totals = np.bincount(self.groups, energies[: len(weights)])
        counts = np.bincount(self.groups, ~is_zero[: len(weights)]) > 0
        if not counts.any() or totals[counts].max() <= MOST_IMBALANCE * totals[counts].min():
            return weights
        factors = np.where(counts, totals.max() / (totals + TINY_DIVISOR), 1)
        return _tidy(weights * factors[self.groups])


def _is_mutual(couplings: Array) -> Array:
    return (couplings > 0) & (couplings.T > 0)


def _lower_couplings(statement: Statement, count: int) -> Array:
    """By equation and field: the size of its terms, for a change across the domain and the span."""
    analysis = statement.analysis
    values = statement.state.at(statement.region.interior)
    length, duration = statement.region.extent.max(), np.ptp(analysis.span or (0, 1))
    couplings = np.zeros((count, len(analysis.fields)))
    for row, balance in zip(couplings, statement.conservation.balances, strict=False):
        for (number, along), coefficient in ((k, c) for k, c in balance.equation.items() if k):
            order, field = divmod(number, len(analysis.fields))
            row[field] += (
                rms(evaluate(coefficient, values)) / length ** len(along) / duration**order
            )
    return np.nan_to_num(couplings[:, :count], posinf=0)


def _tidy(weights: Array) -> tuple[float, ...]:
    return tuple(rounded(float(weight), 2) for weight in weights / weights[0])
