"""What is known of the answer's error."""

import zlib
from pathlib import Path

from pielmc.harness.arrays import Array, rms

LARGE_MISFIT = "Large misfit: try more --neurons, or compile the problem again for this case."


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


CHECKSUM_MARK = "# A checksum of the lines above, which tells whether they were edited: "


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
