"""What two solves with other parameters may both miss: a narrow pulse, or a lower eigenvalue."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.protocols import Domain
from pielmc.harness.results.verification import compared_values, refuted

UNSEEN_DATA = (
    "With these parameters a formula is narrow near {place}, where it was not when compiled. A "
    "solve may step over it: compile the problem again for this case."
)
MISSED_MODE = (
    "The first mode changes its sign, so a lower eigenvalue was missed: SHIFT was for the compiled "
    "parameters. Compile the problem again for this case."
)
STALE_SHIFT = (
    "These are the eigenvalues nearest to SHIFT, which lay below all for the compiled parameters. "
    "Lower ones may now be missed: compile the problem again for this case."
)

NARROW_REACH = 1 / 64  # of an axis; the points of any solve meet a wider pulse
CLOSING_POINTS = 500  # in each box of the search
MOST_HALVED_BOXES = 40  # down to the rounding of a coordinate
FLATTER = 4  # the compiled plan has room for a pulse that is about so many times narrower
FAINTER = 1e3  # and it may have left out one that was so many times lower
CLEAR_SIGN = 0.03  # of a mode's largest value, which no ripple of a converged solve reaches


def narrowest_place(level: Callable[[Array], Array], shape: Domain, box: Array) -> Array | None:
    """Points around the least of a positive level, if it doubles within a short way."""
    rng = np.random.default_rng(0)
    centre, reach = box.mean(axis=1), 0.5
    for _ in range(MOST_HALVED_BOXES):
        steps = reach * np.ptp(box, axis=1) * rng.uniform(-1, 1, (CLOSING_POINTS, len(box)))
        points = (centre + steps).clip(*box.T)
        points = points[shape.contains(points)]
        if not len(points):
            return None

        heights = level(points)
        if heights.max() < 2 * heights.min():
            break
        centre, reach = points[heights.argmin()], reach / 2
    return points if reach < NARROW_REACH else None


def with_narrow_data(
    found: dict, terms: Callable[..., Array], given: dict, compiled: dict, shape: Domain, box: Array
) -> dict:
    """The report, unless the `given` parameters make a term narrow, or switch a narrow one on."""

    def row_at(row: int, parameters: dict, points: Array) -> Array:
        with np.errstate(all="ignore"):
            sizes = np.abs(terms(*points.T, **parameters)[row])
        return np.nan_to_num(sizes, nan=np.inf).clip(TINY_DIVISOR, 1 / TINY_DIVISOR)

    with np.errstate(all="ignore"):
        count = len(terms(*box, **given))
    for level in range(0, count, 2):
        points = narrowest_place(partial(row_at, level, given), shape, box)
        if points is None:
            continue

        both = given, compiled
        steepness, was = (np.ptp(np.log(row_at(level, each, points))) for each in both)
        height, had = (np.ptp(row_at(level + 1, each, points)) for each in both)
        if height and (steepness > FLATTER * was or height > FAINTER * had):
            place = ", ".join(f"{at:.3g}" for at in points.mean(axis=0))
            return refuted(found, UNSEEN_DATA.format(place=f"({place})"))
    return found


def with_lowest_mode(found: dict, mode: Callable[..., Array], shape: Domain, box: Array) -> dict:
    """For one real unknown and an equation of second order, the lowest mode has one sign."""
    values = compared_values(mode, shape, box)
    changes_sign = min(values.max(), -values.min()) > CLEAR_SIGN * np.abs(values).max()
    return refuted(found, MISSED_MODE) if changes_sign else found
