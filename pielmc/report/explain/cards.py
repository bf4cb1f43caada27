"""Each block of rows: where it holds, its derivation, and the code that computes it."""

from typing import NamedTuple

from markupsafe import Markup
from sympy import Basic, Eq, Function

from pielmc.compiler.module.header import place_of
from pielmc.methods.collocation.module import Compiled
from pielmc.report.explain.derivation import Derivation, Deriver
from pielmc.report.explain.listing import Listing
from pielmc.report.explain.readings import in_full, is_reworded, read_form, written_form

_JUMP = Function("jump")


class Card(NamedTuple):
    name: str
    kind: str  # a condition's kind, or "interface", or "waves" for an equation that needs no rows
    place: str
    statement: Basic
    derivation: Derivation
    code: Markup


def cards_of(compiled: Compiled, deriver: Deriver, listing: Listing) -> list[Card]:
    analysis, functions = compiled.analysis, compiled.lowered.functions
    helpers, cards = [f.name for f in functions if f.condition is None], []

    def code(name: str) -> Markup:
        return listing.excerpt([f.name for f in functions if f.condition == name], helpers)

    for c in analysis.conditions:
        waves = compiled.lowered.dispersion is not None and c.kind == "equation"
        cards.append(
            Card(
                c.name,
                "waves" if waves else c.kind,
                place_of(analysis, c),
                read_form(analysis, c) if is_reworded(analysis, c) else written_form(c),
                deriver.derive(c.residual),
                listing.excerpt(["dispersion"]) if waves else code(c.name),
            )
        )
    for number, interface in enumerate(analysis.interfaces, start=1):
        stem = f"interface_{number}" if len(analysis.interfaces) > 1 else "interface"
        for match in interface.matches:
            name, quantity = f"{stem} {match.name}", in_full(analysis, match.quantity)
            jump = Eq(_JUMP(quantity), match.jump, evaluate=False)
            derivation = deriver.derive(match.quantity)
            if (known := derivation.right) is not None:
                right = match.jump + (_JUMP(known) if known != 0 else 0)
                derivation = derivation._replace(right=right)
            cards.append(Card(name, "interface", "", jump, derivation, code(name)))
    return cards
