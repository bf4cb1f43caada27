import sys

import pytest

from pielmc.errors import ProblemError, SettingsError
from pielmc.language import load_problem

HEAD = "from sympy import *\nfrom pielmc import *\nt = symbols('t'); u = Function('u')(t)\n"
BODY = "problem = Problem(time=(t, 0, 1), equations=Eq(u.diff(t), {}), initial=Eq(u, 1))\n"


def written(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "decay.py").write_text(text)
    return folder / "decay.py"


def test_the_docstring_gives_title_and_description(tmp_path):
    text = '"""Decay.\n\nIt halves.\n"""\n' + HEAD + BODY.format("-u")
    problem = load_problem(written(tmp_path, text))
    assert (problem.title, problem.description) == ("Decay.", "It halves.")
    assert (problem.name, problem.folder) == ("decay", tmp_path)


def test_the_stem_is_the_title_of_last_resort(tmp_path):
    assert load_problem(written(tmp_path, HEAD + BODY.format("-u"))).title == "decay"


def test_each_file_imports_its_own_siblings_and_leaves_nothing(tmp_path, capsys):
    path_before = list(sys.path)
    for rate in (2, 3):
        text = HEAD + "from rates import rate\nprint('hello')\n" + BODY.format("rate")
        file = written(tmp_path / str(rate), text)
        (file.parent / "rates.py").write_text(f"rate = {rate}\n")
        assert load_problem(file).equations[0].rhs == rate
    assert not list(tmp_path.rglob("__pycache__"))
    assert sys.path == path_before
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 / 0\n", "line 4: ZeroDivisionError"),
        ("def f():\n    return oops\nf()\n", "line 5: NameError"),
        ("x = (1,\n", "line 4: SyntaxError"),
        ("import sys\nsys.exit(0)\n", "line 5: the file calls sys.exit"),
        ("", "defines no `problem`"),
        ("problem = 3\n", "is a int"),
        ("heat = Problem()\n", "Rename `heat`"),
        ("problem = Problem(equation=u)\n", "line 4: .*'equation'.*equations"),
        ("import math\nmath.sin(t)\n", "not from math"),
        ("grad(u)\n", "line 4: grad needs its coordinates"),
        ("Unknown(guess='a')\n", "finite number"),
        ("Eigenvalue(count=0)\n", "from 1 up"),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(ProblemError, match=message):
        load_problem(written(tmp_path, HEAD + text))


def test_our_own_errors_keep_their_kind(tmp_path):
    with pytest.raises(SettingsError, match="line 4"):
        load_problem(written(tmp_path, HEAD + "Method(tol=-1)\n"))


def test_a_forgotten_suffix_is_suggested(tmp_path):
    (tmp_path / "plate.py").touch()
    with pytest.raises(ProblemError, match=r"Did you mean plate\.py"):
        load_problem(tmp_path / "plate")


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(ProblemError, match="no such file"):
        load_problem(tmp_path / "absent.py")
    with pytest.raises(ProblemError, match="cannot be read"):
        load_problem(tmp_path)
