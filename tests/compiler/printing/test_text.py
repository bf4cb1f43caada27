"""Names, wrapped lines, quoted text and plain mathematics."""

import ast
import keyword
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from sympy import Derivative, Eq, Integral, Piecewise, cos, exp, log, sin

from pielmc.compiler.embed import embed
from pielmc.compiler.printing import (
    Names,
    docstring_text,
    mathematics,
    print_expression,
    statement,
    string_literal,
    to_function,
    wrap,
)

x, y, t, s, k, n, L = sp.symbols("x y t s k n L", real=True)
u, v = sp.Function("u")(x, y), sp.Function("v")(t)
ODD_NAMES = [
    *("e", "pi", "gamma", "np", "special", "sum", "lambda", "lambda_", "λ", r"\alpha", "alpha"),
    *("δ", "µ", "μ", "ﬁ", "fi", "x'", 'a"b', "a b", "a_b", "k_{x}", "2", "", "_", "__debug__"),
    *("None", "é", "e\u0301", "温度", "a\nb", "\0", "x" * 200, "x" * 201, "x²", "x2", "piecewise"),
]


def test_odd_names_stay_apart():
    symbols = [*map(sp.Symbol, ODD_NAMES), sp.Symbol("e", real=True), sp.Dummy("e")]
    names = Names()
    texts = [names[symbol] for symbol in symbols]
    assert len({ast.parse(text).body[0].value.id for text in texts}) == len(symbols)
    assert not any(map(keyword.iskeyword, texts))
    total = sum(sin(symbol) * index for index, symbol in enumerate(symbols)) + sp.E + sp.pi
    values = np.arange(len(symbols))
    expected = values @ np.sin(values) + np.e + np.pi
    assert to_function(total, symbols)(*values) == pytest.approx(expected)


def test_names_keep_the_users_spelling():
    names = Names(reserved=["solve"])
    spelled = {"e": "e", "gamma": "gamma", "np": "np_", "solve": "solve_", r"\alpha": "alpha"}
    spelled |= {"δ": "delta", "k_{x}": "k_x", "lambda": "lambda_", "x'": "x_prime"}
    assert {name: names[sp.Symbol(name)] for name in spelled} == spelled
    assert names.fresh("gamma") == "gamma_2"
    names.bind(s, "np.cos(z)")
    assert print_expression(s**2 * (1 - x), names) == "(1 - x) * np.cos(z) ** 2"


def long_expressions():
    polynomial = sp.expand((x + 0.123456789 * y + 1) ** 5)
    nested = x
    for index in range(40):
        nested = 1 + index * x * sin(nested, evaluate=False)
    return [
        polynomial,
        -exp(-(polynomial**2)) / (1 + polynomial**2) ** 1.5,
        sp.airyai(polynomial / 100) ** 2,
        nested,
        Piecewise((log(polynomial), (L < x) & (polynomial > 0)), (polynomial, L > y), (0, True)),  # noqa: SIM300
        sp.Sum(Piecewise((polynomial / n, n > x), (log(n), True)), (n, 1, 3)),
        sp.Sum(Integral(polynomial * s**n, (s, 0, x)), (n, 1, 3)),
        sp.Product(sp.Max(polynomial, n, y), (n, 1, L)),
    ]


def test_wrapped_statements_pass_ruff_and_keep_their_meaning(tmp_path):
    lines = []
    for index, expression in enumerate(long_expressions()):
        wrapped = statement("return ", expression, Names())
        assert ast.dump(ast.parse("\n".join(wrapped).strip())) == ast.dump(
            ast.parse("return " + print_expression(expression, Names()))
        )
        assert max(map(len, wrapped)) <= 100
        lines += [f"def f{index}(x, y, L):", *wrapped, "", ""]
    body = "\n".join(lines)
    embedded = embed(body)
    module = tmp_path / "module.py"
    module.write_text(f"{embedded.imports}\n\n\n{body}\n{embedded.support}\n")
    config = Path(__file__).parents[3] / "pyproject.toml"
    command = [sys.executable, "-m", "ruff", "check", "--no-cache", "--config", config, module]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    scope = {}
    exec(module.read_text(), scope)
    for index, expression in enumerate(long_expressions()):
        expected = to_function(expression, (x, y, L))(0.01, 0.2, 2.0)
        assert scope[f"f{index}"](0.01, 0.2, 2.0) == pytest.approx(expected)


