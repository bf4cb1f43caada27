"""The audit of one solution: each claim with few points at first, and closely if it is doubted."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.check import Checked
from pielmc.harness.arrays import Array
from pielmc.language.trees import quoted
from pielmc.methods.verdict import Cause, Reason
from pielmc.solution import Solution
from pielmc.tuning.audit.balances import defect_of, start_nudging
from pielmc.tuning.audit.calculus import Unreadable
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.nodes import has_lower_modes
from pielmc.tuning.audit.outputs import recounted
from pielmc.tuning.audit.places import Places
from pielmc.tuning.audit.sampling import Effort
from pielmc.tuning.audit.statements import Claim, claims_of, outputs_of


class Look(NamedTuple):
    effort: Effort
    standard_errors: float  # by which a defect must stand out from the scatter of the replicates
    unmet_terms: float  # what no point met, at a singularity, in the largest term that one did


# The first look clears most answers. It excuses little, since a doubt only calls for the second.
# What fails the second by chance does so once in 40,000 times.
GLANCE = Look(Effort(replicates=8, points=48, a_landmark=2), standard_errors=1.5, unmet_terms=0)
SCRUTINY = Look(Effort(replicates=16, points=256, a_landmark=10), standard_errors=6, unmet_terms=4)
FINEST = 1e-8  # the audit's own derivatives are good for no smaller share


class Finding(NamedTuple):
    share: float  # by which the answer is off
    cause: Cause
    point: Array | None = None


class Auditor:
    def __init__(self, checked: Checked, seed: int) -> None:
        self.checked = checked
        self.seed = seed
        self.claims = list(claims_of(checked))
        self.outputs = outputs_of(checked)
        self.equations = [claim.residual for claim in self.claims if claim.kind == "equation"]
        self.unread: list[str] = []

    def findings(self, solution: Solution) -> list[Finding]:
        """Where the solution is off by more than its tolerance, the worst first."""
        # A fit to noisy data may converge with an estimate above its tolerance.
        allowed = max(solution.report["tolerance"], solution.error_estimate, FINEST)
        rng = np.random.default_rng(self.seed)
        found: list[Finding] = []
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of means where nothing has a value
            for mode in range(solution.network.modes):
                found += self._of_mode(Candidate(self.checked, solution, mode, rng), allowed)
        return sorted(found, key=lambda finding: -finding.share)

    def _of_mode(self, candidate: Candidate, allowed: float) -> Iterator[Finding]:
        start_nudging(candidate, self.equations, GLANCE.effort)

        if doubted := dict(self._unbalanced(candidate, self.claims, GLANCE, allowed, [])):
            points = [each.point for each in doubted.values() if each.point is not None]
            confirmed = self._unbalanced(candidate, list(doubted), SCRUTINY, allowed, points)
            yield from (finding for _, finding in confirmed)

        for name in self.outputs if candidate.mode == 0 else ():
            if any(self._miscounted(candidate, name, GLANCE, allowed)):
                yield from self._miscounted(candidate, name, SCRUTINY, allowed)

        is_a_mode = bool(self.checked.parameters.eigenvalues)
        if is_a_mode and has_lower_modes(candidate, self.claims, GLANCE.effort, allowed):
            yield Finding(1.0, Reason.MISSED_EIGENVALUE(mode=candidate.mode))

    def _unbalanced(
        self,
        candidate: Candidate,
        claims: list[Claim],
        look: Look,
        allowed: float,
        points: list[Array],
    ) -> Iterator[tuple[Claim, Finding]]:
        places = Places(candidate, self.equations, look.effort, points)
        for claim in claims:
            try:
                for balance in places.balances(claim):
                    defect = defect_of(candidate, balance, look.standard_errors)
                    if defect and defect.share > allowed:
                        cause = Reason.UNBALANCED(
                            statement=quoted(claim.written),
                            where=balance.where,
                            place=candidate.place_text(defect.point),
                            share=defect.share,
                        )
                        yield claim, Finding(defect.share, cause, defect.point)
            except Unreadable:
                self.unread.append(quoted(claim.written))

    def _miscounted(
        self, candidate: Candidate, name: str, look: Look, allowed: float
    ) -> Iterator[Finding]:
        outputs: Mapping[str, Any] = candidate.solution.outputs
        parts = [outputs[key] for key in (name, f"{name}_re", f"{name}_im") if key in outputs]
        parts = parts[:1] if name in outputs else parts
        if None in parts or not parts:
            return
        reported = complex(*parts)
        with suppress(Unreadable):
            value, excess = recounted(candidate, self.outputs[name], reported, *look)
            if excess > allowed:
                shown = (each if each.imag else each.real for each in (reported, complex(value)))
                facts = dict(zip(("reported", "found"), shown, strict=True))
                yield Finding(min(excess, 1), Reason.MISCOUNTED(name=name, **facts))
