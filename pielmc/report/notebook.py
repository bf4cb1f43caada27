"""How a notebook shows a problem and a solution."""

from pielmc.compiler.stages import analysed
from pielmc.errors import PielmcError
from pielmc.language import Problem
from pielmc.report.explain.facts import bare_parts, problem_facts
from pielmc.report.explain.readings import readings_of
from pielmc.report.explain.rendering import render
from pielmc.report.summary import summary
from pielmc.solution import Solution


def problem_html(problem: Problem) -> str:
    """The problem as the compiler reads it, or else what is wrong with it."""
    try:
        analysis = analysed(problem)
    except PielmcError as error:
        return render("refusal.html.j2", error=str(error))
    return render(
        "problem.html.j2",
        analysis=analysis,
        facts=problem_facts(analysis),
        readings=readings_of(analysis),
        bare_parts=bare_parts(analysis),
    )


def solution_html(solution: Solution) -> str:
    return render("solution.html.j2", solution=solution, summary=summary(solution))