def test_sum_of_4000_terms_compiles():
    terms = sp.Add(*((-1) ** index * x**index / (index + 1) for index in range(4000)))
    scope = {"np": np, "x": 0.5}
    exec("\n".join(statement("value = ", exp(terms, evaluate=False), Names(), indent=0)), scope)
    assert scope["value"] == pytest.approx(2.25)


WORDS = ", ".join(f"argument_{index}" for index in range(14))


@pytest.mark.parametrize(
    "text",
    [
        f"def rows({WORDS}, last=1) -> tuple[int, int]:",
        f"values = np.array({[index / -7e5 for index in range(200)]})",
        f"blocks.append(Block({WORDS}, rows=partial(f, {WORDS}), name='a, (b'))",
        f"return {WORDS}",
        f"{WORDS} = features",
        f"first, second = {WORDS}",
        f"if {WORDS.replace(',', ' and')}:",
        f"for item in ({WORDS}):",
        f"table = {{'a': [{WORDS}], 'b': lambda p, q: {WORDS.replace(',', ' +')}}}",
        f"value = table[{WORDS}]",
        f"value = first({WORDS}).second({WORDS})",
        f"value = first({WORDS})  # {WORDS}",
        "TITLE = " + string_literal('A "long" title \\ # with é and more. ' * 9),
        f"run(title={string_literal('words ' * 40)}, seed=0)",
    ],
    ids=lambda text: text[:20],
)
def test_wrap_keeps_the_statement(text):
    lines = wrap(text, 4)
    suite = "\n        pass" if text.endswith(":") else ""
    before, after = (f"if 1:\n{code}{suite}" for code in ("    " + text, "\n".join(lines)))
    assert ast.dump(ast.parse(after)) == ast.dump(ast.parse(before))
    assert max(map(len, lines)) <= 100


def test_any_text_stays_text():
    rng = random.Random(0)
    alphabet = ['"', '"""', "'", "\\", "\n", "\r", "\0", "\t", " ", "N{", "é", "\u202e", "\ud800"]
    for _ in range(500):
        text = "".join(rng.choices(alphabet, k=rng.randrange(9)))
        assert ast.literal_eval(string_literal(text)) == text
        safe = docstring_text(text)
        assert ast.literal_eval(f'"""{safe}"""').split() == text.split()
        assert all(line == line.rstrip() and line.isprintable() for line in safe.split("\n"))


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (Eq(u + u.diff(y, 2) + u.diff(x, 2), sin(x)), "u_xx + u_yy + u = sin(x)"),
        (Eq(u.diff(x).subs(x, 0), u.subs(x, 0)), "u_x(0, y) = u(0, y)"),
        (Derivative(k * u.diff(x), x), "(k*u_x)_x"),
        (u.diff(x) ** 2 - 0.1 * u * (u + 1), "u_x**2 - 0.1*(u + 1)*u"),
        (v.diff(t) - Integral(v.subs(t, s), (s, 0, t)), "v_t - integral(v(s), s = 0..t)"),
        (Eq(sp.Matrix([u.diff(x), u]), sp.Matrix([0, 1])), "[u_x, u] = [0, 1]"),
        (1 - x, "1 - x"),
    ],
)
def test_mathematics(expression, text):
    assert mathematics(expression) == text


def test_long_known_parts_are_abbreviated():
    source = sp.expand((x + k * y + cos(x)) ** 6)
    assert mathematics(Eq(u.diff(x) + 2 * u, source), limit=60) == "u_x + 2*u = f(x, y)"
    assert mathematics(u.diff(x) + source, limit=60) == "u_x + f(x, y)"
    assert len(mathematics(sp.expand((u + u.diff(x) + 1) ** 9), limit=60)) == 60


def test_text_is_the_same_in_every_process():
    script = (
        "from sympy import *; from pielmc.compiler.printing import *\n"
        "a, b, c = Symbol('δ', real=True), Symbol('delta', real=True), Dummy('delta', real=True)\n"
        "e = Max(a, b, c) * Piecewise((sinc(a * b).diff(a, 2), (a > 0) & (c < b)), (c, True))\n"
        "print(print_expression(e, Names()))"
    )
    texts = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "123"
    }
    assert len(texts) == 1
