"""A slip is named, and the line that the message gives mends it."""

from pathlib import Path

import numpy as np
import pytest

from pielmc import PielmcError
from tests.solution.built import rod

IMPORTS = "from sympy import *\nfrom pielmc import *\n"
HEAT = (
    IMPORTS
    + """x, t, T = symbols("x t T")
u = Function("u")(x, t)
problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=Eq(u.diff(t), u.diff(x, 2)),
    boundary={"left": Eq(u, 0), "right": Eq(u, 0)},
    initial=Eq(u, sin(pi*x)),
)
"""
)
DECAY = (
    IMPORTS
    + """t = symbols("t")
u = Function("u")(t)
problem = Problem(
    time=(t, 0, 1),
    equations=Eq(u.diff(t), -u),
    initial=Eq(u, 1),
)
"""
)
PLATE = (
    IMPORTS
    + """x, y = symbols("x y")
u = Function("u")(x, y)
problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), 2) - Disk((0, 0), 1, name="inner"),
    equations=Eq(div(grad(u, x, y), x, y), y),
    boundary={"inner": Eq(u, 1), "circle": Eq(u, 0)},
)
"""
)
ROD = (
    IMPORTS
    + """x = symbols("x")
u = Function("u")(x)
problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=Eq(div(2 * u.diff(x), x), Piecewise((1, x < 0.5), (0, True))),
    constraints=[Eq(u.subs(x, 0), 0), Eq(u.diff(x).subs(x, 1), 0)],
)
"""
)
SWAPPED = "from pielmc import *\nfrom sympy import *\n"
UNAPPLIED = 'u = Function("u")\n'
AT_POINTS = "constraints=[Eq(u.subs(x, 0), 0), Eq(u.diff(x).subs(x, 1), 0)]"

# The sound file, the text in it, and the slip in its place. The message must give that text back.
SLIPS = [
    (HEAT, 'u = Function("u")(x, t)\n', UNAPPLIED),
    (DECAY, 'u = Function("u")(t)\n', UNAPPLIED),
    (PLATE, 'u = Function("u")(x, y)\n', UNAPPLIED),
    (PLATE, 'u = Function("u")(x, y)', 'u = Function("u")(x)'),
    (ROD, AT_POINTS, "constraints=[Eq(u(0), 0), Eq(u.diff(x)(1), 0)]"),
    (ROD, AT_POINTS, "constraints={u(0): 0, u.diff(x)(1): 0}"),
    (ROD, "Piecewise((1, x < 0.5), (0, True))", "Piecewise((1, x < 0.5))"),
    (HEAT, "initial=Eq(u, sin(pi*x))", "initial=sin(pi*x)"),
    (HEAT, "initial=Eq(u, sin(pi*x))", "initial=Eq(u(x, t), sin(pi*x))"),
    (DECAY, "initial=Eq(u, 1)", "initial=1"),
    (HEAT, "time=(t, 0, 1)", "title=''"),
    (DECAY, "time=(t, 0, 1)", "title=''"),
    (PLATE, 'Disk((0, 0), 1, name="inner")', "Disk((0, 0), 1)"),
    (PLATE, IMPORTS, SWAPPED),
    (ROD, IMPORTS, SWAPPED),
    (HEAT, 'u = Function("u")(x, t)', 'u = symbols("u")'),
    (DECAY, 'u = Function("u")(t)', 'u = Symbol("u")'),
]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def squeezed(text):
    return "".join(text.split())


def said_of(run, text, status=2, command="explain"):
    Path("p.py").write_text(text)
    return run(f"{command} p.py", status).stderr


@pytest.mark.parametrize("sound", [HEAT, DECAY, PLATE, ROD], ids=["heat", "decay", "plate", "rod"])
def test_the_files_without_a_slip_converge(run, sound):
    assert said_of(run, sound, 0, "solve --tol 1e-3 --no-plots") == ""


@pytest.mark.parametrize(("sound", "right", "wrong"), SLIPS, ids=[s[2].strip() for s in SLIPS])
def test_the_message_has_the_corrected_line(run, sound, right, wrong):
    assert right in sound
    assert squeezed(right) in squeezed(said_of(run, sound.replace(right, wrong)))


