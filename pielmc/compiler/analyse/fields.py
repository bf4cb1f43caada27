"""Describes each field: its orders, and whether an equation or only data determine it."""

from collections.abc import Sequence

from sympy import Expr

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition, Field
from pielmc.compiler.check.wording import counted, joined
from pielmc.errors import ProblemError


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
