"""The `Solution` that an attempt amounts to, with its report and its standalone module."""

from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Expr, Rational

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.record import Verification
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.patches.patch_misfit import residuals_by_piece
from pielmc.harness.results.misfit import LARGEST_GAIN
from pielmc.harness.solvers.linearisation import remembering
from pielmc.solution import Solution
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.delta import delta_pictures, delta_rounds
from pielmc.tuning.estimate import unknown_sizes
from pielmc.tuning.networks import fitted_pieces
from pielmc.tuning.runner import Runner
from pielmc.tuning.truth import true_errors

MAP_POINTS = 20_000
# A module measures its misfit at other points than the tuner did, and may find this much more.
MISFIT_LEEWAY = 5


def solution_of(runner: Runner, attempt: Attempt, doubts: list[str]) -> Solution:
    analysis = runner.analysis
    plan = standalone_plan(analysis, attempt, doubts)
    emitted = runner.modules.emitted(plan)
    seconds = runner.budget.elapsed
    known = {
        **analysis.fixed,
        **{symbol.name: value for symbol, value in analysis.parameters.items()},
    }
    report = {
        "status": "not_converged" if doubts else "converged",
        "error_estimate": attempt.estimate,
        "tolerance": plan.tolerance,
        **true_errors(runner.terrain, attempt),
        **_size_and_mse(attempt, hurried=bool(doubts and plan.patches)),
        "seconds": seconds,
        "seed": plan.seed,
        "features": plan.family,
        "delta": plan.method.delta,
        "parameters": _parameters(analysis, attempt, known),
        "standard_errors": attempt.standard_errors,
        "misfits": attempt.own_misfits(),
        "warnings": [*analysis.warnings, *doubts, *_noise_warnings(analysis, attempt)],
        "history": runner.history,
        "delta_rounds": delta_rounds(attempt),
    }
    return Solution(
        title=analysis.title,
        domain=analysis.domain,
        span=analysis.span,
        unknowns={f.unknown: f.arguments for f in analysis.fields},
        is_complex=any(field.part == "im" for field in analysis.fields),
        network=attempt.network,
        known=known,
        exact=_exact_fields(analysis),
        report=plain_json(report),
        misfit_map=_misfit_map(analysis, attempt),
        pictures=delta_pictures(attempt),
        source=emitted.source,
        tables=emitted.tables,
    )


