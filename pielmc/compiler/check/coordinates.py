"""Checks the coordinates, the domain and the time span, and puts numbers into the last two."""

import math

from sympy import Expr, Symbol

from pielmc import limits
from pielmc.compiler.check.checked import Parameters
from pielmc.compiler.check.expressions import as_expression, counted, joined
from pielmc.compiler.check.outline import Outline, is_open_or_moving, read_outline
from pielmc.compiler.check.parameters import numbers_behind, value_of
from pielmc.errors import ProblemError
from pielmc.geometry import Shape, as_shape
from pielmc.language import Problem
from pielmc.language.problem import listed
from pielmc.language.trees import quoted, symbols_of


def read_coordinates(problem: Problem) -> tuple[Symbol, ...]:
    time = listed(problem.time)
    if problem.time is not None and (len(time) != 3 or not isinstance(time[0], Symbol)):
        raise ProblemError(f"time is (t, start, end), as in (t, 0, 1): {quoted(problem.time)}.")
    if not all(isinstance(coordinate, Symbol) for coordinate in problem.space):
        raise ProblemError(f"space is a tuple of symbols, as in (x, y): {quoted(problem.space)}.")
    coordinates = (*problem.space, *time[:1])
    if not coordinates:
        raise ProblemError(
            "the problem has no coordinates. Give `space` and `domain`, as in space=(x,), "
            "domain=Interval(0, 1); or `time`, as in time=(t, 0, 1)."
        )
    limits.refuse_above(
        limits.DIMENSIONS, len(coordinates), "The number of coordinates", "Use fewer."
    )
    if len(set(coordinates)) < len(coordinates):
        raise ProblemError(
            f"a coordinate is listed twice in space and time: {joined(coordinates)}."
        )
    for coordinate in problem.periodic:
        if coordinate not in coordinates:
            raise ProblemError(
                f"periodic names {coordinate!r}, but the coordinates are the symbols "
                f"{joined(coordinates)}."
            )
    return coordinates


def read_domain(
    problem: Problem, parameters: Parameters, time: Symbol | None
) -> tuple[Shape | Outline | None, set[Symbol]]:
    """The domain in numbers, and the parameters that went into it."""
    if bool(problem.space) != (problem.domain is not None):
        raise ProblemError(
            "`space` and `domain` go together, as in space=(x,), domain=Interval(0, 1). "
            "Leave out both for an ODE in time."
        )
    if problem.domain is None:
        return None, set()
    shape = as_shape(problem.domain)
    symbols = shape.free_symbols - {time}
    used = numbers_behind(symbols, parameters, "the domain")
    values = {s.name: _real(value_of(s, parameters), "the domain") for s in symbols}

    domain: Shape | Outline
    if is_open_or_moving(shape, time):
        domain = read_outline(shape, time, values, problem.folder)
    else:
        domain = shape.resolved(values, problem.folder)
    if domain.dimension != len(problem.space):
        raise ProblemError(
            f"the domain has {counted(domain.dimension, 'dimension')}, but space lists "
            f"{joined(problem.space)}. Give one coordinate per dimension; time goes in `time`."
        )
    return domain, used


def read_span(
    problem: Problem, parameters: Parameters
) -> tuple[tuple[float, float] | None, set[Symbol]]:
    """The start and end of time, and the parameters that went into them."""
    if problem.time is None:
        return None, set()
    ends = [as_expression(end, "time") for end in listed(problem.time)[1:]]
    used = numbers_behind(symbols_of(ends[0]) | symbols_of(ends[1]), parameters, "time")
    start, end = (_real(value_of(end, parameters), "time") for end in ends)
    if not start < end:
        raise ProblemError(
            f"time must end after it starts, but runs from {start:g} to {end:g}."
            + _terminal_condition(listed(problem.time)[0], *ends) * (end < start)
        )
    return (start, end), used


def _terminal_condition(time: Symbol, last: Expr, first: Expr) -> str:
    return (
        " To solve back from a terminal condition, such as an option's payoff, use the time that "
        f"is left, tau = {last - time}. Replace each u.diff({time}) by -u.diff(tau), give that "
        f"condition in `initial`, and write:\n    time=(tau, 0, {last - first})"
    )


def _real(number: complex, where: str) -> float:
    if number.imag or not math.isfinite(number.real):
        shown = number if number.imag else number.real
        raise ProblemError(f"{where} needs finite real numbers, not {shown:g}.")
    return number.real
