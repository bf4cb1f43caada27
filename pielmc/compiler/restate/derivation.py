"""The steps of a restatement in words and formulas, for a module's header and for its page."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sympy import Add, Derivative, Eq, Expr, Function, Symbol

from pielmc.compiler.frame import Frame
from pielmc.compiler.restate.rewriting import Rewriter, with_decimals


class Step(NamedTuple):
    words: str
    formulas: list[Eq]


def steps_of(frame: Frame) -> Iterator[Step]:
    if frame.faces:
        yield Step(
            _of_the_map(frame),
            [_equal(frame.stated[a], frame.places[a]) for a in frame.changed_axes],
        )
        yield Step("By the chain rule, for any function f:", list(_chain_rule(frame)))

    changed = [name for name in frame.arguments if name in {*frame.exponents, *frame.offsets}]
    if changed:
        formulas = [_equal(Symbol(n), frame.stated_value(n, Symbol(f"{n}_rest"))) for n in changed]
        yield Step(
            f"{_of_the_unknowns(frame)} Below, the rest takes the unknown's own name.", formulas
        )
    if frame.fronts:
        yield Step(
            f"An end that is to be found is one more unknown, constant along {frame.mapped[0]}. "
            "The extra condition on that end decides it, and makes the problem nonlinear.",
            [],
        )


def _of_the_map(frame: Frame) -> str:
    words = []
    if frame.far_faces:
        words.append(
            "The domain has no end, so new coordinates bring infinity to the side of a box. Errors "
            "are measured evenly over that box: all of the domain counts, and the far parts least."
        )
    ends = {face.axis for face in frame.far_faces}
    moves = frame.span and frame.places[0].free_symbols - {frame.mapped[0]} and not frame.is_polar
    if moves or (not ends and frame.faces):
        words.append("An end moves, so a new coordinate holds it still.")
    if frame.span and frame.mapped[-1] != frame.stated[-1]:
        words.append(
            "The domain grows from a point, as the root of time at most. In that root the solution "
            "is smooth, and needs no initial condition."
        )
    return " ".join(words)


def _of_the_unknowns(frame: Frame) -> str:
    words = []
    if frame.sources:
        words.append("What answers each delta in open space is known, and is subtracted.")
    if set(frame.exponents) - set(frame.fronts):
        words.append("An outgoing wave is divided out, which leaves a smooth amplitude.")
    if any(
        own != frame.sources.get(n) for n, own in frame.offsets.items() if n not in frame.fronts
    ):
        words.append("What grows toward infinity is known, and is subtracted.")
    if set(frame.exponents) & set(frame.fronts):
        words.append("The front's first growth is divided out.")
    return " ".join(words)


def _chain_rule(frame: Frame) -> Iterator[Eq]:
    """With each front as it is stated, so that its own change does not show here."""
    rewrite = Rewriter(replace(frame, exponents={}, offsets={}))
    f = Function("f")
    for axis, x in enumerate(frame.stated):
        slopes = zip(rewrite.slopes[:, axis], frame.mapped, strict=True)
        total = Add(*(slope * Derivative(f(*frame.mapped), along) for slope, along in slopes))
        if total != Derivative(f(*frame.mapped), x):
            yield _equal(Derivative(f(*frame.stated), x), total)


def _equal(left: Expr, right: Expr) -> Eq:
    return Eq(left, with_decimals(right), evaluate=False)
