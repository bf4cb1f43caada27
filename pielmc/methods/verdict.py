"""How a search ended, and why. Every sentence about that is made here, from these records."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from pielmc.harness.solvers.newton import DIVERGED


class Status(Enum):
    CONVERGED = auto()
    ILL_POSED = auto()  # no features could help
    POOR_FIT = auto()  # the numbers converged, but the model misses its data
    STALLED = auto()  # no strategy has anything left to try
    LIMITED = auto()  # by the time, the memory or the cluster
    INTERRUPTED = auto()

    @property
    def blames_the_problem(self) -> bool:
        return self in (Status.ILL_POSED, Status.POOR_FIT)


class Reason(Enum):
    """Each value is the message, with a blank for each fact that goes with it."""

    # What is known of an answer that falls short.
    ABOVE_TOLERANCE = (
        "The estimated error, {estimate:.1e}, is above the tolerance, {tolerance:g}. {unmet}"
    )
    UNCONFIRMED = "The answer is not verified: no second solve confirms it. {unmet}"
    UNSETTLED = DIVERGED + " {unmet}"
    CHECKED_LOOSELY = "The answer is verified to {aim:g}, but not to {tolerance:g}."
    CHECK_FELL_SHORT = (
        "The answer is not verified to {tolerance:g}: the independent solve that checks it fell "
        "short. {cause}"
    )
    DEGENERATE = (
        'The highest derivative vanishes from the equation on "{part}", so the solution may be '
        "singular there, or may take no condition there."
    )
    UNSTABLE = "The solution may be unstable: a disturbance of it could grow {growth:.0e} times."
    SLOW_OUTPUT = 'It is that of the output "{name}"; the solution itself meets the tolerance.'
    WORST_CONDITION = '"{name}" is met least well, near {place}.'

    # What the audit found.
    UNBALANCED = (
        "The answer does not meet {statement} {where}: near {place} it is off by {share:.0e} of "
        "its terms."
    )
    MISCOUNTED = 'The output "{name}" is given as {reported:.6g}, but the audit finds {found:.6g}.'
    MISSED_EIGENVALUE = (
        "A lower eigenvalue was missed: mode {mode} changes its sign more often than that mode "
        "can. Give a `near` far below it."
    )
    LASTING_DEFECT = (
        "A finer solve is off as much. Either the formula is too narrow there for a solve to meet "
        "it, or the conditions conflict: with only fluxes given they must balance the source, and "
        "no part may have more than the equations take."
    )
    UNAUDITED = "The audit cannot read {statement}, so only the solves vouch for it."

    # Remarks on an answer that has converged.
    ZERO_OUTPUT = (
        'The output "{name}" counts as zero: it is below {bound:.0e}, and none of its digits is '
        "verified."
    )
    PATTERNED_MISSES = (
        'The fit misses "{name}" in a pattern, by {share:.0%} of its spread. The model lacks '
        "something, so the standard errors are likely too small."
    )

    # Why refinement stopped.
    INTERRUPTED = "Interrupted: this is the best result so far."
    COARSE = "No solve of the size that was called for could be made, so this is a coarse one."
    OUT_OF_TIME = (
        "The next solve would not end within {seconds:g} s. Raise --max-seconds, or ask for a "
        "looser --tol."
    )
    OUT_OF_MEMORY = "The memory ran out. Set --max-memory to what is free."
    REFUSED = "{error}"
    ROUNDING = "Rounding error is the limit: refinement no longer helps. Ask for a looser --tol."
    STAGNATED = (
        "Refinement no longer helps. Check whether the conditions conflict, or the solution is "
        "singular or has a jump there; or ask for a looser --tol."
    )
    STAGNATED_NONLINEAR = (
        "Refinement no longer helps. Check whether the conditions conflict, or the solution is "
        "singular or has a jump there, or the iteration diverged from its start and needs a "
        "`guess`; or ask for a looser --tol."
    )
    PAST_A_FOLD = DIVERGED + " {cause}"
    NO_STEP = "No step got past {time} = {now:.6g}, however short."
    NO_STEP_NONLINEAR = NO_STEP + " The solution may blow up there. " + DIVERGED

    NEEDS_MEMORY = (
        "The next solve needs {needed:.2g} GiB, and the limit is {limit:.2g}. Raise --max-memory, "
        "or ask for a looser --tol."
    )
    NEARLY_SINGULAR = (
        "Rounding leaves a part of the solution undecided. A parameter may be at a resonance, "
        "or the part too slender for double precision."
    )

    # The features that the user chose.
    SIZE_FIXED = "The size is fixed by {flags}. Ask for more, or leave the size to pielmc."
    WEAK_NETWORK = (
        "These {neurons} {family} features fall short. Try {remedies}; or leave the features to "
        "pielmc."
    )
    OTHER_SOLUTION = (
        "These features meet the equations, but an independent solve found another solution. "
        "There may be several: choose one with a `guess`."
    )

    # Faults of the problem.
    DIVERGED_TO_ZERO = DIVERGED
    ONLY_ZERO = (
        "Every source and condition is zero, so the solve finds only the zero solution. To find "
        "the modes, make a parameter an Eigenvalue(count=...); to pick one, fix its value at a "
        "point."
    )
    STAYED_AT_ZERO = (
        "Zero solves this problem, and the iteration stayed there. For another solution, give a "
        "`guess`."
    )
    UNREACHED_LIMIT = (
        'Far out, {name} does not tend to its limit on "{part}". Either the equation allows no '
        "such limit, or the solution reaches much further than its terms suggest."
    )
    SPARE_DECAY = (
        'The solution is not unique: so many solutions die out toward "{part}" that the limit '
        "there does not choose among them. Add a condition at a finite place."
    )
    CROSSED_ENDS = (
        "In the solution that was found, the ends of the Interval have met or crossed by {time} = "
        "{now:.3g}. End the time span sooner, or check the sign of the front's condition."
    )
    FEWER_EIGENVALUES = "The problem has only {count} eigenvalues. Ask for no more than those."
    COMPLEX_EIGENVALUES = "The eigenvalues are complex. Give a complex `near`, such as near=0j."
    CONFLICT = (
        "The conditions conflict, so there is no solution: the misfit stays at {misfit:.1g} "
        "however fine the features. {unmet} With only fluxes given, they must balance the source; "
        "at a resonance, the forcing must not excite it."
    )
    FREE_CONSTANT = (
        "There are many solutions: a constant is free, since any can be added to {name}. Fix "
        "{name} at a point, or its integral, in `constraints`."
    )
    FREE_FUNCTION = (
        "There are many solutions, or none, as far as double precision can tell: the conditions "
        "leave part of {name} undecided. A boundary or initial condition is missing, or a "
        "parameter is at a resonance."
    )
    NO_START = "The solution is not unique: there is no initial condition for {names}."
    BARE_PART = (
        'The solution is not unique: the boundary part "{part}" has too few conditions. None is '
        "implied: for zero flux, write Eq(dn(u), 0)."
    )
    TOO_FEW = "The solution is not unique: the equations need one more boundary condition."
    LAWLESS_FRONT = (
        "The solution is not unique: nothing says how the end moves. Give it one more condition, "
        "such as Eq(s.diff(t), -u.diff(x))."
    )
    NO_INFLOW = (
        'The solution is not unique: the flow or the waves come in through "{part}", which has '
        "too few conditions. One where they leave cannot take their place."
    )
    UNFED_PATHS = (
        'The solution is not unique: some characteristics, such as those through "{part}", cross '
        "the domain without meeting a condition."
    )
    BACKWARD = (
        "The problem is ill-posed forward in {time}: the finer a ripple, the faster it grows. "
        "Check the sign of the highest derivative: diffusion is Eq({u}.diff({time}), "
        "k * {u}.diff({x}, 2)), with k > 0. If the condition is given at the end, as a payoff is, "
        "write the problem in the time that is left."
    )
    UNBOUNDED_OUTPUT = (
        'The output "{name}" has no finite value: what it takes grows without bound toward '
        "{place}. Round that corner, make the conditions agree there, or leave that place out."
    )
    UNBOUNDED_FAR_OUT = (
        'The output "{name}" has no finite value: what it takes dies out too slowly toward '
        "infinity, or not at all. Subtract the limit, or take it over a bounded part."
    )
    EXTREME_AT_A_SOURCE = (
        'The output "{name}" has no finite value: what it takes is infinite at the point source, '
        "{place}. Take it at a distance, or spread the source over a small disk."
    )
    FREE_SCALE = (
        "The data do not determine {names}: any common multiple fits as well. Fix a value, or give "
        "a condition that sets the scale, such as a flux."
    )
    UNDETERMINED = (
        "The data do not determine {names}: other values fit as well. Fix one of the constants, or "
        "measure something that depends on it."
    )
    UNEXPLAINED_DATA = (
        'The fit misses "{name}" by more than noise would. Either the model does not describe '
        "these data, or this is a false minimum and the constants need a better `guess`."
    )

    def __call__(self, **facts: Any) -> "Cause":
        return Cause(self, facts)


@dataclass(frozen=True)
class Cause:
    reason: Reason
    facts: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.reason.value.format(**self.facts)


class Stop(Exception):
    """Ends a strategy from deep inside a solve. The loop decides what follows."""

    def __init__(self, status: Status, *causes: Cause) -> None:
        super().__init__(status, *causes)
        self.status = status
        self.causes = causes