def standalone_plan(analysis: Analysis, attempt: Attempt, doubts: list[str]) -> Plan:
    """The attempt's plan, as its module needs it to run alone and to report what is known."""
    plan = attempt.plan
    if doubts:  # only a run that is much better than this one may pass
        misfit_limit = min(plan.misfit_limit, attempt.misfit / 10)
        data_limit = plan.data_limit
    else:  # the misfits that a verified plan has are no sign of failure
        size = min(attempt.size, LARGEST_GAIN * attempt.largest_data) + TINY_DIVISOR
        of_data = max((rms(miss.scaled) for miss in attempt.misses if miss.measured), default=0)
        of_conditions = attempt.misfit * attempt.size
        misfit_limit = max(plan.misfit_limit, MISFIT_LEEWAY * of_conditions / size)
        data_limit = max(plan.data_limit, MISFIT_LEEWAY * max(of_data, of_conditions) / size)

    plan = replace(
        plan,
        misfit_limit=_rounded(misfit_limit),
        data_limit=_rounded(data_limit),
        verification=Verification(_rounded(attempt.estimate), tuple(doubts)),
    )
    if analysis.linear or plan.coarse:
        return plan
    # The tuner started each solve from the one before; alone, the module starts from a coarse one.
    return replace(plan, coarse=plan.neurons // 2, continuation=plan.layout != "slabs")


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _size_and_mse(attempt: Attempt, hurried: bool) -> dict[str, Any]:
    """Filling every patch again could run far past the time limit, so `hurried` does without."""
    results = attempt.results[:1] if len(attempt.eigenvalues) else attempt.results
    if hurried:
        counts = [len(miss.points) for miss in attempt.misses]
        mse = np.average([miss.residual**2 for miss in attempt.misses], weights=counts)
    else:
        mse = rms(np.concatenate([_fitted_residual(result) for result in results])) ** 2
    pieces = [piece for result in results for piece in fitted_pieces(result)]
    return {
        "mse": mse,
        "neurons": sum(max(len(e.weights) for e in patch) for patch in attempt.network.expansions),
        "rows": sum(len(c.points) for piece in pieces for c in piece.conditions),
        "patches": len(attempt.network.boxes),
        "slabs": len(attempt.plan.slabs) if attempt.plan.layout == "slabs" else 1,
    }


def _fitted_residual(result: Any) -> Array:
    pieces = fitted_pieces(result)
    with remembering(piece.features for piece in pieces):
        groups = residuals_by_piece(pieces, result.beta)
    return np.concatenate([each[0] for group in groups for each in group])


def _parameters(analysis: Analysis, attempt: Attempt, known: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in known.items():
        parts = complex(value)
        found |= (
            {f"{name}_re": parts.real, f"{name}_im": parts.imag}
            if parts.imag
            else {name: parts.real}
        )
    found |= {
        c.symbol.name: value for c, value in zip(analysis.constants, attempt.constants, strict=True)
    }
    return found | (
        {analysis.spectrum.symbol.name: attempt.eigenvalues} if analysis.spectrum else {}
    )


def _relative_uncertainties(analysis: Analysis, attempt: Attempt) -> dict[str, float]:
    errors, tolerance = attempt.standard_errors, attempt.plan.tolerance
    if not errors:
        return {}
    sizes = zip(analysis.fields, unknown_sizes(analysis, attempt.sizes), strict=True)
    shares = {field.unknown: errors[field.unknown] / (size + 1e-300) for field, size in sizes}
    exact = max(shares.values()) <= tolerance
    for constant, value in zip(analysis.constants, np.abs(attempt.constants), strict=True):
        error, guess = errors[constant.symbol.name], abs(constant.guess or 1.0)
        # A constant that is zero has no relative error. Noisy data get no such excuse, since a
        # guess may be far too large.
        vanishes = exact and value < 100 * error and error <= tolerance * guess
        shares[constant.symbol.name] = error / (guess if vanishes else value + 1e-300)
    return shares


def _noise_warnings(analysis: Analysis, attempt: Attempt) -> list[str]:
    shares = _relative_uncertainties(analysis, attempt)
    noisy = [
        f"{name} by {share:.1e}" for name, share in shares.items() if share > attempt.plan.tolerance
    ]
    loose = [c.symbol.name for c in analysis.constants if shares.get(c.symbol.name, 0) > 0.5]
    return [
        "The data are not met exactly. Their scatter leaves a relative uncertainty, which the "
        f"error estimate does not include: {', '.join(noisy)}."
    ] * bool(noisy) + [
        f"The data do not determine {name}: its standard error is over half its value."
        for name in loose
    ]


def _exact_fields(analysis: Analysis) -> dict[str, Expr]:
    # With a float for ε, sympy splits exp((x - 1) / ε) into factors that overflow.
    values = {symbol: Rational(repr(float(v))) for symbol, v in analysis.parameters.items()}
    return {f.name: f.exact.xreplace(values) for f in analysis.fields if f.exact is not None}


def _misfit_map(analysis: Analysis, attempt: Attempt) -> Array:
    names = {condition.name for condition in analysis.of_kind("equation")}
    misses = [miss for miss in attempt.misses if miss.name in names] or attempt.misses
    rows = np.vstack(
        [np.column_stack([m.points, np.abs(m.scaled) / (attempt.size + 1e-300)]) for m in misses]
    )
    return rows[:: len(rows) // MAP_POINTS + 1]


def plain_json(value: Any) -> Any:
    """The value as JSON's own types. A number that is not finite becomes None."""
    if isinstance(value, dict):
        return {key: plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain_json(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
