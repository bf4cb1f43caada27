"""The page's mathematics against sympy's, and its numbers against the module's."""

import re
from html import unescape
from xml.etree import ElementTree

import pytest
import sympy
from sympy import Derivative, Eq, Function, Integral, Piecewise, Rational, Sum, Symbol, symbols

from pielmc import Problem, dn
from pielmc.compiler.module.assembly import Emitted
from pielmc.compiler.spline import spline_through
from pielmc.families import FAMILIES, PHASE
from pielmc.methods.loading import load
from pielmc.report.explain.cards import Deriver
from pielmc.report.explain.mathml import typeset
from pielmc.report.explain.pictures import preview_of
from pielmc.report.explain.readings import in_full
from tests.report.examples import KINDS, compiled, compiled_from, page

x, y, n = symbols("x y n")
u = Function("u")(x, y)
PATTERNS = {
    "mfrac": "{{{}}}/{{{}}}",
    "msup": "{}^{{{}}}",
    "msub": "{}_{{{}}}",
    "msubsup": "{}_{{{}}}^{{{}}}",
    "munderover": "{}_{{{}}}^{{{}}}",
}


def flattened(node):
    """MathML as a line of text. An element with the wrong number of children is an error."""
    parts = [flattened(child) for child in node]
    if pattern := PATTERNS.get(node.tag):
        assert len(parts) == pattern.count("{}")
        return pattern.format(*parts)
    inner = (node.text or "") + {"mtable": ";", "mtr": " "}.get(node.tag, "").join(parts)
    return f"√{{{inner}}}" if node.tag == "msqrt" else inner


def formulas_in(html):
    return [flattened(ElementTree.fromstring(m)) for m in re.findall("<math.*?</math>", html)]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (Eq(u - 2 * u.diff(x, x, y), -1), "−2u_{xxy}+u=−1"),
        (x - (y + 1) * (x - y), "x−(x−y)(y+1)"),
        (sympy.Mul(-1, x + y, evaluate=False), "−(x+y)"),
        (-3 * x / (2 * y**2) + Rational(1, 2), "{1}/{2}−{3x}/{2y^{2}}"),
        ((-2) ** x + (x**y) ** n, "(−2)^{x}+(x^{y})^{n}"),
        (3 * 2**x, "3·2^{x}"),
        (1 / sympy.sqrt(x + 1), "{1}/{√{x+1}}"),
        (-2.5e-14 * Symbol("alpha_1") ** 2, "−2.5×10^{−14}α_{1}^{2}"),
        (u.diff(x).subs(x, 0), "u_{x}(0,y)"),
        (Derivative(x * u, x), "(xu)_{x}"),
        (dn(dn(u)), "∂_{n}(∂_{n}u)"),
        (Integral(u + 1, (x, 0, y)), "∫_{0}^{y}(u(x,y)+1)dx"),
        (x * Sum(x**n, (n, 1, 5)), "x(∑_{n=1}^{5}x^{n})"),
        (Piecewise((abs(x), y <= 1), (sympy.I, True)), "{|x| y≤1;i otherwise}"),
        (Symbol("<b>&amp;"), "<b>&amp;"),
    ],
)
def test_typesetting(expression, expected):
    assert "".join(formulas_in(typeset(expression))) == expected


def test_a_table_is_shown_as_a_function_of_its_name():
    depth = spline_through("depth", [0, 1, 2], [1, 3, 2], x)
    assert "".join(formulas_in(typeset(depth))) == "depth(x)"
    assert "".join(formulas_in(typeset(depth.diff(x)))) == "depth'(x)"


def test_a_huge_formula_is_shortened():
    shown = typeset(Eq(u.diff(x), sympy.Add(*(sympy.sin(k * x + y) for k in range(1, 300)))))
    assert shown == "<code>u_x = f(x, y)</code>"


@pytest.mark.parametrize(
    "kind", ["waves", "complex", "nonlinear system", "constant", "integral", "tanh", "ff"]
)
def test_entries_are_the_residuals_response_to_one_feature(kind):
    analysis, family = compiled(kind).analysis, compiled(kind).plan.family
    deriver, v, size = Deriver(analysis, family), analysis.coordinates, Symbol("size")
    phase = sum(k * x for k, x in zip(deriver.frequencies, v, strict=True))
    phase += sympy.prod(v) ** 2 if family == "ff" else 0
    feature = FAMILIES[family].activation.subs(PHASE, phase)
    state = {field.name: 1 + sum(v) ** 2 / (2 + i) for i, field in enumerate(analysis.fields)}

    def carried_out(expression, functions):
        for name, formula in functions.items():
            expression = expression.replace(Function(name), sympy.Lambda(v, formula))
        expression = expression.replace(lambda node: isinstance(node, sympy.Subs), sympy.Subs.doit)
        return expression.subs(deriver.phase, phase).doit(integrals=False)

    def number(expression):
        free = sorted(expression.free_symbols, key=str)
        return float(expression.subs({s: 0.3 + i / 7 for i, s in enumerate(free)}).evalf(10))

    for condition in analysis.conditions:
        entries, residual = (
            deriver.derive(condition.residual).entries,
            in_full(analysis, condition.residual),
        )
        responses = {
            name: carried_out(residual, state | {name: state[name] + size * feature})
            .diff(size)
            .subs(size, 0)
            for name in state
        }
        responses |= {
            c.symbol.name: carried_out(residual, state).diff(c.symbol) for c in analysis.constants
        }
        assert set(entries) == {name for name, response in responses.items() if response != 0}
        for name, entry in entries.items():
            shown = carried_out(entry, state | {deriver.phase.name: phase})
            assert number(shown / responses[name]) == pytest.approx(1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_condition_stands_beside_its_code(kind):
    html, lowered = page(kind), compiled(kind).lowered
    assert all(formulas_in(html))
    found = re.findall("(?s)<article>\\s*<h3>(.*?) <small>(.*?)</article>", html)
    articles = {name: unescape(re.sub("<.*?>", "", text)) for name, text in found}
    for condition in compiled(kind).analysis.conditions:
        article = articles[condition.name]
        own = [f for f in lowered.functions if f.condition == condition.name] or [
            lowered.dispersion
        ]
        assert all(f"def {function.name}(" in article for function in own)
    preview = preview_of(compiled(kind))
    width = sum(len(piece.scales) for piece in preview.pieces) or preview.weights
    assert f'"column-count">{width:,}<' in html


def test_rows_and_frequencies_are_those_that_the_module_solves_with():
    fit = load(Emitted(compiled("linear").source, {})).solve()
    assert f'"row-count">{sum(len(c.points) for c in fit.fitted):,}<' in page("linear")
    assert (preview_of(compiled("linear")).pieces[0].features.k == fit.features.k).all()


def test_the_phase_does_not_take_a_users_name():
    deriver = Deriver(compiled("linear").analysis, "box")
    assert (deriver.phase.name, deriver.frequencies[0].name) == ("z", "k_x")
    z, k_z = symbols("z k_z")
    w = Function("phi")(z)
    problem = Problem(time=(z, 0, 1), equations=[w.diff(z) - k_z], initial=[w], parameters={k_z: 1})
    deriver = Deriver(compiled_from(problem).analysis, "box")
    assert (deriver.phase.name, deriver.feature, deriver.frequencies[0].name) == (
        "theta",
        "psi",
        "q_z",
    )
