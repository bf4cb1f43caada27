"""From lowered statements to the record's conditions: placed, real, and uniquely named."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from sympy import Expr, S
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.measurements import measure
from pielmc.compiler.analyse.place import Placer
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition
from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.errors import ProblemError
from pielmc.language.trees import quoted, symbols_of


def make_conditions(
    checked: Checked,
    residuals: Sequence[Expr],
    placer: Placer,
    seams: tuple[set[str], set[str]],
    warnings: list[str],
) -> list[Condition]:
    """The conditions before their split into real ones, except for data, which are split."""
    joined, partly_joined = seams
    free = [part for part in placer.region.parts if part not in joined]
    named = {part for statement in checked.statements for part in statement.parts}
    groups = {"rest": [part for part in free if part not in named], "all": free}
    groups["rest"] *= "all" not in named
    groups.update({part: [part] for part in placer.region.parts})

    conditions = []
    for statement, residual in zip(checked.statements, residuals, strict=True):
        _require_unknown(statement, residual, placer.symbols)
        if statement.kind == "data":
            conditions += measure(statement, residual, placer)
            continue
        parts = tuple(dict.fromkeys(part for key in statement.parts for part in groups[key]))
        if statement.kind == "boundary" and not parts:
            warnings.append(f'boundary "{statement.parts[0]}" is unused: no part is left for it.')
            continue
        if mixed := [part for part in parts if part in partly_joined]:
            raise ProblemError(
                f'the part "{mixed[0]}" has a condition, but some of it is periodic. Give the '
                "periodic faces names of their own, as with Polygon(..., edges=[...])."
            )
        condition = placer(Condition("", statement.kind, statement.written, residual, parts))
        conditions.append(replace(condition, name=_name(condition, statement, parts, placer)))
    return _numbered(conditions)


def split_conditions(conditions: Sequence[Condition], symbols: Symbols) -> list[Condition]:
    real = []
    for condition in conditions:
        parts = zip(("re", "im"), split(condition.residual), strict=True)
        kept = {side: part for side, part in parts if part is not S.Zero}
        for side, part in kept.items():
            if symbols.jets.is_known(part) and symbols_of(part).isdisjoint(symbols.sought):
                raise ProblemError(
                    f"{quoted(condition.statement)} sets a real quantity equal to a complex one. "
                    "Take re or Abs of the complex side."
                )
            name = f"{condition.name} ({side})" if len(kept) > 1 else condition.name
            real.append(replace(condition, name=name, residual=part))
    return real


def _require_unknown(statement: Statement, residual: Expr, symbols: Symbols) -> None:
    on_constants = statement.kind in ("constraint", "data")
    if symbols.jets.is_known(residual) and not (
        on_constants and symbols_of(residual) & symbols.sought
    ):
        is_a_value = statement.right == 0 and not statement.left.has(AppliedUndef)
        if statement.kind == "equation" and is_a_value and symbols.fields:
            raise ProblemError(
                f"{quoted(statement.left)} holds no unknown function. If it is a right-hand side, "
                f"write:\n    Eq(..., {quoted(statement.left)})"
            )
        if statement.kind in ("boundary", "initial") and is_a_value and symbols.fields:
            equation = f"Eq({next(iter(symbols.fields))}, {quoted(statement.left)})"
            raise ProblemError(
                f"{quoted(statement.left)} holds no unknown function. A value alone is not a "
                "condition: say what has it, as in:\n    "
                + (f"initial={equation}" if statement.kind == "initial" else equation)
            )
        raise ProblemError(
            f"{quoted(statement.written)} holds no unknown function, or its unknowns cancel. An "
            'unknown is written as in u = Function("u")(x), with every coordinate that it is '
            "differentiated along."
        )


def _name(
    condition: Condition, statement: Statement, parts: tuple[str, ...], placer: Placer
) -> str:
    if condition.kind == "boundary":
        keys = statement.parts if condition.parts == parts else condition.parts
        return "boundary" if keys == ("all",) else ", ".join(keys)
    slots = placer.symbols.jets.slots_in(condition.residual)
    if condition.kind != "initial" or not slots:
        return condition.kind
    highest = max(slots.values(), key=lambda slot: slot.orders[-1])
    unknown = next(name for name, own in placer.symbols.fields.items() if highest.field in own)
    steps = placer.symbols.jets.coordinates[-1].name * highest.orders[-1]
    return f"initial {unknown}_{steps}" if steps else f"initial {unknown}"


def _numbered(conditions: Sequence[Condition]) -> list[Condition]:
    totals = Counter(condition.name for condition in conditions)
    taken, numbered = set(totals), []
    for condition in conditions:
        name, number = condition.name, 0
        while totals[condition.name] > 1 and name in taken:
            name = f"{condition.name} {(number := number + 1)}"
        taken.add(name)
        numbered.append(replace(condition, name=name))
    return numbered
