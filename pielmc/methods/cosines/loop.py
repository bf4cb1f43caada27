"""Follows the strategies in turn to a verdict, or else to the best answer that the limits allow."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Condition
from pielmc.errors import PielmcError
from pielmc.language import Method
from pielmc.methods.budget import RESERVED_SHARE
from pielmc.methods.collocation.diagnosis import (
    fell_short,
    ill_posed,
    on_convergence,
    shortfall,
    stagnation,
)
from pielmc.methods.collocation.estimate import is_enough
from pielmc.methods.collocation.plan import Attempt, Plan, Verdict
from pielmc.methods.collocation.planner import LOOSEST_LEVEL, Planner
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import POOR_ERROR, Search, presumed_error
from pielmc.methods.collocation.strategy import Step, Strategy
from pielmc.methods.collocation.uniqueness import not_unique
from pielmc.methods.dense.plan import whole
from pielmc.methods.subdomains.grading import natural_patches, patch_at
from pielmc.methods.subdomains.mesher import Mesher
from pielmc.methods.verdict import Reason, Status, Stop

COARSE_STAGE = "coarse"
COARSE_TOLERANCE = 1e-3  # that sets its weights and its iteration
COARSE_COLUMNS = 240  # these are solved in a few hundredths of a second
COARSE_SAMPLES = 2000  # of each data set, likewise
LOOSEST_DIGITS = 2  # the humblest aim of a search at a looser tolerance


def refine(runner: Runner, strategies: Iterable[Strategy]) -> Verdict:
    """The strategies' verdict; or else the best answer that there is, however coarse."""
    found = first_verdict(runner, strategies)
    return found if isinstance(found, Verdict) else concluded(runner, found)


def concluded(runner: Runner, stop: Stop | None) -> Verdict:
    """Of a search that has no verdict."""
    search = runner.search
    if not search.kept:
        coarse_answer(runner)
        stop = stop or Stop(Status.STALLED, Reason.STAGNATED())
        stop = Stop(stop.status, Reason.COARSE(), *stop.causes)
    return fell_short(search, stop or Stop(Status.STALLED, stagnation(search)))


def shortfall_so_far(search: Search, stop: Stop | None) -> Verdict:
    """Of a search that goes on. A diagnosis marks the attempts, so it is given copies.

    The growth that it finds in an unresolved answer would make later strategies far too careful.
    """
    paused = copy(search)
    paused.kept = [copy(attempt) for attempt in search.kept]
    return fell_short(paused, stop or Stop(Status.STALLED, stagnation(paused)))


def first_verdict(
    runner: Runner, strategies: Iterable[Strategy], stop: Stop | None = None
) -> Verdict | Stop | None:
    """Follow each strategy that applies, in order, until one leads to a verdict.

    Failing that, gives what stopped the last that ran, here or before, if anything did.
    """
    search = runner.search
    for strategy in strategies:
        if stop and runner.budget.is_half_spent:  # with more time, a cheaper strategy may yet do
            break
        try:
            if strategy.applies(search):
                stop = None
                if verdict := _follow(strategy, runner):
                    return verdict
        except KeyboardInterrupt:
            if not search.kept:
                raise
            return fell_short(search, Stop(Status.INTERRUPTED, Reason.INTERRUPTED()))
        except Stop as reason:
            stop = reason
            if stop.status.blames_the_problem:
                return Verdict(stop.status, search.latest, stop.causes)
    return stop


def _follow(strategy: Strategy, runner: Runner) -> Verdict | None:
    """Take the strategy's steps. None if it gives up."""
    steps = strategy.steps(runner.search)
    step = next(steps, None)
    while step is not None:
        attempt = step.take(runner)
        if verdict := _judge(runner.search, step, attempt):
            return verdict
        try:
            step = steps.send(attempt)
        except StopIteration:
            break
    return None


def _judge(search: Search, step: Step, attempt: Attempt) -> Verdict | None:
    # The symbols of a linear problem say the same of every answer, so the first will do.
    if search.kept == [attempt] and (cause := not_unique(search.region, attempt, is_final=False)):
        return Verdict(Status.ILL_POSED, attempt, (cause,))
    if is_enough(step.coarser, attempt):
        return on_convergence(search, attempt)
    if cause := ill_posed(search.analysis, step.coarser, attempt, step.conclusive):
        return Verdict(Status.ILL_POSED, attempt, (cause,))
    return None


