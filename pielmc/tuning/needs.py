"""The degrees that a patch needs, read from how fast its solution's coefficients fall."""

from typing import NamedTuple

import numpy as np

from pielmc.compiler.plan.decay import chords_in, envelope_of, least_degree
from pielmc.compiler.plan.terrain import Terrain
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt

# Degrees for each factor of e. Even an entire function is not trusted to converge faster.
LEAST_SLOPE = 0.4


class Needs(NamedTuple):
    degrees: Array
    rough: Array  # per axis: the coefficients fall so slowly that a cut is better than a degree


def needs_of(terrain: Terrain, attempt: Attempt, patch: int, degrees: Array, gain: float) -> Needs:
    """What would make the patch's misfit `gain` times smaller; a gain below 1 lets it grow.

    Each axis's coefficients are followed to the level of the present error and extrapolated to the
    present degree. The axis where they are largest there is the one that limits the accuracy.
    """
    envelopes = [_envelope(terrain, attempt, patch, axis, n) for axis, n in enumerate(degrees)]
    misfit, top = max(attempt.by_patch[patch], 1e-16), max(envelope[1] for envelope in envelopes)
    low = max(min(5 * misfit, 0.1 * top), 1e-300)
    reached, slopes = np.array([_decay(envelope, low) for envelope in envelopes]).T
    tails = -(degrees - reached) / slopes
    wanted = degrees + slopes * (tails - tails.max() + np.log(gain))
    if misfit > 0.03 * top and gain > 1:  # nothing is resolved yet, so there is no rate to go by
        wanted = np.where(
            reached / degrees > 0.6 * (reached / degrees).max(), 1.5 * degrees, wanted
        )
    orders = np.max([field.orders for field in terrain.analysis.fields], axis=0)
    least = least_degree(float(np.clip(misfit / gain, 1e-15, 1e-2))) + orders // 2
    wanted = np.maximum(np.ceil(wanted), least)
    return Needs(wanted, (slopes > 0.2 * degrees) & (wanted > degrees))


def _envelope(terrain: Terrain, attempt: Attempt, patch: int, axis: int, degree: float) -> Array:
    network = attempt.network
    box, inside = network.boxes[patch], terrain.region(int(network.sides[patch]))
    chords = chords_in(inside, box, axis, lines=6 if len(network.boxes) > 1 else 10)
    count = int(degree) + 8
    if not len(chords.lengths):
        return np.zeros(count)
    points = chords.points(count).reshape(-1, len(box))
    units = np.array(attempt.plan.units)[:, None, None] * (attempt.size + 1e-300)
    envelope = envelope_of((network.values_on(patch, points) / units).reshape(-1, count))
    # Short chords need a lower degree than the whole box would.
    return np.interp(np.arange(count) / chords.stretch, np.arange(count), envelope)


def _decay(envelope: Array, low: float) -> tuple[float, float]:
    """The degree at which the envelope falls to `low`, and its slope on the way there."""
    high = min(300 * low, envelope[1] / 2)
    if high < 2 * low:
        return 2.0, LEAST_SLOPE
    logs = -np.log(envelope + 1e-300) + 1e-9 * np.arange(len(envelope))
    start, end = np.interp(-np.log([high, low]), logs, np.arange(len(envelope)))
    return end, max((end - start) / np.log(high / low), LEAST_SLOPE)
