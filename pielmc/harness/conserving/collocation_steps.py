"""Steps in time by collocation at Radau's nodes, each as long as its accuracy allows.

On a step the solution is the polynomial through its values at the nodes. It need not start where
the step before ended, so a sudden start, or an equation with no rate, needs no special care.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pielmc.harness.arrays import TINY_DIVISOR, Array

FIRST_STEP_SHARE = 1e-3  # of the time between two breaks, after each of which the data may jump
LEAST_STEP_SHARE = 1e-13  # of the whole span: a solution that needs less has run away
LEAST_OF_ELAPSED = 1e-7  # likewise, of the time since the last break
STEP_FACTORS = (0.1, 4)  # the least and the most, from one length to the next
STEP_CAUTION = 0.8  # of the length at which the error is expected to be just allowed
FAILED_STEP_FACTOR = 0.3  # after an iteration that did not settle
LAST_STEP_STRETCH = 1.2  # by which a step is lengthened, rather than leave a sliver before a break
LARGEST_STEP_ERROR = 0.05  # however short the step; it may otherwise end in another state
NO_SHORTER_STEP = (
    "The steps in time shrank to nothing at t = {:.6g}: the solution may blow up there."
)


class RadauRule(NamedTuple):
    """On a step from 0 to 1."""

    nodes: Array
    weights: Array
    to_legendre: Array  # a polynomial's coefficients, from its values at the nodes
    rates: Array  # at the nodes, from the changes since the start


@cache
def radau_rule(stages: int) -> RadauRule:
    highest_two = np.append(np.zeros(stages - 1), [1, -1])
    roots = np.append(np.sort(legendre.legroots(highest_two).real)[:-1], 1)
    to_legendre = np.linalg.inv(legendre.legvander(roots, stages - 1))
    integrals = legendre.legvander(roots, stages) @ legendre.legint(to_legendre, lbnd=-1) / 2
    return RadauRule((roots + 1) / 2, integrals[-1], to_legendre, np.linalg.inv(integrals))


class TimeStep(NamedTuple):
    start: float
    length: float
    values: Array  # the last axis is the node
    error: float  # its highest Legendre coefficient, as a share of the solution


def marched_steps(
    take: Callable[[float, float, TimeStep | None], TimeStep | None],
    breaks: Sequence[float],
    stages: int,
    accuracy: float,
) -> Iterator[TimeStep]:
    """`take(start, length, step before)` gives None if it fails. No step crosses a break.

    They end early if no step is short enough.
    """
    span = breaks[-1] - breaks[0]
    before = None
    for begun, stop in pairwise(breaks):
        start = begun
        length = before.length * STEP_FACTORS[1] if before else FIRST_STEP_SHARE * span
        while start < stop:
            is_last = LAST_STEP_STRETCH * length >= stop - start
            length = stop - start if is_last else length
            step = take(start, length, before)

            # An error counts in the norm by the root of the time that it lasts.
            allowed = min(accuracy * np.sqrt(span / length), LARGEST_STEP_ERROR)
            if step is None or not np.isfinite(step.error):
                length *= FAILED_STEP_FACTOR
            else:
                room = allowed / (step.error + TINY_DIVISOR)
                if room >= 1:
                    yield (before := step)
                    start = stop if is_last else start + length
                power = 1 / (stages - 1) if room >= 1 else 1  # a kink leaves an error of low order
                length *= float(np.clip(STEP_CAUTION * room**power, *STEP_FACTORS))
            least = max(LEAST_STEP_SHARE * span, LEAST_OF_ELAPSED * (start - begun))
            if start < stop and length < least + np.spacing(abs(start)):
                return


def end_reached(ends: Sequence[float], breaks: Sequence[float]) -> tuple[float, tuple[str, ...]]:
    """From the start and each step's end: how far they got, and a warning if they fell short."""
    if len(ends) < 2:
        raise FloatingPointError(NO_SHORTER_STEP.format(ends[0]))
    if breaks[-1] - ends[-1] <= 4 * np.spacing(np.abs(breaks).max()):
        return breaks[-1], ()
    return ends[-1], (NO_SHORTER_STEP.format(ends[-1]),)
