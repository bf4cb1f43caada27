"""Describes what is to be found: each field, and any eigenvalue."""

from collections.abc import Sequence

from sympy import Expr, S

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition, Field, Spectrum
from pielmc.compiler.check import Checked
from pielmc.compiler.check.expressions import counted, joined
from pielmc.compiler.terms import NONLINEAR, degree
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.trees import quoted, symbols_of

# Describes each field: its orders, and whether an equation or only data determine it.


def make_fields(
    conditions: Sequence[Condition],
    symbols: Symbols,
    guesses: dict[str, Expr],
    arguments: dict[str, tuple[str, ...]],
) -> dict[str, Field]:
    """`conditions` are real. `guesses` and `arguments` go by the user's names for the unknowns."""
    jets = symbols.jets
    slots = jets.slots_in(*(c.residual for c in conditions if c.kind == "equation")).values()
    recovered = _recovered(conditions, symbols)
    fields = {}
    for unknown, names in symbols.fields.items():
        own = [slot.orders for slot in slots if slot.field in names]
        orders = tuple(max((o[i] for o in own), default=0) for i in range(len(jets.coordinates)))
        starts = split(guesses[unknown]) if unknown in guesses else (None, None)
        if len(names) == 1 and starts[1] not in (None, 0):
            raise ProblemError(f"the guess for {unknown} is complex, but the problem holds no I.")
        for index, name in enumerate(names):
            fields[name] = Field(
                name=name,
                unknown=unknown,
                part="real" if len(names) == 1 else "im" if index else "re",
                coordinates=tuple(jets.coordinates[axis] for axis in jets.axes[name]),
                arguments=arguments[unknown],
                orders=orders,
                from_data=unknown in recovered,
                guess=starts[index],
                exact=None,
            )
    return fields


def _recovered(conditions: Sequence[Condition], symbols: Symbols) -> set[str]:
    """The unknowns for which no equation is left."""
    jets, fields = symbols.jets, symbols.fields
    equations = [c.residual for c in conditions if c.kind == "equation"]
    stated = [c.residual for c in conditions if c.kind in ("boundary", "initial")]
    measured = [c.residual for c in conditions if c.kind == "data"]

    def order(unknown: str, residuals: Sequence[Expr]) -> int:
        slots = jets.slots_in(*residuals).values()
        return max((sum(s.orders) for s in slots if s.field in fields[unknown]), default=-1)

    def standing(unknown: str) -> tuple[int, ...]:
        mentions = (order(unknown, stated) >= 0, order(unknown, measured) >= 0)
        return order(unknown, equations), *mentions, len(jets.axes[fields[unknown][0]])

    surplus = [unknown for unknown in fields if order(unknown, equations) < 0]
    others = sorted(set(fields) - set(surplus), key=lambda unknown: (standing(unknown), unknown))
    while sum(len(fields[unknown]) for unknown in others) > len(equations):
        surplus.append(others.pop(0))
    for unknown in surplus:
        if not (measured or _constrained(fields[unknown][0], conditions, jets)) or not others:
            written = dict.fromkeys(c.statement for c in conditions if c.kind == "equation")
            raise ProblemError(
                f"no equation is left for {unknown}: the unknowns are {joined(fields)}, with "
                f"{counted(len(written), 'equation')}. If {unknown} is known, write out its "
                "formula; otherwise add an equation, or `data` to recover it from. A weak form "
                "must be written as its differential equation, with no test function."
            )
    return set(surplus)


def _constrained(field: str, conditions: Sequence[Condition], jets: Jets) -> bool:
    """Whether a constraint runs along as many coordinates as the field, so that it acts as data."""
    free = [len(jets.coordinates) - len(c.pinned) for c in conditions if c.kind == "constraint"]
    return max(free, default=0) >= len(jets.axes[field])


# Checks that an eigenproblem is of the kind that can be solved: linear and steady.


def make_spectrum(
    checked: Checked,
    conditions: Sequence[Condition],
    symbols: Symbols,
) -> Spectrum | None:
    if not symbols.eigenvalues:
        return None
    symbol = symbols.eigenvalues[0]
    refusals = {
        "has a second Eigenvalue. Keep one": len(symbols.eigenvalues) > 1,
        "depends on time. Separate time out, and leave out `time`; the coordinate of an "
        "eigenproblem goes in `space`": symbols.time is not None,
        "is complex, so its unknowns must all be complex, and have all the coordinates": (
            not symbol.is_real and not _are_all_complex_fields(symbols)
        ),
        "also has data or an Unknown. Remove them": bool(symbols.guesses)
        or any(condition.kind == "data" for condition in conditions),
    }
    for reason in (reason for reason, applies in refusals.items() if applies):
        raise UnsupportedError(f"the eigenproblem for {symbol} {reason}.")
    jets = symbols.jets
    for condition in conditions:
        residual, written = condition.residual, quoted(condition.statement)
        if not _vanishes_with_fields(residual, symbols):
            raise ProblemError(
                f"{symbol} is an Eigenvalue, but zero does not satisfy {written}. Remove its "
                "source or data; the modes are normalised for you. To find a constant that fits "
                "them, use Unknown."
            )
        if degree(residual, set(jets.slots), jets.integrals) == NONLINEAR:
            raise UnsupportedError(f"an eigenproblem must be linear in its unknowns: {written}.")
    (request,) = checked.parameters.eigenvalues.values()
    near = None if request.near is None else complex(request.near)
    power = checked.eigenvalue_degree
    return Spectrum(symbol, int(request.count), None, near, power, power > 1 and _is_even(checked))


def _is_even(checked: Checked) -> bool:
    (symbol,) = checked.parameters.eigenvalues
    residuals = (
        (s.left - s.right).xreplace(checked.parameters.derived) for s in checked.statements
    )
    return all(each.xreplace({symbol: -symbol}) == each for each in residuals)


def _are_all_complex_fields(symbols: Symbols) -> bool:
    dimension = len(symbols.space)
    have_all = all(len(axes) == dimension for axes in symbols.jets.axes.values())
    return have_all and all(len(parts) == 2 for parts in symbols.fields.values())


def _vanishes_with_fields(expression: Expr, symbols: Symbols) -> bool:
    jets = symbols.jets
    zeros = {
        symbol: S.Zero
        for symbol in symbols_of(expression)
        if symbol in jets.slots
        or (
            symbol in jets.integrals
            and _vanishes_with_fields(jets.integrals[symbol].integrand, symbols)
        )
    }
    return bool(expression.xreplace(zeros).is_zero)
