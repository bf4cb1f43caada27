"""Write the paper's eleven problems, at their published settings, into generated/paper."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.measure import ROOT
from benchmarks.paper_runs import PUBLISHED
from pielmc.files import write_text
from pielmc.language import Method, load_problem
from pielmc.methods.collocation.module import compile_plan
from pielmc.methods.paper.plan import PublishedError
from pielmc.tuning.driver import compile_problem

FOLDER = ROOT / "generated" / "paper"
# The paper prints one draw of random features. A module passes within this factor of the Fourier
# network's error, so the tanh networks fail where the paper says that they do.
SCATTER = 10


def modules() -> Iterator[tuple[Path, str]]:
    """The path and the source of each."""
    for name, paper in PUBLISHED.items():
        problem = load_problem(ROOT / "problems" / f"{name}.py")
        tolerance = float(f"{SCATTER * PublishedError(*paper.gff).relative_l2:.2g}")
        networks = {
            "gff": (Method(plain=True, tol=tolerance, delta=paper.delta), paper.gff),
            "tanh": (Method(plain=True, tol=tolerance, scale=paper.scale), paper.tanh),
        }

        for family, (method, figures) in networks.items():
            compiled = compile_problem(problem, method)
            plan = replace(compiled.plan, published=PublishedError(*figures))
            yield FOLDER / family / f"{name}.py", compile_plan(compiled.analysis, plan).source


def main() -> None:
    for path, source in modules():
        write_text(path, source)
        print(path.relative_to(ROOT))


if __name__ == "__main__":
    main()
