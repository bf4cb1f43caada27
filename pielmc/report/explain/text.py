"""The explanation for a terminal."""

import textwrap

from pielmc.compiler.printing import mathematics
from pielmc.methods.collocation.module import Compiled
from pielmc.methods.patches.results import PatchDesign
from pielmc.report.explain.facts import (
    Facts,
    bare_parts,
    flux_formulas,
    patch_facts,
    plan_facts,
    problem_facts,
)
from pielmc.report.explain.readings import readings_of

WIDTH = 100
LONGEST_FORMULA = 400  # beyond this, long known terms get a letter
_LONGEST_LABEL = 24
_HEADINGS = {
    "equation": "Equations",
    "boundary": "Boundary",
    "initial": "Initial conditions",
    "constraint": "Constraints",
    "data": "Data",
}


def explain_text(compiled: Compiled | PatchDesign) -> str:
    analysis = compiled.analysis
    sections: dict[str, Facts] = {heading: [] for heading in _HEADINGS.values()}
    for kind, place, written, read in readings_of(analysis):
        label = place.removeprefix("on ") if kind != "equation" else ""
        lines = sections[_HEADINGS[kind]]
        lines.append((label, mathematics(written, LONGEST_FORMULA)))
        lines += [("", f"read as  {mathematics(each, LONGEST_FORMULA)}") for each in read]
    sections["Boundary"] += bare_parts(analysis)
    if isinstance(compiled, PatchDesign):
        fluxes = flux_formulas(compiled)
        sections["Fluxes"] = [(label, mathematics(each, LONGEST_FORMULA)) for label, each in fluxes]
        sections["First plan"] = patch_facts(compiled)
    else:
        sections["First plan"] = plan_facts(analysis, compiled.plan)
    sections["Warnings"] = [("", warning) for warning in analysis.warnings]
    listed = [(analysis.title, problem_facts(analysis)), *sections.items()]
    return "\n\n".join(_section(heading, facts) for heading, facts in listed if facts) + "\n"


def _section(heading: str, facts: Facts) -> str:
    width = max((len(label) for label, _ in facts if len(label) <= _LONGEST_LABEL), default=0)
    margin, lines = " " * (width + 4 if width else 2), _wrapped(heading, "", "")
    for label, text in facts:
        if len(label) > width:
            lines += _wrapped(label, "  ", "  ") + _wrapped(
                text, margin + "  " * (not width), margin + "    "
            )
        else:
            lines += _wrapped(text, f"  {label}".ljust(len(margin)), margin + "    ")
    # A user's text must not be able to steer the terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _wrapped(text: str, first: str, rest: str) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
        break_long_words=False,
    )
