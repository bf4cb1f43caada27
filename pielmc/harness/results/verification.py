"""What is known of the answer's error."""

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pielmc.harness.arrays import Array, real_fields, rms
from pielmc.harness.protocols import Domain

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
