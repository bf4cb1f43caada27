"""What `pielmc solve` tells a person: how far to trust the answer, and what was found."""

from collections.abc import Mapping
from typing import Any

from pielmc.compiler.check.expressions import counted
from pielmc.solution import Solution

ROUNDING_SHARE = 1e-9  # of the largest term of a balance


def summary(solution: Solution) -> str:
    report = solution.report
    verdict = "converged" if solution.converged else "NOT CONVERGED"
    lines = [
        ("status", f"{verdict} in {report['seconds']:.2f} s"),
        ("error estimate", f"{_error(report['error_estimate'])} (wanted {report['tolerance']:g})"),
    ]
    if report["relative_l2"] is not None:
        lines.append(("error against exact", _error(report["relative_l2"])))
    if "window" in report:
        ranges = (f"{name} from {_interval(ends)}" for name, ends in report["window"].items())
        chart = ", ".join(report["chart"])
        lines.append(("error measured", f"everywhere, evenly in the new coordinates of {chart}"))
        lines.append(("pictures show", ", ".join(ranges)))
    lines.append(("size", _size(report)))
    if report["delta"]:
        lines.append(("delta", _interval(report["delta"])))
    for number, tuning in enumerate(report["delta_rounds"], start=1):
        lines.append(
            (f"delta, round {number}", f"{_interval(tuning['delta'])}: {tuning['reason']}")
        )
    lines += _found(solution) + _outputs(solution) + _balance(report)
    width = max(len(label) for label, _ in lines)
    return "\n".join([solution.title, *(f"  {label:{width}}  {text}" for label, text in lines)])


def progress_line(step: Mapping[str, Any]) -> str:
    """One row of the report's history."""
    estimate = step["error_estimate"]
    quality = "misfit" if estimate is None else "error estimate"
    figure = _error(step["misfit"] if estimate is None else estimate)
    return f"{step['stage']}: {step['neurons']:,} neurons, {quality} {figure}"


def _error(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.1e}"


def _interval(ends: list[float]) -> str:
    return f"{ends[0]:.4g} to {ends[1]:.4g}"


def _size(report: Mapping[str, Any]) -> str:
    parts = [f"{report['neurons']:,} neurons ({report['features']})", f"{report['rows']:,} rows"]
    if (report["patches"] or 0) > 1:
        parts.append(f"{report['patches']:,} patches")
    if (report["slabs"] or 0) > 1:
        parts.append(counted(report["slabs"], "time slab"))
    return ", ".join(parts)


def _found(solution: Solution) -> list[tuple[str, str]]:
    """The parameters that were not given, and the uncertainty of fields recovered from data."""
    errors, lines = solution.standard_errors, []
    for name, value in solution.found.items():
        spread = f" +/- {_number(errors[name], 2)} (standard error)" if name in errors else ""
        lines.append((name, _number(value) + spread))
    for name, values in solution.eigenvalues.items():
        lines += [(f"{name}, mode {mode}", _number(each)) for mode, each in enumerate(values)]
    fields = [name for name in errors if name not in solution.parameters]
    return lines + [
        (name, f"+/- {_number(errors[name], 2)} (rms standard error)") for name in fields
    ]


def _outputs(solution: Solution) -> list[tuple[str, str]]:
    when = "" if solution.span is None else f" at {solution.coordinates[-1]} = {solution.span[1]:g}"
    errors = solution.output_errors
    return [
        (name, f"{_number(value)}{when} (error estimate {_error(errors[name])})")
        if value is not None
        else (name, "no finite value")
        for name, value in solution.outputs.items()
    ]


def _balance(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Terms that are only rounding errors are left out."""
    lines = []
    for name, sheet in report.get("balance", {}).items():
        terms = [*sheet["enters"].items(), ("source", sheet["source"])]
        least = ROUNDING_SHARE * max(abs(value or 0) for _, value in terms)
        listed = [f"{part} {value:+.6g}" for part, value in terms if abs(value or 0) > least]
        lines.append(
            (f"balance of {name}", ", ".join([*listed, f"sum {_number(sheet['sum'], 1)}"]))
        )
    return lines


def _number(value: Any, digits: int = 10) -> str:
    if value is None or value != value:  # NaN differs from itself
        return "undetermined"
    return f"{value:.{digits}g}" if isinstance(value, int | float | complex) else str(value)
