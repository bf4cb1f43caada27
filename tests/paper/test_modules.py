"""generated/paper: the published recipe, as code to read."""

import ast

import numpy as np
import pytest
from matplotlib.figure import Figure

from benchmarks.paper_modules import FOLDER, modules
from benchmarks.paper_runs import PUBLISHED
from tests.modules.running import imported, run, run_alone


def test_they_are_what_the_compiler_makes_now():
    held = {path: path.read_text(encoding="utf-8") for path in FOLDER.rglob("*.py")}
    assert held == dict(modules()), "Refresh them with: python -m benchmarks.paper_modules"


@pytest.mark.parametrize("family", ["gff", "tanh"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_a_small_run_prints_the_published_error_beside_its_own(family, name):
    done = run_alone(FOLDER / family / f"{name}.py", "--json", "--neurons", 40)
    report = done.report
    assert (report["published_mse"], report["published_l2"]) == getattr(PUBLISHED[name], family)
    assert report["relative_l2"] > report["published_l2"] / 10  # so few neurons cannot do better
    assert (done.status, report["status"]) == (3, "not_converged")


@pytest.mark.parametrize("path", sorted(FOLDER.rglob("*.py")), ids=lambda path: path.stem)
def test_a_module_is_the_recipe_and_no_more(path):
    source = path.read_text(encoding="utf-8")
    assert "Ren, Wang, Zhuang, Yu and Yang" in " ".join(source.split())
    assert source.count("np.linalg.lstsq(H, Y") == 1
    assert "lapack" not in source and "Thread" not in source
    assert not any(isinstance(node, ast.ClassDef) for node in ast.walk(ast.parse(source)))


def test_the_monster_reaches_the_published_error_with_fewer_neurons():
    module = imported(FOLDER / "gff" / "helmholtz_monster.py")
    solution = module.solve(neurons=1800, interior_count=3000)
    assert module.report(solution)["relative_l2"] <= module.PUBLISHED_L2


def test_a_fourier_module_plots_its_weights_against_delta(monkeypatch, tmp_path):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    path = FOLDER / "gff" / "poisson_1d.py"
    report = run(path, "--json", "--delta", 2, 300, "--weights", tmp_path / "weights.png").report
    assert report["delta"] == [2, 300]

    delta, weights = saved[0].axes[0].lines[0].get_data()
    assert delta == pytest.approx(np.linspace(2, 300, 200))
    assert weights == pytest.approx(abs(imported(path).solve(delta=(2, 300)).beta))
