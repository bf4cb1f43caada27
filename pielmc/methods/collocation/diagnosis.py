"""Why a solve falls short: no solution, many, only zero, or a condition that is not met."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.methods.collocation.estimate import AGREED_SHARE
from pielmc.methods.collocation.far_limits import crossed_ends, spare_decay, unreached_limit
from pielmc.methods.collocation.growth import add_growth_error
from pielmc.methods.collocation.inverse import scaling_together
from pielmc.methods.collocation.plan import Attempt, Verdict
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.uniqueness import degenerate_wall, not_unique
from pielmc.methods.verdict import Cause, Reason, Status, Stop

# A problem that amplifies a misfit this much leaves some function undecided. The coarser solve must
# show a good part of that too, or the features are to blame.
SINGULAR = 1e7
SINGULAR_WHEN_COARSE = 1e4
USUAL_ORDER = 4  # up to which those two hold as they are
# Against the data: a singular problem whose misfit is larger is unsolvable, and otherwise solvable.
LARGEST_SOLVABLE_MISFIT = 1e-4
STALLED_RATIO = 3  # a misfit that falls by less than this between two solves has stopped falling
LEAST_GROWTH = 1.5  # of a solution between two solves; one of a set size varies by less
DISTINCT_SOLUTIONS = 1e-3  # two solves that meet their conditions and differ by more found two
CONSTANT_SPREAD = 1e-2  # a function that varies less than this about its mean is a constant

INFINITE = 1e12  # spacings from the shift: such an eigenvalue is the inverse of a rounding error
ROUNDING_MISFIT = 1e-12
LARGEST_CONFIRMED_ERROR = 1e-2


def ill_posed(
    analysis: Analysis, coarser: Attempt | None, attempt: Attempt, conclusive: bool
) -> Cause | None:
    """What is wrong with the problem, if the attempt shows that no refinement can help."""
    if names := scaling_together(analysis):
        return Reason.FREE_SCALE(names=", ".join(names))
    if coarser is not None and _are_complex(coarser, attempt):
        return Reason.COMPLEX_EIGENVALUES()
    if not conclusive:
        return None
    if coarser is not None and (count := _finite_eigenvalues(coarser, attempt)):
        return Reason.FEWER_EIGENVALUES(count=count)

    is_all_known = analysis.linear and analysis.frame and analysis.frame.offsets
    if attempt.size == 0 and not is_all_known:
        if not attempt.settled:
            return Reason.DIVERGED_TO_ZERO()
        return Reason.ONLY_ZERO() if analysis.linear else Reason.STAYED_AT_ZERO()

    if coarser is None or not attempt.settled:
        return None
    if attempt.undetermined:
        return Reason.UNDETERMINED(names=", ".join(attempt.undetermined))
    if analysis.spectrum:  # near a shift, the solve is meant to amplify
        return None
    coarse, fine = (_own_amplification(analysis, each) for each in (coarser, attempt))
    if fine < SINGULAR or coarse < SINGULAR_WHEN_COARSE:
        return None
    return _singular(analysis, coarser, attempt)


def _own_amplification(analysis: Analysis, attempt: Attempt) -> float:
    """The problem's. Rows amplify a misfit too, if their patch is small or their order is high."""
    widths = np.ptp(attempt.boxes, axis=2)
    extent = attempt.boxes[..., 1].max(axis=0) - attempt.boxes[..., 0].min(axis=0)
    order = max(sum(jet.orders) for jet in analysis.jets.values())
    of_the_order = max(attempt.plan.degrees) ** max(order - USUAL_ORDER, 0)
    return attempt.amplification * float(np.min(widths / extent)) / of_the_order


def _finite_eigenvalues(coarser: Attempt, attempt: Attempt) -> int:
    """How many there are, if both solves find as many and put the others at infinity. Else 0."""
    counts = {
        int(np.sum(np.abs(each.eigenvalues - each.plan.shift) < INFINITE * abs(each.plan.spacing)))
        for each in (coarser, attempt)
    }
    return counts.pop() if len(counts) == 1 and max(counts) < len(attempt.eigenvalues) else 0


def _are_complex(coarser: Attempt, attempt: Attempt) -> bool:
    """Whether two solves agree on an imaginary part. Those that come of errors are at random."""
    if coarser.imaginary_parts is None or attempt.imaginary_parts is None:
        return False
    parts = np.abs(attempt.imaginary_parts)
    changes = np.abs(parts - np.abs(coarser.imaginary_parts))
    changes += np.abs(attempt.eigenvalues - coarser.eigenvalues)
    least = ROUNDING_MISFIT * np.abs(attempt.eigenvalues)
    return bool(np.any(AGREED_SHARE * parts > changes + least))


