"""The explanation as a web page."""

import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sympy import Add, Eq, Function, Sum, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.derivation import steps_of
from pielmc.families import FAMILIES, PHASE
from pielmc.harness.conserving.piecewise import feature_count
from pielmc.methods.collocation.module import Compiled
from pielmc.methods.patches.lowering import REUSE
from pielmc.methods.patches.results import PatchDesign
from pielmc.report.explain import pictures
from pielmc.report.explain.cards import Deriver, cards_of
from pielmc.report.explain.facts import (
    bare_parts,
    flux_formulas,
    patch_facts,
    plan_facts,
    problem_facts,
)
from pielmc.report.explain.pictures import GridPreview, Preview, preview_of
from pielmc.report.explain.readings import readings_of, stated_readings_of
from pielmc.report.explain.rendering import Listing, highlighted, highlighting_rules, render
from pielmc.report.plots.sheet import in_rows, sheet_of
from pielmc.report.plots.tuning import boxes_panel
from pielmc.report.plots.views import views_of
from pielmc.solution.record import Extent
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


# The explanation of a solve on patches that conserve, as a web page.


def patch_page_of(design: PatchDesign) -> str:
    analysis, writer = design.analysis, design.writer
    axes, degree = len(analysis.space), design.plan.boxes[0].degree
    return render(
        "patches.html.j2",
        **common_context(analysis, design.source),
        listing=Listing(design.source),
        name=writer.name,
        reuse=REUSE[writer.template],
        fluxes=flux_formulas(design),
        has_moments=len(writer.statement.conservation.rotations) > 0,
        boxes_picture=_boxes_picture(design),
        degree=degree,
        features=feature_count(axes, degree),
        tested=feature_count(axes, degree - 2),
        conditions=[function.name for function in writer.conditions],
        plan_facts=patch_facts(design),
    )


def _boxes_picture(design: PatchDesign) -> Figure:
    analysis = design.analysis
    axes = len(analysis.space)
    boxes = np.array([box.ranges for box in design.plan.boxes])
    neurons = np.array([feature_count(axes, box.degree) for box in design.plan.boxes])
    levels = [to_function(each.level, analysis.space) for each in analysis.interfaces]
    names = [x.name for x in analysis.space]
    views = views_of(Extent(analysis.domain, None), names, range(axes), {})
    return sheet_of("", in_rows([boxes_panel(view, boxes, neurons, levels) for view in views]))
