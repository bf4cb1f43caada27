"""The explanation as a web page."""

import re
from typing import Any

from sympy import Add, Eq, Function, Sum, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.restate.derivation import steps_of
from pielmc.families import FAMILIES, PHASE
from pielmc.methods.collocation.module import Compiled
from pielmc.report.explain import pictures
from pielmc.report.explain.cards import cards_of
from pielmc.report.explain.derivation import Deriver
from pielmc.report.explain.facts import bare_parts, plan_facts, problem_facts
from pielmc.report.explain.listing import Listing, highlighted, highlighting_rules
from pielmc.report.explain.preview import GridPreview, Preview, preview_of
from pielmc.report.explain.readings import readings_of, stated_readings_of
from pielmc.report.explain.rendering import render
from pielmc.version import __version__


def page_of(compiled: Compiled) -> str:
    analysis, plan = compiled.analysis, compiled.plan
    deriver, listing = Deriver(analysis, plan.family), Listing(compiled.source)
    preview, cards = preview_of(compiled), cards_of(compiled, deriver, listing)
    frequencies = [symbol.name for symbol in deriver.frequencies]
    in_slabs = plan.is_in_slabs(analysis)
    return render(
        "page.html.j2",
        **common_context(analysis, compiled.source),
        plan=plan,
        in_slabs=in_slabs,
        stated_readings=stated_readings_of(analysis),
        restatement=list(steps_of(analysis.frame)) if analysis.frame else [],
        plan_facts=plan_facts(analysis, plan),
        **_features(compiled, deriver),
        cards=cards,
        rows=preview.rows,
        columns=_columns(compiled, preview),
        entries={card.name: card.derivation.entries for card in cards},
        points_picture=pictures.points_picture(analysis, preview, in_slabs),
        frequency_pictures=pictures.frequency_pictures(compiled, preview, frequencies),
        chart_pictures=pictures.chart_pictures(compiled),
        coupling_picture=pictures.coupling_picture(preview),
        listing=listing,
        traces=list(dict.fromkeys(name for axis in compiled.lowered.continuous for name in axis)),
    )


def common_context(analysis: Analysis, source: str) -> dict[str, Any]:
    """What the page has for any method."""
    return {
        "version": __version__,
        "analysis": analysis,
        "paragraphs": [text for text in re.split(r"\n\s*\n", analysis.description) if text.strip()],
        "facts": problem_facts(analysis),
        "readings": readings_of(analysis),
        "bare_parts": bare_parts(analysis),
        "parts_picture": pictures.parts_picture(analysis),
        "module": highlighted(source),
        "highlighting": highlighting_rules(),
    }


def _features(compiled: Compiled, deriver: Deriver) -> dict[str, Any]:
    plan, coordinates = compiled.plan, compiled.analysis.coordinates
    offsets = [x if plan.method.plain else x - Symbol(f"{x.name}_0") for x in coordinates]
    phase = Add(*(k * x for k, x in zip(deriver.frequencies, offsets, strict=True)))
    activation = FAMILIES[plan.family].activation.xreplace({PHASE: deriver.phase})
    return {
        "deriver": deriver,
        "lesson": FAMILIES[plan.family].lesson.format(**vars(plan.method)),
        "relation": FAMILIES[plan.family].relation.replace("Here k ", f"Here {deriver.letter} "),
        "weight": Symbol(deriver.weight),
        "expansions": _expansions(compiled, deriver),
        "feature": Eq(Function(deriver.feature)(*coordinates), activation, evaluate=False),
        "phase": None
        if FAMILIES[plan.family].layered
        else Eq(deriver.phase, phase + deriver.bias, evaluate=False),
    }


def _expansions(compiled: Compiled, deriver: Deriver) -> list[Eq]:
    """u = Σ β φ, for each field."""
    index = Symbol(deriver.index)
    equations = []
    for field in compiled.analysis.fields:
        feature = Function(f"{deriver.feature}_{index}")(*field.coordinates)
        term = Symbol(f"{deriver.weight}_{index}") * feature
        total = Sum(term, (index, 1, Symbol(deriver.count)))
        equations.append(Eq(Function(field.name)(*field.coordinates), total, evaluate=False))
    return equations


def _columns(compiled: Compiled, preview: Preview | GridPreview) -> dict[str, int]:
    analysis = compiled.analysis
    columns = {field.name: preview.neurons(index) for index, field in enumerate(analysis.fields)}
    return columns | {
        constant.symbol.name: max(len(preview.pieces), 1) for constant in analysis.constants
    }
