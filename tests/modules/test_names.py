"""Titles and names stay text, and no name of the user's is confused with one of the module's."""

import ast

import pytest
from sympy import Eq, Function, Symbol, pi, sin, symbols

import pielmc
from pielmc import Eigenvalue, Interval, Problem, Unknown
from tests.modules.running import imported, lint, run, written

x, t = symbols("x t", real=True)
TEXTS = [
    '"""; raise SystemExit(9) #',
    "ends in a backslash \\",
    'ends in a quote"',
    r"\N{DASH} \x \u12 {{ 1 / 0 }} {% if %} {0} %(prog",
    "a\nb\rc\0d\x1b\u2028",
    "热传导 " * 40,
    "word" * 60,
]


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_any_text_anywhere(text, tmp_path):
    s, gain = Symbol(f"s{text}"), Symbol(f"gain{text}")
    u = Function(f"u{text}".replace("\0", ""))(s)  # sympy allows no NUL here
    problem = Problem(
        title=text,
        description=text,
        space=s,
        domain=Interval(0, 1),
        equations=Eq(u.diff(s, 2), gain),
        boundary=Eq(u, 0),
        parameters={gain: 8},
        exact={u: gain * s * (s - 1) / 2},
    )
    path = written(problem, tmp_path)
    report = run(path, "--json").report
    assert report["parameters"] == {gain.name: 8}
    assert report["relative_l2"] < 1e-9
    assert run(path, "--help").status == 0
    if text.isprintable() and len(text) < 80:
        assert imported(path).__doc__.splitlines()[0] == text
    assert lint("--ignore=E501", path) == ""  # a long name cannot be broken


def rod(gain, power=1, **changes):
    u = Function("u")(x)
    statement = {
        "space": x,
        "domain": Interval(0, 1),
        "equations": Eq(u.diff(x, 2) + u**power, gain * x + 1),
        "boundary": Eq(u, 0),
        "parameters": {gain: 1},
    }
    return Problem(**statement | changes)


def layered(gain):
    u = Function("u")(x)
    return rod(gain, equations=Eq(u.diff(x, 2), gain * abs(x - 0.5)))


def marched(gain):
    u = Function("u")(t)
    equation = Eq(u.diff(t) + u**3, gain * sin(40 * pi * t))
    return Problem(time=(t, 0, 30), equations=equation, initial=u, parameters={gain: 1})


def vibrating(gain):
    u, value = Function("u")(x), Symbol("E")
    parameters = {gain: 1, value: Eigenvalue(count=1)}
    return rod(gain, equations=gain * u.diff(x, 2) + value * u, parameters=parameters)


def measured(gain):
    u, c = Function("u")(x), Symbol("c")
    return rod(
        gain,
        equations=Eq(u.diff(x, 2) + c * u, gain),
        parameters={gain: 1, c: Unknown()},
        data={u: {"x": [0.5], "u": [-0.1]}},
    )


def neighbours(source, name):
    """The other names in each function that has `name` as a variable."""
    for function in ast.parse(source).body:
        nodes = list(ast.walk(function))
        names = {node.id for node in nodes if isinstance(node, ast.Name)}
        names |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        if name in names:
            yield from names - {name}


def anonymous(source):
    """The module's code with each name replaced by a number, in order of first use by function."""
    functions = []
    for function in ast.parse(source).body:
        if isinstance(function, ast.FunctionDef) and function.name != "report":
            seen = {}
            names = [getattr(node, "id", None) for node in ast.walk(function)]
            functions.append([seen.setdefault(name, len(seen)) for name in names if name])
    return functions


@pytest.mark.parametrize("build", [rod, layered, marched, vibrating, measured])
def test_a_parameter_may_have_any_name_that_the_module_uses(build):
    source = pielmc.compile(build(Symbol("gain")), verify=False)
    names = sorted(set(neighbours(source, "gain")) - {"x", "t", "u", "c", "E"})
    assert len(names) > 20
    # One problem takes all the names, as parameters that its equation does not tell apart.
    crowd = [Symbol(name) for name in names]
    plain = [Symbol(f"gain{index:03}") for index in range(len(names))]

    def compiled(parameters):
        problem = build(Symbol("gain"))
        problem.parameters |= dict.fromkeys(parameters, 1)
        return pielmc.compile(problem, verify=False)

    assert anonymous(compiled(crowd)) == anonymous(compiled(plain))
