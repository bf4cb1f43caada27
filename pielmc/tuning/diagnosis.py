"""Why a solve falls short: no solution, many, only zero, or a condition that is not met."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.harness.solvers.newton import DIVERGED
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.identifying import scaling_together
from pielmc.tuning.runner import Runner

# A problem that amplifies a misfit this much leaves some function undecided.
SINGULAR = 1e7
# Small patches can hide a conflict from the scaled misfit, but not from the unscaled one.
LARGEST_PLAIN_MISFIT = 0.02


class IllPosed(Exception):
    """No refinement can help. The message says what is wrong with the problem."""


def require_well_posed(runner: Runner, before: Attempt | None, attempt: Attempt) -> None:
    analysis = runner.analysis
    if names := scaling_together(analysis):
        raise IllPosed(
            f"The data do not determine {', '.join(names)}: any common multiple fits as well. Fix "
            "a value, or give a condition that sets the scale, such as a flux."
        )
    if attempt.size == 0:
        raise IllPosed(_only_zero(analysis) if attempt.settled else DIVERGED)
    if before is None or not attempt.settled:
        return
    if names := attempt.undetermined:
        raise IllPosed(
            f"The data do not determine {', '.join(names)}: other values fit as well. Fix one of "
            "the constants, or measure something that depends on it."
        )
    if attempt.amplification < SINGULAR or before.amplification < SINGULAR / 1e3:
        return
    own = attempt.misfit_to_data
    if own > 1e-4 and own > before.misfit_to_data / 3:
        raise IllPosed(
            "The conditions conflict, so there is no solution: the misfit stays at "
            f"{own:.1g} however fine the features. {_unmet(analysis, attempt)} With only fluxes "
            "given, they must balance the source; at a resonance, the forcing must not excite it."
        )
    if own < 1e-4 and attempt.estimate > 1e-3:
        raise IllPosed(_many(analysis, attempt))


def poor_fit(attempt: Attempt) -> list[str]:
    return [
        f'The fit misses "{name}" by more than noise would. Either the model does not describe '
        "these data, or this is a false minimum and the constants need a better `guess`."
        for name in attempt.evidence.unexplained
    ]


def _only_zero(analysis: Analysis) -> str:
    if not analysis.linear:
        return (
            "Zero solves this problem, and the iteration stayed there. For another solution, give "
            "a `guess`."
        )
    return (
        "Every source and condition is zero, so the solve finds only the zero solution. To find "
        "the modes, make a parameter an Eigenvalue(count=...); to pick one, fix its value at a "
        "point."
    )


def _many(analysis: Analysis, attempt: Attempt) -> str:
    scaled = attempt.response / np.array(attempt.plan.units)[:, None]
    index = int(np.argmax(attempt.quadrature.norm(scaled)))
    name, free = analysis.fields[index].unknown, scaled[index]
    if np.std(free) < 1e-2 * np.abs(free).mean():
        return (
            f"There are many solutions: a constant is free, since any can be added to {name}. Fix "
            f"{name} at a point, or its integral, in `constraints`."
        )
    return (
        f"There are many solutions: the conditions leave part of {name} undecided. A boundary or "
        "initial condition is missing, or a parameter is at a resonance."
    )


def hidden_conflict(runner: Runner, attempt: Attempt) -> str | None:
    """A condition that fails over much of its extent, though its scaled misfit is small."""
    analysis, extent = runner.analysis, np.ptp(runner.terrain.box, axis=1)
    widths = np.ptp(attempt.network.boxes, axis=2) / extent
    for condition in (c for c in analysis.conditions if c.kind not in ("equation", "data")):
        misses = [miss for miss in attempt.misses if miss.name == condition.name]
        shares = np.array([_share(miss.points, widths[miss.patch]) for miss in misses])
        # A plain mean, since a singular flux may have no mean square.
        plain = shares @ [miss.residual for miss in misses] / shares.sum() if misses else 0.0
        if (
            plain * runner.row_weights.get(condition.name, 0)
            > max(LARGEST_PLAIN_MISFIT, 10 * runner.tolerance)
            * attempt.size
            * attempt.plan.units[0]
        ):
            return (
                f'The conditions conflict: "{condition.name}" is not met however fine the patches. '
                "There may be more conditions than the equation can satisfy."
            )
    return None


def _share(points: Array, widths: Array) -> float:
    """The extent of a condition on one patch, along the axes that it runs along."""
    running = np.ptp(points, axis=0) > 0
    return float(np.prod(np.sort(widths[running])[int(running.all()) :]))


def shortfall(analysis: Analysis, attempt: Attempt, tolerance: float) -> str:
    """What is known of an answer that is not verified to the tolerance."""
    if not attempt.settled:
        return f"{DIVERGED} {_unmet(analysis, attempt)}"
    if not np.isfinite(attempt.estimate):
        return (
            f"The answer is not verified: no second solve confirms it. {_unmet(analysis, attempt)}"
        )
    return (
        f"The estimated error, {attempt.estimate:.1e}, is above the tolerance, {tolerance:g}. "
        f"{_unmet(analysis, attempt)}"
    )


def stagnation(analysis: Analysis, attempt: Attempt) -> str:
    """What to try when more neurons no longer help."""
    if attempt.misfit < 1e-12:
        return "Rounding error is the limit: refinement no longer helps. Ask for a looser --tol."
    cause = "the conditions conflict, or the solution is singular or has a jump there"
    if not analysis.linear:
        cause += ", or the iteration diverged from its start and needs a `guess`"
    return f"Refinement no longer helps. Check whether {cause}; or ask for a looser --tol."


def _unmet(analysis: Analysis, attempt: Attempt) -> str:
    name, point = attempt.worst()
    where = ", ".join(
        f"{x.name} = {at:.4g}" for x, at in zip(analysis.coordinates, point, strict=True)
    )
    return f'"{name}" is met least well, near {where}.'
