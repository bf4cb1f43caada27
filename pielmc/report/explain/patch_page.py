"""The explanation of a solve on patches that conserve, as a web page."""

import numpy as np
from matplotlib.figure import Figure

from pielmc.compiler.printing import to_function
from pielmc.harness.conserving.legendre import feature_count
from pielmc.methods.patches.lowering import REUSE
from pielmc.methods.patches.results import PatchDesign
from pielmc.report.explain.facts import flux_formulas, patch_facts
from pielmc.report.explain.listing import Listing
from pielmc.report.explain.page import common_context
from pielmc.report.explain.rendering import render
from pielmc.report.plots.patches import boxes_panel
from pielmc.report.plots.sheet import in_rows, sheet_of
from pielmc.report.plots.views import views_of
from pielmc.solution.extent import Extent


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
