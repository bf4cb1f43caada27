"""The error that a patch's own equations leave in it, which no face shows.

The local bases cannot answer the highest modes of a source. A solve in time, or for modes, has the
solution itself for a source, so there those modes are often the largest error.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.fit import ConservingFit


def leftover_batches(
    fit: ConservingFit, rows: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For each batch: its patches, its features, a view of its leftover rows, and their stiffness.

    That is the root of the energy of each mode, if it has a norm of 1.
    """
    bases = fit.bases
    answers = getattr(bases, "answers", [])
    leftovers = fit.system.H.by_batch(rows)[len(fit.system.H.batches) - len(answers) :]
    for number, (own, left) in enumerate(zip(answers, leftovers, strict=True)):
        modes = bases.sites.modes[number]  # type: ignore[attr-defined]
        left = left.reshape(len(left), -1, bases.law.diffusing)
        highest = slice(-left.shape[1], None)
        stiffness = bases.law.importance / own.weights[:, highest, : bases.law.diffusing]
        yield modes.patches, modes.rows[:, highest], left, stiffness


def local_errors(fit: ConservingFit, residuals: Array, sizes: Array) -> Array:
    """By row of H: its share of that error, relative to the fields' root mean squares."""
    squares = residuals.copy()
    is_leftover = np.zeros(len(squares))
    batches = zip(leftover_batches(fit, squares), leftover_batches(fit, is_leftover), strict=True)
    for (*_, left, stiffness), (*_, marks, _) in batches:
        left /= stiffness * sizes[: left.shape[-1]]
        marks[:] = 1
    squares = is_leftover * squares**2 / fit.layout.volumes.sum()
    return squares / (np.sqrt(squares.sum()) + TINY_DIVISOR)


def briefly_felt(fit: ConservingFit) -> ConservingFit:
    """With the residuals that would do as much harm if they lasted.

    Just after a sudden change the rates are huge, but not for long. The error that they leave in a
    patch is no larger than the solution's own highest modes there.
    """
    in_modes = fit.bases.sites.measured(fit.field.weights)  # type: ignore[attr-defined]
    factors = np.ones(fit.layout.count)
    for patches, rows, left, stiffness in leftover_batches(fit, fit.residuals):
        highest = stiffness * in_modes[rows, : left.shape[-1]]
        ours, theirs = (np.linalg.norm(each, axis=(1, 2)) for each in (highest, left))
        factors[patches] = np.minimum(ours / (theirs + TINY_DIVISOR), 1)

    residuals = fit.residuals.copy()
    for batch, rows in zip(fit.system.H.batches, fit.system.H.by_batch(residuals), strict=True):
        rows *= factors[batch.patches].min(axis=1, keepdims=True)
    return replace(fit, residuals=residuals)
