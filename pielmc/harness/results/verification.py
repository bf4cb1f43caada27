"""What is known of the answer's error, and what two solves of a changed run may both miss."""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, real_fields, rms
from pielmc.harness.protocols import Domain

# What is known of the answer's error.

LARGE_MISFIT = (
    "Large misfit: it is above MISFIT_LIMIT. Try more --neurons. If they gain little, the solution "
    "may be singular, as at a corner: compile the problem again for this case."
)
FAR_FROM_EXACT = (
    "The conditions are met, yet the answer is far from `exact`. Either that is out of date, or "
    "the rows are not the problem that you meant, or the problem has another solution."
)


def errors_against(truth: Array, values: Array) -> dict:
    """The root mean square error, as it is and relative to the true solution."""
    error = rms(values - truth)
    size = rms(truth)
    return {"absolute_l2": error, "relative_l2": error / size if size else None}


def with_estimate(found: dict, estimate: float) -> dict:
    """The report of a run that the compiler verified."""
    if found["status"] != "converged":  # so this machine's run is not the one that was verified
        return found
    return found | {"checked": "verified when compiled", "error_estimate": estimate}


FINER = 1.5  # times the neurons, for a solve that checks another
COMPARED_POINTS = 2000
FEW_ROUNDINGS = 1e-15
# What is within so many of its changes of zero, and too small to count, has no relative change.
ZERO_IN_CHANGES = 10


def rerounded(parameters: dict[str, float]) -> dict[str, float]:
    """Each moved by a few roundings, unless it is whole. At a resonance that moves the answer."""
    return {
        name: value * (1 + FEW_ROUNDINGS * (value % 1 != 0)) for name, value in parameters.items()
    }


def with_second_solve(found: dict, finer: dict, values: Array, others: Array, limit: float) -> dict:
    """The report of a changed run, and of a finer one. Their fields are at the same points."""
    pairs = list(zip(values, others, strict=True))
    negligible = limit * max(map(rms, others), default=0)
    for group in ("parameters", "outputs"):
        pairs += [(own, finer[group][name]) for name, own in found.get(group, {}).items()]

    change = 0.0
    for own, other in pairs:
        size, distance = rms(np.atleast_1d(other)), rms(np.atleast_1d(np.subtract(own, other)))
        if size > min(ZERO_IN_CHANGES * distance, negligible):
            change = max(change, distance / size)

    found = found | {"checked": "against a second, finer solve", "error_estimate": change}
    if change <= limit or found["status"] != "converged":
        return found
    warning = (
        f"A finer solve differs by {change:.1e}, which is above CHANGE_LIMIT. Try more --neurons, "
        "or compile the problem again for this case."
    )
    return refuted(found, warning)


def refuted(found: dict, warning: str) -> dict:
    return found | {"status": "not_converged", "warnings": [warning, *found["warnings"]]}


def compared_values(u: Callable[..., Array], shape: Domain, box: Array) -> Array:
    """A row for each field, at points that are the same for every solve."""
    points = np.random.default_rng(0).uniform(box[:, 0], box[:, 1], (COMPARED_POINTS, len(box)))
    return real_fields(u(*points[shape.contains(points)].T))


def with_doubts(found: dict, doubts: list[str]) -> dict:
    """The report of a run that the compiler tried, and could not verify."""
    checked = "not verified when compiled"
    warnings = list(dict.fromkeys([*doubts, *found["warnings"]]))
    return found | {"status": "not_converged", "checked": checked, "warnings": warnings}


CHECKSUM_MARK = "# A checksum of the lines above, by which pielmc tells whether they were edited: "


def with_checksum(source: str) -> str:
    return f"{source}{CHECKSUM_MARK}{zlib.crc32(source.encode()):08x}\n"


def is_unedited(path: str | Path) -> bool:
    """Whether a module is as the compiler wrote it."""
    try:
        source = Path(path).read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return False
    above, _, _ = source.rpartition(CHECKSUM_MARK)
    return source == with_checksum(above)


# What two solves with other parameters may both miss: a narrow pulse, or a lower eigenvalue.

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
