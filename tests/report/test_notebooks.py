"""Problems and solutions in a notebook, and the tutorial."""

import json
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from sympy import Eq, Function, symbols

from pielmc import Interval, Problem
from tests.solution.built import rod

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.ipynb"
FINDINGS = """
import json
errors = {name: solution.report["relative_l2"] for name, solution in tried.items()}
print(json.dumps(errors | recovered.parameters | {"tanh converged": with_tanh.converged}))
"""
MARKUP = "<script>alert(1)</script> & $x$"
x = symbols("x")
u = Function("u")(x)


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(FINDINGS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]

    found = json.loads(outputs[-1].text)
    assert found["tanh"] > 1e-2 and not found["tanh converged"]
    assert max(found["gff"], found["tuned gff"]) < found["tanh"] / 100
    assert found["automatic"] < 1e-10
    assert found["k"] == pytest.approx(0.3, abs=2e-3)

    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert sum("<math" in page for page in pages) == 2
    assert sum("<img" in page for page in pages) == 3
    assert sum("image/png" in data for data in shown) == 2
    # A display that fails does not stop a notebook: it leaves an error among the outputs.
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


def test_a_malformed_problem_shows_its_fault():
    problem = Problem(
        space=(x,), domain=Interval(0, 1), equations=[u.diff(x, 2)], boundary={"<lft>": Eq(u, 0)}
    )
    html = problem._repr_html_()
    assert "&lt;lft&gt;" in html and "Did you mean" in html


def test_a_users_text_stays_text():
    problem = Problem(time=(x, 0, 1), equations=[u.diff(x) - 1], initial=[u], title=MARKUP)
    solution = rod(title=MARKUP, report={"warnings": [MARKUP]})
    for html in problem._repr_html_(), solution._repr_html_():
        assert "<script>" not in html and "&lt;script&gt;alert(1)&lt;/script&gt; &amp; $x$" in html
