"""Faults are planted in each stage, one at a time. Any that moves the answer must be caught."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
import sympy as sp
from sympy import DiracDelta, Eq, Rational, exp, oo, sin

import pielmc
from pielmc import Interval, Problem, Rectangle, average, dn, laplacian, largest, total
from pielmc.compiler.analyse import region as samples
from pielmc.compiler.check import check
from pielmc.compiler.printing import vocabulary
from pielmc.compiler.restate import singular_parts as fundamental
from pielmc.compiler.restate.rewriting import Rewriter
from pielmc.harness.quantities.reducer import OpenReducer, SpaceReducer
from pielmc.solution.network import Network
from pielmc.tuning import driver
from pielmc.tuning.audit.auditor import Auditor

TOLERANCE = 1e-5
FLIPPED, DROPPED, ONE_PER_CENT = -1, 0, Rational(101, 100)
FACTORS = FLIPPED, DROPPED, ONE_PER_CENT
x, y, t = sp.symbols("x y t", real=True)
U = sp.Function("u")


def rod():
    u = U(x)
    return Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(2 * u.diff(x) + 3 * u - u.diff(x, 2), 5 * sp.erf(x) + 4 * sp.cosh(x)),
        boundary={"left": Eq(dn(u) + 2 * u, 1), "right": Eq(dn(u) + 5 * u, 3)},
        outputs={"mean": average(u), "end": total(u, "right"), "peak": largest(u)},
    )


def fin():
    u = U(x)
    return Problem(
        space=x,
        domain=Interval(0, oo),
        equations=Eq(u.diff(x, 2) - u.diff(x) - u, -3 * exp(-2 * x)),
        boundary={"left": Eq(dn(u) + u, 1), "right": u},
        outputs={"heat": total(u)},
    )


def well():
    u = U(x, y)
    return Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(-laplacian(u), DiracDelta(x - 0.4) * DiracDelta(y - 0.5)),
        boundary=Eq(u, sin(x + y) / 10),
    )


def with_a_term_scaled(expression, place, factor):
    terms = sorted(sp.Add.make_args(expression.expand()), key=str)
    return expression + (factor - 1) * terms[place]


def in_a_condition(index, place, factor, monkeypatch):
    """Of the analysed problem, from which the rows are printed."""
    analyse = driver.analyse

    def faulty(checked):
        analysis = analyse(checked)
        conditions = list(analysis.conditions)
        residual = with_a_term_scaled(conditions[index].residual, place, factor)
        conditions[index] = replace(conditions[index], residual=residual)
        return replace(analysis, conditions=tuple(conditions))

    monkeypatch.setattr(driver, "analyse", faulty)


def in_a_restated_side(index, factor, monkeypatch):
    restate = driver.restate

    def faulty(checked):
        restated = restate(checked)
        statements = list(restated.statements)
        statements[index] = replace(statements[index], right=factor * statements[index].right)
        return replace(restated, statements=tuple(statements))

    monkeypatch.setattr(driver, "restate", faulty)


def in_printing(function, factor, monkeypatch):
    call = vocabulary.CALLS[function, 1]
    monkeypatch.setitem(vocabulary.CALLS, (function, 1), f"({float(factor)} * {call})")
    monkeypatch.setattr("pielmc.compiler.analyse.finite_values.require_faithful", lambda *_: None)
    monkeypatch.setattr(samples, "_compiled", samples._compiled.__wrapped__)


def in_the_result_of(owner, name, factor, monkeypatch):
    sound = getattr(owner, name)

    def faulty(*arguments, **settings):
        found = sound(*arguments, **settings)
        if isinstance(found, tuple):
            return found._replace(value=float(factor) * found.value)
        return found * (float(factor) if isinstance(found, np.ndarray) else factor)

    monkeypatch.setattr(owner, name, faulty)


def in_the_search_for_a_peak(factor, monkeypatch):
    """Without the estimate's own look at the peak, which would see it first."""
    in_the_result_of(SpaceReducer, "largest", factor, monkeypatch)
    monkeypatch.setattr("pielmc.methods.collocation.outputs._change_at", lambda *_: 0)


def faults():
    for factor in FACTORS:
        for place in range(5):
            yield f"term {place} of the equation", rod, partial(in_a_condition, 0, place), factor
        for place in range(3):
            yield f"term {place} of a boundary row", rod, partial(in_a_condition, 2, place), factor
        for function in (sp.erf, sp.cosh):
            yield f"printing {function}", rod, partial(in_printing, function), factor
        for index in (0, 1):
            yield f"restating statement {index}", fin, partial(in_a_restated_side, index), factor
        yield "a source's own part", well, partial(in_the_result_of, fundamental, "steady"), factor
        yield "the rule of a total", rod, partial(in_the_result_of, SpaceReducer, "total"), factor
        yield "a total without end", fin, partial(in_the_result_of, OpenReducer, "total"), factor
    for factor in (FLIPPED, ONE_PER_CENT):
        yield "the chain rule", fin, partial(in_the_result_of, Rewriter, "derivative"), factor
        yield "the unit of the answer", rod, partial(in_the_result_of, Network, "values"), factor
    for factor in (FLIPPED, Rational(99, 100)):
        yield "the search for a peak", rod, in_the_search_for_a_peak, factor


def numbers_of(solution):
    at = {name: np.linspace(0.05, 0.95, 7) for name in solution.coordinates}
    return [solution.evaluate("u", at), *solution.outputs.values()]


@cache
def sound_numbers(pose):
    return numbers_of(pielmc.solve(pose(), tol=TOLERANCE))


@pytest.mark.parametrize(
    ("pose", "plant", "factor"),
    [pytest.param(*fault, id=f"{name} times {fault[-1]}") for name, *fault in faults()],
)
def test_the_audit_catches_it(pose, plant, factor, monkeypatch):
    right, findings = sound_numbers(pose), Auditor.findings
    monkeypatch.setattr(Auditor, "findings", lambda *_: [])
    plant(factor, monkeypatch)
    solution = pielmc.solve(pose(), tol=TOLERANCE, max_seconds=1)

    pairs = zip(numbers_of(solution), right, strict=True)
    moved = max(np.linalg.norm(found - own) / np.linalg.norm(own) for found, own in pairs)
    assert moved > 10 * TOLERANCE

    unchecked = replace(solution, report=solution.report | {"error_estimate": TOLERANCE})
    assert findings(Auditor(check(pose()), 0), unchecked)
