"""One steady, linear solve, factored once, that takes out any residuals which it is given.

Modes, time and Newton's method are each this solve, used several times.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.faces import face_batches
from pielmc.harness.conserving.fit import ConservingFit, anchor_of, constraint_rows
from pielmc.harness.conserving.law import FormulaScope, ShiftedScope
from pielmc.harness.conserving.loaded_bases import LoadedBases
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.sites import LawSites, PointLoads
from pielmc.harness.conserving.system import (
    MOST_REFINEMENTS,
    PLAIN_REFINEMENTS,
    BalancedLeastSquares,
)

SOLVE_MARGIN = 100  # another load may be missed by more, and what many solves miss adds up


class StateCorrection(NamedTuple):
    """The last axis of each array is the column."""

    state: Array
    beta: Array
    residuals: Array  # that are left in the rows of H
    imbalances: Array  # and of C
    rounding: Array  # what that may have left undone in β

    def plus(self, others: "StateCorrection", shares: Array) -> "StateCorrection":
        return StateCorrection(*(a + b @ shares for a, b in zip(self, others, strict=True)))


class StateCorrector:
    """`scope` is linear. A change of a field changes its rate by `shift` times as much."""

    def __init__(
        self,
        sites: LawSites,
        scope: FormulaScope,
        shift: float,
        factorise: Callable,
        emphasis: float = 1.0,
    ) -> None:
        self.sites = sites
        self.shift = shift
        law, count = sites.law, sites.count
        self.bases = bases = (sites.bases or LoadedBases)(
            law._replace(scope=ShiftedScope(scope, count, shift, len(law.fields))), sites, emphasis
        )

        self.faces, fitted, balances = [], [], []
        for batch, posed in face_batches(bases):
            rows, held = batch.batches(*posed, folds=False)
            self.faces.append(batch)
            fitted.append(rows)
            balances.append(held)

        slopes, _ = constraint_rows(bases)
        pairs = zip(law.constraints, slopes, strict=True)
        anchors = [anchor_of(bases, rule.name, own) for rule, own in pairs]
        fitted = [*anchors, *fitted, *bases.leftovers]
        self.system = BalancedLeastSquares(fitted, balances, bases.starts, factorise)

        shifted = ShiftedScope(scope, count, shift, count)
        self.on_faces = sites.outer_map(shifted, range(count))
        self.borders = self.bordering(shifted) if law.constraints or law.lumped else None

    def bordering(self, shifted: FormulaScope) -> tuple[StateCorrection, Array]:
        """The answer to each anchor and to each lumped field; and their shares, from the totals.

        A total may reach every patch, so it is kept out of the sparse matrix.
        """
        sites = self.sites
        anchors, first = len(sites.law.constraints), self.bases.fields
        columns = anchors + sites.count - first
        units = np.zeros((sites.count, columns))
        units[first:, anchors:] = np.eye(columns - anchors)
        lumped = sites.uniform(units)

        loads = sites.linear_map(shifted, range(first, sites.count))(lumped)
        answers = self.of_patches(loads, np.eye(anchors, columns), MOST_REFINEMENTS)
        answers = answers._replace(state=answers.state + lumped)

        _, totals = self.on_faces(answers.state)
        by_column = np.abs(totals).max(axis=0) + TINY_DIVISOR
        by_row = np.abs(totals / by_column).max(axis=1, keepdims=True) + TINY_DIVISOR
        inverse = np.linalg.pinv(totals / by_column / by_row) / by_row.T / by_column[:, None]
        return answers, -inverse

    def solve(self, loads: PointLoads, accuracy: float = 0.0) -> StateCorrection:
        """The change of state that takes the loads out, to far within the `accuracy`."""
        return self.solve_within(loads, MOST_REFINEMENTS, accuracy / SOLVE_MARGIN)

    def applied(self, loads: PointLoads, accuracy: float) -> Array:
        """Likewise its state alone, with no refinement if the factors are known to be enough."""
        if self.system.first_miss < accuracy / SOLVE_MARGIN:
            return self.solve_within(loads, most_steps=1).state
        return self.solve(loads, accuracy).state

    def inspect(self, loads: PointLoads) -> StateCorrection:
        """For a solution's own residuals. Its change is next to nothing, and so never settles."""
        return self.solve_within(loads, PLAIN_REFINEMENTS)

    def solve_within(
        self, loads: PointLoads, most_steps: int, enough: float = 0.0
    ) -> StateCorrection:
        anchors = np.zeros((len(self.sites.law.constraints), loads.totals.shape[-1]))
        found = self.of_patches(loads, anchors, most_steps, enough)
        if self.borders is None:
            return found
        answers, shares = self.borders
        return found.plus(answers, shares @ (loads.totals + self.on_faces(found.state)[1]))

    def of_patches(
        self, loads: PointLoads, anchors: Array, most_steps: int, enough: float = 0.0
    ) -> StateCorrection:
        """With the lumped fields left as they are, and the anchors at these values."""
        bases, system = self.bases, self.system
        lifted, leftovers = bases.lifted(loads.inside)
        state = np.zeros((len(lifted), self.sites.count, lifted.shape[-1]))
        state[:, : bases.fields] = lifted

        misses = self.by_batch(loads.faces + self.on_faces(state)[0])
        rows = [batch.rows_of(own) for batch, own in misses]
        Y = np.vstack([anchors, -in_columns([*rows, *leftovers])])
        D = -in_columns([batch.balances_of(own) for batch, own in misses])

        beta, rounding = system.solve(Y, D, most_steps=most_steps, enough=enough)
        state[:, : bases.fields] += bases.combined(beta)
        return StateCorrection(
            state, beta, Y - system.H.times(beta), D - system.C.times(beta), rounding
        )

    def by_batch(self, faces: Array) -> list[tuple]:
        return [(batch, faces[batch.at, : batch.tests.shape[-1]]) for batch in self.faces]

    def weighted(self, loads: PointLoads) -> Array:
        """Rows whose squares are the energies of the loads."""
        rows = [batch.rows_of(own) for batch, own in self.by_batch(loads.faces)]
        return in_columns([*rows, *self.bases.weighted(loads.inside)])

    def field_scales(self, state: Array) -> Array:
        """Factors that give all the fields one unit. A lumped one has no energy to tell it."""
        scales = np.exp(np.log(self.bases.scales.value).mean(axis=0))
        sizes = np.linalg.norm(self.sites.norms(state[:, : self.sites.count]), axis=1)
        own, lumped = np.split(sizes, [len(scales)])
        largest = np.linalg.norm(own * scales) or 1.0
        return np.append(scales, np.where(lumped > 0, largest / (lumped + TINY_DIVISOR), scales[0]))

    def fits(
        self,
        network: Callable[[Array], Array],
        scopes: Sequence[FormulaScope],
        state: Array,
        last: StateCorrection,
    ) -> list[ConservingFit]:
        """One for each column of the state, with what its last correction left."""
        return [
            ConservingFit(
                network,
                scope,
                self.bases,
                self.system,
                PiecewiseField(self.sites.patches, np.ascontiguousarray(state[..., column])),
                beta=last.beta[:, column],
                residuals=last.residuals[:, column],
                imbalances=last.imbalances[:, column],
                correction=last.rounding[:, column],
            )
            for column, scope in enumerate(scopes)
        ]


def in_columns(arrays: Sequence[Array]) -> Array:
    return np.concatenate([each.reshape(-1, each.shape[-1]) for each in arrays])