@pytest.mark.parametrize(
    ("sound", "right", "wrong", "corrected"),
    [
        (DECAY, "initial=Eq(u, 1)", "initial={u(0): 1}", "initial=[Eq(u.subs(t, 0), 1)]"),
        (DECAY, "initial=Eq(u, 1)", "initial={u.subs(t, 0): 1}", "initial=[Eq(u(0), 1)]"),
        (HEAT, "Eq(u, sin(pi*x))", "Eq(u(x, 0), x)", "initial=Eq(u.subs(t, 0), x)"),
        (HEAT, '"left": Eq(u, 0)', '"left": Eq(u(0, t), 0)', '"left": Eq(u.subs(x, 0), 0)'),
        (HEAT, "time=(t, 0, 1)", "time=(t, T, 0), parameters={T: 1}", "time=(tau, 0, T)"),
        (HEAT, "u.diff(x, 2))", "Piecewise((u.diff(x, 2), x < 0.5)))", "(0, True))"),
        (PLATE, "Disk((0, 0), 2)", "Disk((0, 0), T(2))", "NameError"),
        (PLATE, "space=(x, y)", "space=(x,)", "one coordinate per dimension"),
        (HEAT, '"left": ', '"left" and "right": ', '("left", "right"): Eq(u, 0)'),
        (HEAT, '"left": ', '"left, right": ', '("left", "right")'),
        (HEAT, '"right": Eq(u, 0)', '"left": dn(u)', '"left": [Eq(u, 0), dn(u)]'),
        (HEAT, "u.diff(x, 2)", "laplacian(u, x, t)", "laplacian(u, x)"),
        (HEAT, "u.diff(x, 2)", "diff(u, 2)", "u.diff(x, 2)"),
        (HEAT, "sin(pi*x)", "lambda x: x", "as in sin(pi * x)"),
        (HEAT, "Eq(u, sin(pi*x))", "Eq(Function('u')(0, 2 * x), x)", "in the order (x, t)"),
        (HEAT, "initial=", "parameters={E: 2}, initial=", 'E = symbols("E")'),
        (HEAT, "initial=", "parameters={'I': 2}, initial=", 'I = symbols("I")'),
        (HEAT, "initial=", "parameters={2: 2}, initial=", "Remove the line"),
        (DECAY, "Eq(u.diff(t), -u)", "[u.diff(t) = -u]", "Eq(left, right)"),
        (DECAY, "Eq(u.diff(t), -u)", "(u.diff(t), 8)", "Eq(..., 8)"),
        (ROD, "x < 0.5", "0.2 < x < 0.5", "(x > 0) & (x < 1)"),
        (ROD, "x < 0.5", "x > 0.2 & x < 0.5", "(x > 0) & (x < 1)"),
        (PLATE, "2) - Disk", "2) + Disk", "Disk((0, 0), 2) | Disk"),
        (PLATE, "div(grad(u, x, y), x, y)", "grad(u, x, y)**2", "laplacian(u)"),
        (ROD, "2 * u.diff(x)", "x(1 + x) * u.diff(x)", "k * (x + 1)"),
    ],
)
def test_slips_that_are_mended_in_another_way(run, sound, right, wrong, corrected):
    assert corrected in said_of(run, sound.replace(right, wrong))


def test_an_unknown_that_lacks_a_coordinate_is_warned_of_where_it_might_be_meant(run):
    text = HEAT.replace('("u")(x, t)', '("u")(x)')
    said = said_of(run, text, 3, "solve --no-plots --max-seconds 2")
    assert 'u = Function("u")(x, t)' in said


@pytest.mark.parametrize(
    ("right", "wrong", "corrected"),
    [
        ("u.diff(x, 2))", "E * I * u.diff(x, 2))", 'E, I = symbols("E I")'),
        ("u.diff(x, 2))", "div(E * u.diff(x), x))", 'E, I = symbols("E I")'),
        ("Eq(u, sin(pi*x))", "Eq(Function('u')(0, x), x)", "u(x, 0)"),
        ('"left": Eq(u, 0)', '"all": Eq(u, 1)', '"rest": Eq(u(x, t), 1)'),
        ('{"left": Eq(u, 0), "right": Eq(u, 0)}', "[Eq(u, 0), Eq(u, 1)]", 'boundary={"left": '),
    ],
)
def test_what_is_valid_but_seldom_meant_is_warned_of(run, right, wrong, corrected):
    assert corrected in said_of(run, HEAT.replace(right, wrong), 0, "compile --no-verify")


def test_a_file_in_place_of_a_command(run):
    assert "pielmc solve rod.py" in run("rod.py", 2).stderr


@pytest.mark.parametrize("place", [0.5, 1, np.linspace(0, 1, 3)])
def test_a_place_alone_is_not_taken_for_a_constant_formula(place):
    with pytest.raises(PielmcError, match=r'evaluate\("u", x=...\)'):
        rod().evaluate(place)


def test_heat_with_the_wrong_sign(run):
    text = HEAT.replace(", u.diff(x, 2))", ", -u.diff(x, 2))")
    assert "Eq(u.diff(t), k * u.diff(x, 2))" in said_of(run, text, 3, "solve --no-plots")


def test_sympy_may_come_last_if_it_hides_nothing_that_is_used(run):
    assert said_of(run, HEAT.replace(IMPORTS, SWAPPED) + "div(x**2, x)\n", 0) == ""


@pytest.mark.parametrize(
    ("command", "corrected"),
    [
        ("explain -o page.pdf", "-o page.html"),
        ("compile -o solver.py", "-o solver"),
        ("solve -o out/rod.npz", f"-o {Path('out/rod')}"),
        ("sweep --seeds 0,1 -o results.csv", "-o results"),
    ],
)
def test_an_output_of_the_wrong_kind_is_not_written(run, command, corrected):
    assert said_of(run, DECAY, 2, command).rstrip().endswith(corrected)
    assert [path.name for path in Path().iterdir()] == ["p.py"]
