"""What is known of the answer's error."""

import zlib
from pathlib import Path

from pielmc.harness.arrays import Array, rms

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