def improved(runner: Runner, strategies: Sequence[Strategy], verdict: Verdict) -> Verdict:
    """The verdict, with a better answer if its own is poor and one is found in the time left.

    A strategy sizes its first solves for the tolerance. If that is out of reach, it may be passed
    over or be cut short, where a looser one would have given a fair answer in a moment.
    """
    error = presumed_error(verdict.attempt)
    if verdict.status not in (Status.STALLED, Status.LIMITED) or error < POOR_ERROR:
        return verdict

    budget = runner.budget
    end = min(budget.seconds, budget.elapsed + max(budget.elapsed, RESERVED_SHARE * budget.seconds))
    digits = max(int(np.ceil(-np.log10(error))), LOOSEST_DIGITS)
    while 10.0**-digits > runner.search.tolerance and budget.elapsed < end:
        own = runner.beside(tol=10.0**-digits, max_seconds=end - budget.elapsed)
        try:
            found = refine(own, strategies)
        except PielmcError:  # such as the loss of a cluster, which the verdict has told already
            break
        if found.status is Status.INTERRUPTED or found.status.blames_the_problem:
            break
        if presumed_error(found.attempt) < presumed_error(verdict.attempt):
            verdict = _with_answer(runner, verdict, found.attempt)
        if not found.converged:
            break
        digits += 1
    return verdict


def _with_answer(runner: Runner, verdict: Verdict, attempt: Attempt) -> Verdict:
    aim = attempt.plan.tolerance
    runner.note(attempt, "looser", f"asked for {aim:g}")
    asked = runner.search.planner.base
    attempt.plan = replace(attempt.plan, tolerance=asked.tolerance, method=asked.method)

    # It may do better than it aimed to, but its checks were only as strict as that aim.
    known = shortfall(runner.analysis, attempt)
    if attempt.estimate <= asked.tolerance:
        known = Reason.CHECKED_LOOSELY(aim=aim, tolerance=asked.tolerance)
    return Verdict(verdict.status, attempt, (known, verdict.causes[-1]))


def coarse_answer(runner: Runner) -> Attempt:
    """One that takes a moment, for when the limits allow no other."""
    planner = _coarse_planner(runner.search.planner)
    own = Runner(planner, runner.budget, is_last_resort=True)
    attempt = own.run(_coarse_plan(planner), COARSE_STAGE)
    attempt.plan = replace(attempt.plan, tolerance=runner.search.tolerance)
    return runner.keep(attempt, COARSE_STAGE)


def _coarse_planner(planner: Planner) -> Planner:
    """With automatic features, and with few measurements."""
    asked = planner.method
    method = Method(
        tol=max(asked.tol or 0, COARSE_TOLERANCE), seed=asked.seed, max_memory=asked.max_memory
    )
    conditions = tuple(map(_thinned, planner.analysis.conditions))
    return Planner(replace(planner.analysis, conditions=conditions), method)


def _thinned(condition: Condition) -> Condition:
    samples = condition.measurements
    if samples is None or len(samples.values) <= COARSE_SAMPLES:
        return condition
    some = np.random.default_rng(0).choice(len(samples.values), COARSE_SAMPLES, replace=False)
    fewer = replace(samples, points=samples.points[some], values=samples.values[some])
    return replace(condition, measurements=fewer)


def _coarse_plan(planner: Planner) -> Plan:
    analysis = planner.analysis
    region = planner.region
    base = replace(planner.base, continuation=False)

    materials = natural_patches(region, region.box, {}) if analysis.interfaces else []
    neurons = int(COARSE_COLUMNS / len(analysis.fields) / max(len(materials), 1))
    degrees = planner.within(planner.degrees(LOOSEST_LEVEL), neurons)
    if not materials:
        return whole(planner, base, degrees)
    return Mesher(planner).patched(
        base, [patch_at(each.box, degrees, each.side) for each in materials]
    )