def _singular(analysis: Analysis, coarser: Attempt, attempt: Attempt) -> Cause | None:
    """A singular problem has no solution or many."""
    misfit = attempt.misfit_to_data
    if misfit > max(LARGEST_SOLVABLE_MISFIT, coarser.misfit_to_data / STALLED_RATIO):
        # While the solution grows with each solve, it may yet reach a size that meets the data.
        is_growing = ROUNDING_MISFIT < attempt.misfit < coarser.misfit / LEAST_GROWTH
        # One that two solves agree on has reached it, and misses them only by being so large.
        has_grown = attempt.misfit < attempt.plan.tolerance and attempt.change < AGREED_SHARE
        if is_growing or has_grown:
            return None
        return Reason.CONFLICT(misfit=misfit, unmet=_unmet(analysis, attempt))
    if not (misfit < LARGEST_SOLVABLE_MISFIT and attempt.estimate > DISTINCT_SOLUTIONS):
        return None

    # The answer to a noise is mostly the function that is free.
    responses = attempt.response / np.array(attempt.plan.units)[:, None]
    field = int(np.argmax(attempt.quadrature.norm(responses)))
    free = responses[field]
    is_constant = np.std(free) < CONSTANT_SPREAD * np.abs(free).mean()
    reason = Reason.FREE_CONSTANT if is_constant else Reason.FREE_FUNCTION
    return reason(name=analysis.fields[field].unknown)


def on_convergence(search: Search, attempt: Attempt) -> Verdict:
    """For an attempt whose estimate is small enough: the faults that an estimate cannot show."""
    region = search.region
    of_frame = crossed_ends(search.analysis, attempt) or unreached_limit(region, attempt)
    if cause := of_frame or spare_decay(region, attempt):
        attempt.estimate = np.inf
        return Verdict(Status.ILL_POSED, attempt, (cause,))
    if not search.analysis.linear and (cause := not_unique(region, attempt, is_final=True)):
        attempt.estimate = np.inf  # there is no one answer to be near to
        return Verdict(Status.ILL_POSED, attempt, (cause,))

    if causes := [cause for cause in attempt.unbounded.values() if isinstance(cause, Cause)]:
        return Verdict(Status.ILL_POSED, attempt, tuple(causes))

    missed = tuple(Reason.UNEXPLAINED_DATA(name=name) for name in attempt.evidence.unexplained)
    return Verdict(Status.POOR_FIT if missed else Status.CONVERGED, attempt, missed)


def fell_short(search: Search, stop: Stop) -> Verdict:
    """The best answer, with what is known of it and why the search stopped."""
    best = search.best
    causes = stop.causes
    if stop.status is not Status.INTERRUPTED and best.settled:
        add_growth_error(search.region, best)

    # Past a fold, coarse features find a minimum of the misfit that finer ones do not confirm.
    if best.settled and best.estimate > LARGEST_CONFIRMED_ERROR and not search.latest.settled:
        causes = (Reason.PAST_A_FOLD(cause=causes[0]), *causes[1:])
    if stop.status is not Status.INTERRUPTED and (side := _faulty_side(search, best)):
        causes = (side, *causes)
    return Verdict(stop.status, best, (shortfall(search.analysis, best), *causes))


def _faulty_side(search: Search, attempt: Attempt) -> Cause | None:
    region = search.region
    at_infinity = attempt.settled and (
        spare_decay(region, attempt) or unreached_limit(region, attempt)
    )
    return at_infinity or degenerate_wall(region, attempt)


def shortfall(analysis: Analysis, attempt: Attempt) -> Cause:
    """What is known of an answer that is not verified to the tolerance."""
    unmet = attempt.doubt or _slow_output(attempt) or _unmet(analysis, attempt)
    if not attempt.settled:
        return Reason.UNSETTLED(unmet=unmet)
    if not np.isfinite(attempt.estimate):
        return Reason.UNCONFIRMED(unmet=unmet)
    tolerance = attempt.plan.tolerance
    return Reason.ABOVE_TOLERANCE(estimate=attempt.estimate, tolerance=tolerance, unmet=unmet)


def _slow_output(attempt: Attempt) -> Cause | None:
    """The output that the estimate comes from, if it does from one."""
    slow = [name for name, error in attempt.output_errors.items() if error >= attempt.estimate]
    return Reason.SLOW_OUTPUT(name=slow[0]) if slow else None


def stagnation(search: Search) -> Cause:
    """What to try when more neurons no longer help."""
    if search.best.misfit < ROUNDING_MISFIT:
        return Reason.ROUNDING()
    return Reason.STAGNATED() if search.analysis.linear else Reason.STAGNATED_NONLINEAR()


def _unmet(analysis: Analysis, attempt: Attempt) -> Cause:
    name, point = attempt.worst()
    return Reason.WORST_CONDITION(name=name, place=analysis.place_text(point))
